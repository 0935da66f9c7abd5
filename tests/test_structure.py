"""Rules for the source as a whole, which the import contracts cannot express."""

import ast
import graphlib
import re
from pathlib import Path

import grimp
import pytest

PACKAGES = ("rig", "sim", "kinematics", "firmware_protocol")
ROOT = Path(__file__).parents[1]

TYPED = re.compile(r"(?<![\w-])--[a-z]|`rig [a-z]")
FLAG = re.compile(r"--[\w/-]+")
# These speak only in a terminal. The second says what to install when Qt cannot start.
IN_A_TERMINAL = ("rig/cli/", "rig/gui/requirements.py")
# A command's own arguments, and comments that are written into files.
MAY_SPELL = ("Command", "setting", "comment")


def test_no_modules_import_each_other():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # It names any cycle.
    assert order.index("rig.planning.plan") < order.index("rig.cli.main")


def spelled_out(node):
    """The strings in this code that spell an option or a command, apart from docstrings."""
    match node:
        case ast.Constant(str(text)) if TYPED.search(text):
            yield node
        case ast.Expr(ast.Constant()):
            pass
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name)) if name in MAY_SPELL:
            pass
        case ast.Call(ast.Name("Parameter")):
            for child in ast.iter_child_nodes(node):
                yield from (one for one in spelled_out(child) if not FLAG.fullmatch(one.value))
        case _:
            for child in ast.iter_child_nodes(node):
                yield from spelled_out(child)


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ('raise InputError(f"{path} has no unit. Add --unit {unit}.")', 1),
        ('REMEDY = "Run `rig home`."', 1),
        ('Parameter("speed", "--speed", "N", "as for --rate")', 1),
        ('Message("The rig file. ", Command("flash", "--port COM5"))', 0),
    ],
)
def test_spelled_options_and_commands_are_found(code, count):
    assert len(list(spelled_out(ast.parse(code)))) == count


def test_messages_give_options_and_commands_as_data():
    """The window can reword only an `Option` or a `Command`. See kinematics/remedies.py."""
    found = []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        name, code = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
        if TYPED.search(code) and not name.startswith(IN_A_TERMINAL):
            found += [f"{name}:{one.lineno}: {one.value}" for one in spelled_out(ast.parse(code))]
    assert not found, "\n".join(found)
