"""Links and mounts that fold a list of cartons, as rigs that the planner accepts."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.carton import CLOSED, Carton
from kinematics.fivebar import FiveBar
from kinematics.progress import counted
from kinematics.remedies import Message, Option
from rig.config import Rig
from rig.design.judging import Setting, judged, refused_at_best
from rig.design.parking import Duty, homes_clear
from rig.design.placing import placed, transmission_ceiling, unconfined
from rig.design.search import LEAST_ROOM, Links, best_mount, fewest_mounts
from rig.design.survey import Survey
from rig.driver import check_homing
from rig.errors import InputError
from rig.planning import Margin, PlanError, fold_margins, plan_cycle
from rig.planning.fold import contact_choices
from rig.planning.margins import first_broken, refusal

_LENGTHS_MM = (10.0, 5000.0)
_MOST_SIZES = 1000


@dataclass(frozen=True)
class Sizing:
    """Settings that share one set of links, and why any other carton has none.

    `most_at_one_mount` is the most cartons that one mount was found to fold with these links.
    """

    settings: tuple[Setting, ...]
    refused: Mapping[Carton, str]
    most_at_one_mount: int


def carton_range(smallest: Carton, largest: Carton) -> list[Carton]:
    """Cartons that stand for a range: three widths by three heights, at the greatest length."""
    widths = np.linspace(smallest.width, largest.width, 3).tolist()
    heights = np.linspace(smallest.height, largest.height, 3).tolist()
    length = max(smallest.length, largest.length)
    grid = (Carton(length, *size) for size in itertools.product(widths, heights))
    return list(dict.fromkeys([smallest, *grid, largest]))


def size_finger(
    rig: Rig,
    cartons: Iterable[Carton],
    *,
    crank: float | None = None,
    coupler: float | None = None,
    tip: float | None = None,
    keep_links: bool = False,
) -> Sizing:
    """Find the lengths that are not given, and the fewest mounts that fold the cartons.

    `rig` supplies the limits, the drives and the branch. With `keep_links` its links stay, and so
    do its travel, park pose and home marks if one mount serves with them.
    """
    rig = rig.changed({"name": f"{rig.name}, sized"})
    links = Links(rig.finger.linkage(), keep_links, crank, coupler, tip)
    _check_links(rig, links)
    wanted = list(dict.fromkeys(cartons))
    if not wanted:
        raise InputError("There are no cartons to size a finger for. Give at least one.")
    if len(wanted) > _MOST_SIZES:
        raise InputError(
            Message(
                f"There are {len(wanted):,} different sizes, and at most {_MOST_SIZES:,} can be "
                "planned one by one. Give the smallest and the largest with ",
                Option("range"),
                ", or fewer sizes.",
            )
        )
    refused = {c: cause for c in wanted if (cause := _beyond_any_finger(rig, c))}
    possible = [carton for carton in wanted if carton not in refused]
    if not possible:
        return Sizing((), refused, 0)
    if keep_links and (kept := _with_own_travel(rig, links, possible)):
        return Sizing((kept,), refused, len(possible))

    groups, most = _groups(rig, links, possible)
    settings = _settings(rig, groups, refused)
    # Try a separate mount for each remaining carton. If that fails, keep the planner's reason.
    left = [c for c in possible if not any(c in setting.plans for setting in settings)]
    for carton in counted("Cartons tried with a separate mount", left):
        same = Links(settings[0].rig.finger.linkage(), keep=True) if settings else links
        settings = _extended(rig, same, settings, carton, refused)
    counts = [len(setting.plans) for setting in settings]
    return Sizing(
        tuple(sorted(settings, key=lambda setting: -len(setting.plans))),
        {carton: refused[carton] for carton in wanted if carton in refused},
        min(max([most, *counts]), sum(counts)),
    )


def _check_links(rig: Rig, links: Links) -> None:
    width, diameter = rig.finger.link_width_mm, 2 * rig.finger.roller_radius_mm
    if width > diameter:
        raise InputError(
            f"The links are {width:g} mm wide and the roller {diameter:g} mm across, so a link "
            "would touch the flap first. Change finger.link_width_mm or finger.roller_radius_mm."
        )
    given = {"crank": links.crank, "coupler": links.coupler, "tip": links.tip}
    for name, length in given.items():
        if length is not None and links.keep:
            raise InputError(f"The rig's links stay the same, so leave out the {name} length.")
        if length is not None and not _LENGTHS_MM[0] <= length <= _LENGTHS_MM[1]:
            raise InputError(
                f"The {name} is {length:g} mm long. Give {_LENGTHS_MM[0]:g} to "
                f"{_LENGTHS_MM[1]:g} mm, or leave it free."
            )
    if links.keep or (links.crank and links.coupler):
        linkage = links.starts(1.0)[0]
        ceiling = math.degrees(transmission_ceiling(linkage))
        if ceiling <= rig.finger.min_singularity_deg:
            raise InputError(
                f"With cranks of {linkage.l1:g} and couplers of {linkage.l2:g} mm the angle at C "
                f"never exceeds {ceiling:.2f}°, and finger.min_singularity_deg is "
                f"{rig.finger.min_singularity_deg:g}. Use longer cranks, or accept a smaller angle."
            )


def _beyond_any_finger(rig: Rig, carton: Carton) -> str:
    """Why no finger at all can fold a carton; empty if one might."""
    contacts = contact_choices(rig, carton)
    margin = fold_margins(rig, carton, contacts[0] if contacts else None)[0]
    if margin.name not in ("room on flap", "contact point"):
        if rig.parts.tape_head == "absent":
            return ""
        closed = float(carton.outer_flap.roller_centre(CLOSED, contacts[0], 0.0).real)
        margin = Margin("tape lane", round(closed, 6), rig.fold.tape_lane_mm - 1e-6, "mm")
    return str(refusal(margin, carton, planned=True)) if margin.slack < 0 else ""


def _with_own_travel(rig: Rig, links: Links, cartons: list[Carton]) -> Setting | None:
    for any_contact in (False, True):
        linkage, room = best_mount(Survey(rig, any_contact, keep_travel=True), links, cartons)
        if room < LEAST_ROOM:
            continue
        try:
            moved = placed(rig, linkage).changed({})
            check_homing(moved)
            if homes_clear(moved, Duty.of(moved, cartons)):
                plans = {c: plan_cycle(moved, c) for c in counted("Cartons planned", cartons)}
                return Setting(moved, plans)
        except InputError:
            continue
    return None


def _groups(
    rig: Rig, links: Links, cartons: list[Carton]
) -> tuple[dict[FiveBar, list[Carton]], int]:
    """Group the cartons by mount, and give the largest number that one mount folds.

    It tries one mount with the planner's first contact point, then with any, then several mounts.
    """
    for any_contact in (False, True):
        linkage, room = best_mount(Survey(rig, any_contact), links, cartons)
        if room >= LEAST_ROOM:
            return {linkage: cartons}, len(cartons)
    return fewest_mounts(Survey(rig, any_contact=True), links, cartons, linkage)


def _settings(
    rig: Rig, groups: Mapping[FiveBar, Sequence[Carton]], refused: dict[Carton, str]
) -> list[Setting]:
    """Rigs for the mounts, with shared home marks where that loses no carton. Adds to `refused`."""
    duties = []
    for linkage, cartons in groups.items():
        free = unconfined(rig, linkage)
        failed = {c: broken for c in cartons if (broken := first_broken(fold_margins(free, c)))}
        refused |= {c: refused_at_best(broken, c) for c, broken in failed.items()}
        if len(failed) < len(cartons):
            duties.append(Duty.of(free, [carton for carton in cartons if carton not in failed]))
    if not duties:
        return []
    shared, settings = judged(duties), []
    for duty in duties:
        own = shared.of(duty)
        if own.failures and len(duties) > 1:
            own = min(own, judged([duty]), key=lambda judgement: len(judgement.failures))
        refused |= own.failures
        settings += own.settings
    return settings


def _extended(
    rig: Rig, links: Links, settings: list[Setting], carton: Carton, refused: dict[Carton, str]
) -> list[Setting]:
    """The settings with one more carton, at one of their mounts if it can be. Updates `refused`."""
    refused.pop(carton, None)
    for index, setting in enumerate(settings):
        if first_broken(fold_margins(setting.rig, carton)):
            continue
        try:
            plan = plan_cycle(setting.rig, carton)
        except PlanError:
            continue
        if homes_clear(setting.rig, Duty.of(setting.rig, [carton])):
            wider = Setting(setting.rig, {**setting.plans, carton: plan})
            return [*settings[:index], wider, *settings[index + 1 :]]
    linkage, _ = best_mount(Survey(rig, any_contact=True), links, [carton])
    return settings + _settings(rig, {linkage: [carton]}, refused)
