"""Design tools that work on files and rigs: four-bar paths and finger sizing."""

from rig.design.fourbar import four_bar_mechanism, read_path
from rig.design.judging import Setting
from rig.design.sizing import Sizing, carton_range, size_finger

__all__ = ["Setting", "Sizing", "carton_range", "four_bar_mechanism", "read_path", "size_finger"]
