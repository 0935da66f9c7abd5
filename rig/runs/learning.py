"""Learning, from the encoders, how the drives deflect on one plan.

What is learned is commanded minus measured angle, less what the rig file predicts. That belongs to
the machine and hardly depends on the correction that was used, so its running mean cannot run
away. The controller trips on the same quantity as before, whatever has been learned.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kinematics.arrays import Bools, Floats, FloatsLike, Ints
from kinematics.remedies import Command, Message
from rig.axes import AXES, CRANKS
from rig.planning.waves import encoder_errors
from rig.runs.run import Run

if TYPE_CHECKING:
    from rig.config import Rig

SETTLED = 10
"""After this many cartons, a correction should change no further."""

_ORDINARY_EVENTS = {"started", "finished", "unprotected"}
_LEAST_GAIN = 0.1
_WIDE_NODES = 6.0  # A count's rounding averages out over this many nodes to each side.
_NARROW_NODES = 0.7
_PRIOR_SAMPLES = 0.1
_GROWTH_COUNTS = 1.2
_RECENT = 5
_SIZE_QUANTILE = 0.98
_AT_BOUND = 0.25  # The fraction of the nodes at which a correction counts as used up.
_KEPT_SIZES = 200
# If an encoder's zero varies by more than this, a shift of one step is no sign of a new homing.
_STEADY_STEPS = 0.15


@dataclass(frozen=True, eq=False)
class Learned:
    """What some cartons have taught.

    Attributes:
        values: The angles (nodes, 4) to add to the expected deflection of the cranks.
        sizes: The size (n, 4) of the correction that each of the latest cartons needed. That is
            nearly its largest deflection, which does not depend on when a gear changes flank.
        settled: The largest of those (4,) among the first SETTLED cartons, once there are so many.
        jitter: By how many steps (4,) the cartons' offsets usually miss a whole step.
    """

    values: Floats
    cartons: int
    sizes: Floats
    settled: Floats | None
    jitter: FloatsLike = 0.0

    @property
    def size(self) -> Floats:
        """The sizes (4,) that are typical now."""
        return np.asarray(np.median(self.sizes[-_RECENT:], axis=0))

    def warnings(self, rig: "Rig") -> list[str]:
        """What suggests wear, or a rig file that does not describe the machine."""
        found, bound = list[str](), math.radians(rig.compensation.max_learned_deg)
        full = (np.abs(self.values) >= 0.999 * bound).mean(axis=0) > _AT_BOUND
        for axis, (name, size) in enumerate(zip(AXES[CRANKS], self.size, strict=True)):
            then = math.inf if self.settled is None else self.settled[axis]
            if full[axis]:
                trouble = "has reached compensation.max_learned_deg"
            elif size - then > _GROWTH_COUNTS * rig.count_angles[axis]:
                trouble = (
                    f"has grown from {math.degrees(then):.3f}° in the first {SETTLED} cartons to "
                    f"{math.degrees(size):.3f}° after {self.cartons}"
                )
            else:
                continue
            found.append(
                f"The correction that {name} needs {trouble}. Look for a worn gear or a loose "
                "coupling, and then " + Message(Command("tune", verb="run"), ".")
            )
        return found


def teaches(run: Run) -> bool:
    """Whether a run is a fair sample: compensated, measured, and undisturbed from start to end."""
    return (
        run.status == "completed"
        and run.plan.correction is not None
        and run.plan.resumes is None
        and bool(run.rig.encoded[CRANKS].any())
        and _ORDINARY_EVENTS.issuperset(event.kind for event in run.events)
        and not {"lost_steps", "carton_damage", "flaps_not_folded", "flaps_not_felt"}
        & {*run.failures}
    )


def learn(before: Learned | None, run: Run) -> Learned:
    """What is known after one more run that `teaches`."""
    rig, feed_forward = run.rig, run.plan.feed_forward
    assert feed_forward is not None
    values = before.values if before else np.zeros_like(feed_forward.expected)
    cartons = 1 + (before.cartons if before else 0)
    # Nearly a plain mean at first, and later one that forgets, so that it follows wear.
    gain = max(1.5 / (cartons + 0.5), _LEAST_GAIN)
    nodes, moving = places(run)
    seen = crank_deflections(run)
    jitter = np.full(4, before.jitter if before else 0.0)
    surprise = seen - (feed_forward.expected + values)[nodes]
    change, shift = np.zeros_like(values), np.zeros(4)
    for axis in np.flatnonzero(rig.encoded[CRANKS]):
        count, step, own = rig.count_angles[axis], rig.step_angles[axis], moving[:, axis]
        if own.any():  # Homing may have rounded to the next step, which shifts every sample.
            steps = float(np.median(surprise[own, axis])) / step
            remainder = abs(steps - round(steps)) if before else 0.0
            jitter[axis] += (remainder - jitter[axis]) * gain
            if max(remainder, jitter[axis]) < _STEADY_STEPS:
                shift[axis] = step * np.clip(round(steps), -1, 1)
        rest = (surprise[:, axis] - shift[axis]) / count
        change[:, axis] = count * _filtered(rest, nodes, own, len(values))
    bound = math.radians(rig.compensation.max_learned_deg)
    values = np.clip(values + shift + gain * change, -bound, bound)
    size = np.nan_to_num(np.quantile(np.abs(seen), _SIZE_QUANTILE, axis=0))
    sizes = np.vstack([*(before.sizes if before else ()), size])[-_KEPT_SIZES:]
    settled = sizes.max(axis=0) if cartons == SETTLED else before.settled if before else None
    return Learned(values, cartons, sizes, settled, jitter)


def crank_deflections(run: Run) -> Floats:
    """Commanded minus true angles (n, 4), allowing for delays and eccentric encoders."""
    return (run.traces.deflection - encoder_errors(run.rig, run.traces.planned))[:, CRANKS]


def places(run: Run) -> tuple[Ints, Bools]:
    """The node (n,) that each sample belongs to, and where (n, 4) a crank passes many counts."""
    correction, t = run.plan.correction, run.traces.t
    assert correction is not None
    starts = {step.name: step.start + step.waited for step in run.step_times}
    nodes = np.zeros(len(t), np.int64)
    for span, index in enumerate(correction.steps):
        since = t - starts[run.plan.steps[index].name]
        nodes[since >= 0] = correction.chain.node_at(span, since[since >= 0])
    per_sample = np.abs(run.traces.planned_speed) * run.rig.controller.telemetry_ms / 1000
    return nodes, (per_sample > run.rig.count_angles / 2)[:, CRANKS]


def _filtered(surprise: Floats, nodes: Ints, moving: Bools, size: int) -> Floats:
    """The repeatable part (size,) of one axis's prediction errors (n,), in counts.

    In motion the rounding of counts averages out, and small slow errors can be seen. A standing
    shaft may be anywhere within its count. So whatever is quick, or is seen at rest, is believed
    only as far as it exceeds half a count: a gear that crosses its play too early or too late.
    """

    def mean(values: Floats, weights: Floats, width: float, prior: float) -> Floats:
        sums = (np.bincount(nodes, each, size) for each in (values * weights, weights))
        above, below = (gaussian_filter1d(each, width) for each in sums)
        return np.asarray(above / (below + prior))

    typical = float(np.median(surprise[moving])) if moving.any() else 0.0
    near = np.clip(surprise - typical, -1.0, 1.0)
    slow = typical + mean(near, moving.astype(float), _WIDE_NODES, _PRIOR_SAMPLES)
    # A rest has many samples, which must not spread into the moves beside it.
    quick = mean(surprise - slow[nodes], 1 / np.bincount(nodes)[nodes], _NARROW_NODES, 1e-6)
    return np.asarray(slow + quick - np.clip(quick, -0.5, 0.5))
