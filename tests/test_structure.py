"""Rules for the source as a whole, which the import contracts cannot express."""

import graphlib

import grimp

PACKAGES = ("rig", "sim", "kinematics", "firmware_protocol")


def test_no_modules_import_each_other():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # It names any cycle.
    assert order.index("rig.planning.plan") < order.index("rig.cli.main")
