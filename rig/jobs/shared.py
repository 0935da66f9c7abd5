"""Parameters that several jobs have."""

from dataclasses import dataclass

from kinematics.remedies import Message, Option
from rig.config import Rig
from rig.config.parameters import Parameter
from rig.config.validation import SettingsError
from rig.files import ReadOptions
from rig.planning import Tape

SIZE = Parameter("carton", "", "SIZE", 'outside size, such as 350x190x230 or "35x19x23 cm"', "mm")
STAND = Parameter(
    "stands", "--stand", "MM", "height of the carton's bottom creases above the table", "mm"
)
CONTACT = Parameter(
    "contact", "--contact", "MM", "distance from crease to roller", "mm", unset="as in the rig file"
)
SPEED = Parameter(
    "speed",
    "--speed",
    "FRACTION",
    "fraction of full speed; 0.5 takes twice as long",
    unset="as in the rig file",
)
TAPE = Parameter(
    "tape",
    "--tape",
    "",
    "which strips of tape to lay",
    unset="cross, if the rig can",
    choices={
        "all that the rig can lay": None,
        "seam only": "seam",
        "seam and across": "cross",
        "none": "none",
    },
)
METHOD = Parameter(
    "method", "--method", "FILE", "a crease method file, or bs6965 (similar to BS 6965)"
)


@dataclass(kw_only=True, eq=False)
class Packing:
    """How cartons are closed."""

    tape: Tape | None = TAPE.declare(None)
    faces: int = Parameter(
        "faces",
        "--faces",
        "N",
        "2 also closes the other face, as a second run",
        least=1,
        most=2,
        choices={"top only": 1, "top and bottom": 2},
    ).declare(1)
    stand: float = STAND.declare(0.0)
    second_stand: float | None = Parameter(
        "turned over", "--second-stand", "MM", "the stand height for the second face", "mm"
    ).declare(None)
    speed: float | None = SPEED.declare(None)


@dataclass(kw_only=True, eq=False)
class TableReading:
    """What the user says about a table, where the file leaves doubt."""

    columns: tuple[str, ...] = Parameter(
        "columns",
        "--column",
        "NAME=COLUMN",
        "the column for a value, by its heading, letter or number, or `none`; repeatable",
    ).declare(())
    units: tuple[str, ...] = Parameter(
        "units",
        "--unit",
        "[NAME=]UNIT",
        "the unit of all columns that have none or, with NAME, of that column; repeatable",
    ).declare(())
    sheet: str | None = Parameter(
        "sheet", "--sheet", "NAME", "the workbook's sheet, or MAT variable, to read"
    ).declare(None)

    def read_options(self, inside: bool | None = None) -> ReadOptions:
        return ReadOptions.parse(self.columns, self.units, self.sheet, inside)


def with_fold(rig: Rig, speed: float | None = None, contact: float | None = None) -> Rig:
    """The rig with a job's own speed and contact point, where those are given."""
    for name, key, value in (("speed", "speed", speed), ("contact", "contact_mm", contact)):
        try:
            rig = rig if value is None else rig.changed({f"fold.{key}": value})
        except SettingsError as error:
            raise SettingsError(Message(Option(name)), error.problems) from None
    return rig
