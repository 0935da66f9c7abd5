"""Reading the files that users bring, and writing ours safely."""

from rig.files.columns import Column
from rig.files.kinds import ANGLE, ANGULAR_SPEED, COUNT, LENGTH, TIME
from rig.files.options import AS_WRITTEN, ReadOptions
from rig.files.reading import Reading
from rig.files.table import Table, read_table
from rig.files.text import read_text, read_toml
from rig.files.writing import check_writable, refuse_overwrite, replacing, write_csv, write_text

__all__ = [
    "ANGLE",
    "ANGULAR_SPEED",
    "AS_WRITTEN",
    "COUNT",
    "LENGTH",
    "TIME",
    "Column",
    "ReadOptions",
    "Reading",
    "Table",
    "check_writable",
    "read_table",
    "read_text",
    "read_toml",
    "refuse_overwrite",
    "replacing",
    "write_csv",
    "write_text",
]
