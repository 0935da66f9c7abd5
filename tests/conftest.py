import gc
import json
import os
import signal
import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from rig.cli.main import main
from rig.driver import Identity

# A shell starts a background job with Ctrl-C ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":  # Offscreen, Qt finds no fonts there by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", os.path.expandvars(r"%WINDIR%\Fonts"))
os.environ.setdefault("PYTEST_QT_API", "pyside6")
# The connection log is written in the background, so its folder must outlast each test.
_LOG = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ["RIG_LOG"] = _LOG.name

try:
    import PySide6.QtWidgets  # noqa: F401
except ImportError as error:
    if os.environ.get("CI"):
        raise
    warnings.warn(f"The window's tests are left out, as Qt cannot load: {error}", stacklevel=1)
    collect_ignore = ["rig/gui"]
else:
    pytest_plugins = ["pytestqt.plugin"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Everything imported so far stays for good, so the garbage collector need not visit it."""
    gc.collect()
    gc.freeze()


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def private_store(tmp_path, monkeypatch):
    """Keep every test, and every process that it starts, out of the user's own run store."""
    monkeypatch.setenv("RIG_STORE", str(tmp_path / "default-store"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `rig ARGS...` in this process, in a scratch folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def real_machine(monkeypatch):
    """Have the host take every controller for a board. Countdowns are printed, but take no time."""
    of = Identity.of
    board = staticmethod(lambda *given: replace(of(*given), kind="board", simulated=False))
    monkeypatch.setattr(Identity, "of", board)
    monkeypatch.setattr("rig.cli.terminal.prompt.time", SimpleNamespace(sleep=lambda _: None))
