"""Both methods side by side, and the judgement of whether first order can be trusted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from kinematics.accuracy.first_order import FirstOrder, first_order
from kinematics.accuracy.monte_carlo import MonteCarlo, SampledOutput, monte_carlo
from kinematics.arrays import Floats
from kinematics.linkage.checks import MechanismError
from kinematics.linkage.dead_points import reached_from_sketch, require_passable
from kinematics.linkage.drives import describe_pose
from kinematics.linkage.outputs import output_values
from kinematics.linkage.solver import Linkage

SAMPLES_AT_A_POSE = 100_000
SAMPLES_OVER_A_STROKE = 20_000

# The methods disagree if they differ by more than sampling noise plus a negligible fraction.
# _CHANCE is in standard errors. It is large because the test is repeated at every pose.
_CHANCE = 4.5
_RELIABILITY_SLACK = 0.1
_SIGMA_SLACK = 0.1
# Bounded errors such as backlash have thinner tails than normal ones. That errs on the safe side.
_CAUTION_SLACK = 0.005


@dataclass(frozen=True)
class OutputAccuracy:
    """The results for one output. `doubt` says why first order is not valid for it, if so."""

    nominal: Floats
    linear: FirstOrder
    sampled: SampledOutput
    doubt: str | None

    @property
    def by_first_order(self) -> bool:
        """Whether `reliability` is the first-order one.

        Over several poses, first order covers only the worst pose and misses failures at others.
        """
        return self.doubt is None and len(self.nominal) == 1

    @property
    def reliability(self) -> float:
        """The best estimate of the probability of being within the limit at every pose."""
        if self.by_first_order:
            return float(self.linear.reliability[0])
        return self.sampled.throughout.share

    @property
    def sigma(self) -> float:
        """The first-order standard deviation, at the pose where it is largest."""
        return float(self.linear.sigma.max())


@dataclass(frozen=True)
class Assessment:
    """The accuracy of a linkage at drive `angles` (poses, drives)."""

    linkage: Linkage
    angles: Floats
    outputs: Mapping[str, OutputAccuracy]
    sampling: MonteCarlo
    warnings: tuple[str, ...]


def poses_that_matter(linkage: Linkage) -> Floats:
    """Return the pose that the mechanism names, or else its stroke."""
    at = linkage.mechanism.at
    return linkage.stroke() if at is None else linkage.poses(at)


def assess(
    linkage: Linkage, angles: Floats | None = None, *, samples: int | None = None, seed: int = 0
) -> Assessment:
    """Find each output's spread and reliability, by first order and by Monte Carlo.

    `angles` (poses, drives) are one pose, or those of a stroke in their order.
    """
    if not linkage.sources:
        raise MechanismError(
            "Nothing in the mechanism has a tolerance, so it has no error to analyse. "
            "Give a tolerance to a link, a point or a drive."
        )
    motion = linkage.move(poses_that_matter(linkage) if angles is None else angles)
    if samples is None:
        samples = SAMPLES_AT_A_POSE if len(motion.angles) == 1 else SAMPLES_OVER_A_STROKE
    linear = first_order(linkage, motion)
    require_passable(linkage, motion.angles)
    sampling = monte_carlo(linkage, motion, samples, seed)
    outputs = {}
    for name, nominal in zip(linear, output_values(linkage, motion), strict=True):
        sampled = sampling.outputs[name]
        doubt = None
        for pose, reason in _doubts(linear[name], sampled, sampling):
            doubt = f"with {describe_pose(linkage.mechanism, motion.angles[pose])}, {reason}"
            break
        outputs[name] = OutputAccuracy(nominal, linear[name], sampled, doubt)
    warnings = tuple(_warnings(linkage, motion.angles, outputs, sampling))
    return Assessment(linkage, motion.angles, outputs, sampling, warnings)


def _doubts(
    linear: FirstOrder, sampled: SampledOutput, sampling: MonteCarlo
) -> Iterator[tuple[int, str]]:
    """Yield the pose and the reason for each way in which first order is contradicted."""
    samples = sampling.unassembled.samples
    expected, found = linear.reliability, sampled.reliability
    chance = _CHANCE * np.sqrt((expected * (1 - expected) + 1 / samples) / samples)
    slack = _RELIABILITY_SLACK * np.minimum(expected, 1 - expected)
    slack = np.where(found > expected, np.maximum(slack, _CAUTION_SLACK), slack)
    excess = np.abs(found - expected) - chance - slack
    if excess.max() > 0:
        pose = int(np.argmax(excess))
        yield pose, f"it gives {expected[pose]:.2%} where Monte Carlo finds {found[pose]:.2%}"
    if sampling.unassembled.count:
        yield int(np.argmax(sampling.unassembled_by_pose)), "some mechanisms cannot assemble"
    # A spread far inside the limit cannot matter, however wrongly it is known.
    scale = np.maximum(linear.sigma, linear.output.limit / 10)
    ratio = np.abs(np.hypot(sampled.sigma, sampled.mean) - linear.sigma) / scale
    if ratio.max() > _SIGMA_SLACK + _CHANCE / np.sqrt(2 * samples):
        yield (
            int(np.argmax(ratio)),
            f"its spread is {ratio.max():.0%} different from that of Monte Carlo",
        )


def _warnings(
    linkage: Linkage, angles: Floats, outputs: Mapping[str, OutputAccuracy], sampling: MonteCarlo
) -> Iterator[str]:
    if not reached_from_sketch(linkage, angles[0]):
        yield (
            "The mechanism cannot get from its sketch to the pose with "
            f"{describe_pose(linkage.mechanism, angles[0])} without passing a dead point, so its "
            "assembly there may differ from the one that these figures assume. Sketch it at that "
            "pose."
        )
    if (jammed := sampling.unassembled).count:
        pose = describe_pose(linkage.mechanism, angles[np.argmax(sampling.unassembled_by_pose)])
        yield (
            f"{jammed.count:,} of {jammed.samples:,} sampled mechanisms ({jammed.share:.1%}) "
            f"cannot assemble, and count as failures. The pose with {pose} is nearly singular: "
            "keep the stroke further from it."
        )
    for name, output in outputs.items():
        if output.doubt:
            yield (
                f"First order is not reliable for '{name}': {output.doubt}. "
                "Use the Monte Carlo figure."
            )
