"""Reliability by Monte Carlo on the exact geometry, in memory that does not grow with samples.

Each sample is one built mechanism. It keeps its errors, its pins' offsets among them, over the
whole stroke. Where it cannot assemble it counts as a failure of every output.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Bools, Floats, Ints
from kinematics.errors import KinematicsError
from kinematics.linkage.outputs import output_errors
from kinematics.linkage.parts import Output
from kinematics.linkage.solver import Linkage, Motion
from kinematics.linkage.sources import draw_errors
from kinematics.plurals import counted_as
from kinematics.progress import report

# Errors are drawn in blocks of a fixed size, so a seed builds the same mechanisms at any poses.
_BLOCK = 2048
# Samples × poses solved at once: enough to hide Python's overhead, few enough to stay in cache.
_BATCH = 16_000
_Z_95 = 1.959964
# Each of these is a minute or more of work.
_MOST_SAMPLES = 10**8
_MOST_SOLVED = 10**9  # Samples × poses.


@dataclass(frozen=True)
class Proportion:
    """A count out of a number of samples."""

    count: int
    samples: int

    @property
    def share(self) -> float:
        """The count as a share of the samples."""
        return self.count / self.samples

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95 % confidence interval, which also holds at shares near 0 and 1."""
        count, samples, z = self.count, self.samples, _Z_95
        centre = (count + z**2 / 2) / (samples + z**2)
        half = z * math.sqrt(count * (samples - count) / samples + z**2 / 4) / (samples + z**2)
        return max(centre - half, 0.0), min(centre + half, 1.0)


@dataclass(frozen=True)
class SampledOutput:
    """One output's errors over the samples. Arrays are (poses,).

    `mean` and `sigma` are of the samples that assemble. `reliability` is at each pose, and
    `throughout` counts the samples that are within the limit at every pose.
    """

    mean: Floats
    sigma: Floats
    reliability: Floats
    throughout: Proportion


@dataclass(frozen=True)
class MonteCarlo:
    """The outcome of building many mechanisms.

    `unassembled` counts those that fail to assemble at any pose, and `all_within` those with
    every output within its limit at every pose.
    """

    outputs: Mapping[str, SampledOutput]
    unassembled: Proportion
    unassembled_by_pose: Floats
    all_within: Proportion
    seed: int


def monte_carlo(linkage: Linkage, motion: Motion, samples: int, seed: int = 0) -> MonteCarlo:
    """Build `samples` mechanisms to their tolerances and take each through the motion."""
    if samples < 2 or seed < 0:
        raise KinematicsError("Monte Carlo needs 2 samples or more, and a seed of 0 or more.")
    outputs, poses = linkage.mechanism.outputs, len(motion.angles)
    if samples > (most := min(_MOST_SAMPLES, _MOST_SOLVED // poses)):
        raise KinematicsError(
            f"{samples:,} samples at {counted_as(poses, 'pose')} would take too long. Give at "
            f"most {most:,}. A million samples already find a reliability to within ± 0.1 "
            "percentage points."
        )
    tallies = [_Tally(output, poses) for output in outputs]
    jammed: Ints = np.zeros(poses, np.int64)
    ever_jammed = all_within = 0
    for errors, limits in _batches(linkage, samples, seed, max(1, _BATCH // poses)):
        deviations, assembled = output_errors(linkage, motion, errors)
        if not assembled.all():
            jammed += len(errors) - assembled.sum(axis=0)
            ever_jammed += len(errors) - int(assembled.all(axis=1).sum())
            deviations[:, ~assembled] = 0
        passed = [
            tally.add(deviation, limit, assembled)
            for tally, deviation, limit in zip(tallies, deviations, limits.T, strict=True)
        ]
        all_within += int(np.all(passed, axis=0).sum())
    return MonteCarlo(
        outputs={tally.output.name: tally.result(samples, samples - jammed) for tally in tallies},
        unassembled=Proportion(ever_jammed, samples),
        unassembled_by_pose=jammed / samples,
        all_within=Proportion(all_within, samples),
        seed=seed,
    )


def _batches(
    linkage: Linkage, samples: int, seed: int, size: int
) -> Iterator[tuple[Floats, Floats]]:
    """Yield errors (size, columns) and the limits (size, outputs) to judge them by."""
    rng = np.random.default_rng(seed)
    outputs = linkage.mechanism.outputs
    means, sigmas = np.transpose([(output.limit, output.limit_sigma) for output in outputs])
    for done in range(0, samples, _BLOCK):
        count = min(_BLOCK, samples - done)
        errors = draw_errors(linkage.sources, rng, count)
        limits = rng.normal(means, sigmas, (count, len(outputs)))
        for start in range(0, count, size):
            report("Monte Carlo samples", done + start, samples)
            yield errors[start : start + size], limits[start : start + size]


class _Tally:
    """Running sums for one output."""

    def __init__(self, output: Output, poses: int) -> None:
        self.output = output
        self._total, self._squares = np.zeros(poses), np.zeros(poses)
        self._failures: Ints = np.zeros(poses, np.int64)
        self._throughout = 0

    def add(self, deviation: Floats, limit: Floats, assembled: Bools) -> Bools:
        """Count a batch (samples, poses), and return which samples pass at every pose."""
        self._total += deviation.sum(axis=0)
        self._squares += np.einsum("sp,sp->p", deviation, deviation)
        size = deviation if self.output.one_sided else np.abs(deviation)
        within = (size <= limit[:, None]) & assembled
        passed = np.asarray(within.all(axis=1))
        self._failures += (~within[~passed]).sum(axis=0)
        self._throughout += int(passed.sum())
        return passed

    def result(self, samples: int, assembled: Ints) -> SampledOutput:
        """Turn the sums into statistics, given how many samples assembled at each pose."""
        count = np.where(assembled > 1, assembled, np.nan)
        mean = self._total / count
        variance = np.maximum(self._squares - count * mean**2, 0) / (count - 1)
        throughout = Proportion(self._throughout, samples)
        return SampledOutput(mean, np.sqrt(variance), 1 - self._failures / samples, throughout)
