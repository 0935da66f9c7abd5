"""A carton that stands above the table, on its open flaps or on a block."""

from dataclasses import dataclass

from kinematics.carton import Carton
from kinematics.remedies import Message, Option
from rig.errors import InputError

_HIGHEST_MM = 10_000.0


@dataclass(frozen=True)
class RaisedCarton(Carton):
    """A raised carton, treated as a taller one: `height` is from the table and includes `stand`.

    In messages it gives its true size.
    """

    stand: float

    def __str__(self) -> str:
        true = Carton(self.length, self.width, self.height - self.stand)
        return f"{true} (standing {self.stand:g} mm above the table)"


def raised(carton: Carton | None, stand: float) -> Carton | None:
    """The carton as the machine meets it, when its bottom creases are `stand` above the table."""
    if not 0 <= stand <= _HIGHEST_MM:
        raise InputError(
            f"A carton cannot stand {stand:g} mm above the table. Give the height of its bottom "
            f"creases, from 0 to {_HIGHEST_MM:,.0f} mm."
        )
    if not stand:
        return carton
    if carton is None:
        raise InputError(
            "A stand height is given, but no carton. Give a carton, or remove the stand height."
        )
    return RaisedCarton(carton.length, carton.width, carton.height + stand, stand)


def face_stands(faces: int, first: float, second: float | None) -> tuple[float, ...]:
    """The stand height for each face. A wrong height causes a collision, so none is guessed."""
    if faces == 1 and second is not None:
        raise InputError(
            Message(
                Option("second-stand"),
                " is for a second face. ",
                Option("faces", "2", verb="Add"),
                ", or leave out the second height.",
            )
        )
    if faces == 2 and first and second is None:
        raise InputError(
            Message(
                Option("stand"),
                " is for the first face only. ",
                Option("second-stand", verb="Add", placeholder="MM"),
                " for the second face, with 0 if the carton then stands flat on the table.",
            )
        )
    return (first, second or 0.0)[:faces]
