"""What a person asks of a sweep, on the command line or in the window."""

from dataclasses import dataclass, replace
from typing import Any

from kinematics.carton import Carton
from rig.config import Rig
from rig.config.draft import SETTINGS
from rig.config.parameters import Parameter, parameters_of
from rig.errors import InputError
from rig.experiments.crease.method import METHOD_KEYS, Method
from rig.experiments.sweep.planning import MOST_REPEATS, Sweep, check_factor, plan_sweep
from rig.planning import Tape
from rig.runs.labels import split_tags


def _several(key: str, title: str, text: str) -> Any:
    """A list of values for one parameter of a crease test, with the same flag, unit and range."""
    return replace(parameters_of(Method)[key], title=title, help=text, unset="").declare(())


@dataclass(frozen=True)
class Study:
    """The values to combine, and how often and in what order to run them."""

    sizes: tuple[str, ...] = Parameter(
        "cartons", "", "SIZE...", "one or more outside sizes, such as 350x190x230", "mm"
    ).declare()
    board: tuple[str, ...] = Parameter(
        "boards", "--board", "NAMES", "boards, such as kraft,recycled", commas=True
    ).declare(())
    to_deg: tuple[float, ...] = _several(
        "to_deg", "angles", "run crease tests to these flap angles"
    )
    rate_deg_s: tuple[float, ...] = _several(
        "rate_deg_s", "rates", "run crease tests at these rates"
    )
    hold_s: tuple[float, ...] = _several(
        "hold_s", "holds", "run crease tests with these hold times"
    )
    contact_mm: tuple[float, ...] = _several(
        "contact_mm", "contacts", "distances from crease to roller, such as 45,50,55"
    )
    speed: tuple[float, ...] = Parameter(
        "speeds", "--speed", "FRACTIONS", "fractions of full speed, such as 0.5,0.75,1"
    ).declare(())
    tape: Tape | None = Parameter(  # noqa: RUF009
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
    ).declare(None)
    vary: tuple[str, ...] = Parameter(
        "rig settings",
        "--vary",
        "KEY=VALUES",
        "any rig setting, such as cranks.microsteps=8,16; repeatable",
    ).declare(())
    repeats: int = Parameter(
        "repeats", "--repeats", "N", "runs of each condition", least=1, most=MOST_REPEATS
    ).declare(3)
    shuffle: bool | None = Parameter(
        "order",
        "--shuffle/--in-turn",
        "",
        "run each round in a random order, chosen by the seed",
        unset="random, unless only size, speed and contact vary",
        choices={"automatic": None, "random": True, "in turn": False},
    ).declare(None)
    seed: int = Parameter(
        "seed", "--seed", "N", "seed of the order and of the simulator's cartons", least=0
    ).declare(0)
    name: str | None = Parameter(
        "name", "--name", "WORD", "the tag of the study's runs; give it again to resume"
    ).declare(None)

    def plan(self, rig: Rig, method: Method | None = None) -> Sweep:
        """Plan and check every combination. With a `method`, every run is a crease test."""
        parameters_of(Study)["seed"].parse(str(self.seed))
        varied = self._varied()
        shuffle = bool(varied or method) if self.shuffle is None else self.shuffle
        cartons = [Carton.parse(size) for size in self.sizes]
        return plan_sweep(
            *(rig, cartons, self.speed, self.contact_mm, self.repeats, self.tape),
            vary=varied,
            method=method,
            shuffle=self.seed if shuffle else None,
            name=self.name,
        )

    def _varied(self) -> dict[str, list[Any]]:
        own = {key: getattr(self, key, ()) for key in ("board", *METHOD_KEYS)}
        varied = {key: list(values) for key, values in own.items() if values}
        for text in self.vary:
            key, _, values = (part.strip() for part in text.replace("＝", "=").partition("="))
            check_factor(key)
            if key not in SETTINGS or not split_tags([values]):
                raise InputError(
                    f"{text!r} needs a key of the rig file and its values, as in "
                    "cranks.microsteps=8,16."
                )
            try:
                varied.setdefault(key, []).extend(map(SETTINGS[key].parse, split_tags([values])))
            except ValueError as error:
                raise InputError(f"{text!r} has a value that {key} cannot take. {error}") from None
        return varied
