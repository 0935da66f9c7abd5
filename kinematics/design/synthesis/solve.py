"""Running a search, and measuring what it found from the dimensions alone."""

from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.design.synthesis.colony import AntColony
from kinematics.design.synthesis.fourbar import FourBar
from kinematics.design.synthesis.multistart import Multistart
from kinematics.design.synthesis.space import Space, equal_to
from kinematics.design.synthesis.task import PathTask


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A linkage for a task, its crank angles (n,) at the targets, and the search's evaluations."""

    task: PathTask
    linkage: FourBar
    cranks: Floats
    evaluations: int

    @property
    def errors(self) -> Points:
        """Tracing point less target, (n,)."""
        return self.linkage.joints(self.cranks).m - self.task.targets

    @property
    def sse(self) -> float:
        """The sum of the squared distances from the targets, in mm²."""
        return float(np.sum(np.abs(self.errors) ** 2))

    @property
    def mean_error(self) -> tuple[float, float]:
        """The mean absolute error in x and in y."""
        return float(np.abs(self.errors.real).mean()), float(np.abs(self.errors.imag).mean())

    @property
    def rms_error(self) -> tuple[float, float]:
        """The root mean square error in x and in y."""
        x, y = np.sqrt(np.mean([self.errors.real**2, self.errors.imag**2], axis=1))
        return float(x), float(y)


def synthesize(
    task: PathTask, method: Multistart | AntColony | None = None, seed: int = 0
) -> Synthesis:
    """The best crank-rocker that a search finds. Of equal fits, the one that transmits best."""
    space = Space(task)
    finalists = space.repaired((method or Multistart()).search(space, np.random.default_rng(seed)))
    evaluations = space.evaluations
    costs = space.costs(finalists)
    tied = finalists[costs <= equal_to(costs.min())]
    linkage, cranks = space.four_bar(tied[[np.argmax(space.transmission_angles(tied.rows))]])
    return Synthesis(task, linkage, cranks, evaluations)
