"""Write the named pictures, or all of them, to docs/images. The study takes a minute or two."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PIL import Image

from .jobs import photograph_crease_test, photograph_setup, photograph_study
from .machine import draw_machine
from .views import photograph_rig_form, photograph_runs
from .window import photograph_window

ROOT = Path(__file__).parents[2]
_BOARDS = "--rig examples/two-boards.toml --port sim"


def _run(*commands: str, out: Path) -> None:
    """Run commands of `rig` in the folder of `out`. The last one ends where the file name goes."""
    shutil.copytree(ROOT / "examples", out.parent / "examples")
    own = {"RIG_STORE": str(out.parent / "store"), "PYTHONPATH": str(ROOT)}
    for command in (*commands[:-1], f"{commands[-1]} {out.name}"):
        words = [sys.executable, "-m", "rig", *shlex.split(command)]
        subprocess.run(
            words, cwd=out.parent, env=os.environ | own, check=True, stdout=subprocess.DEVNULL
        )


PICTURES: dict[str, Callable[..., None]] = {
    "machine": draw_machine,
    "window": photograph_window,
    "window-test": photograph_crease_test,
    "window-study": photograph_study,
    "window-setup": photograph_setup,
    "window-runs": photograph_runs,
    "window-rig": photograph_rig_form,
    "run": partial(_run, "run 350x190x230 --port sim --figure"),
    "crease": partial(
        _run,
        "init bench.toml --preset bench",
        "load-cell calibrate --rig bench.toml --grams 500 --port sim",
        "crease test 350x190x230 --rig bench.toml --port sim "
        "--rate 90 --hold 1 --cycles 2 --figure",
    ),
    "finger-budget": partial(_run, "accuracy finger --carton 350x190x230 --figure"),
    "workspace-atlas": partial(_run, "workspace --crank 100 --coupler 300 --atlas"),
    "study": partial(
        _run,
        f"load-cell calibrate {_BOARDS} --grams 500",
        f"sweep 350x190x230 {_BOARDS} --board kraft,recycled --rate 20,45,90 --hold 1,5 "
        "--repeats 4 --name boards --figure",
    ),
}
_WIDEST = 1400  # In pixels. The pictures are shipped in the wheel, so they are kept small.


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PICTURES):
        sys.exit(f"There is no picture {min(unknown)!r}. Choose from: {', '.join(PICTURES)}.")
    for name in names or PICTURES:
        with tempfile.TemporaryDirectory() as scratch:
            PICTURES[name](out=(made := Path(scratch, f"{name}.png")))
            with Image.open(made) as opened:
                picture = opened.convert("RGB")
        picture.thumbnail((_WIDEST, picture.height), Image.Resampling.LANCZOS)
        target = ROOT / "docs" / "images" / made.name
        picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(target, optimize=True)
        print(target)


if __name__ == "__main__":
    main(sys.argv[1:])
