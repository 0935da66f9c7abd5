"""The improved ant colony of Wu Jinwen et al.'s paper on the four-bar pusher.

Each ant is a linkage, and its pheromone is the negative of its error. Ants whose pheromone is
near the best search locally and the others globally, and a move is kept only if it is better.
The measure of nearness, its threshold and the sizes of the moves are our own choices.
"""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.design.synthesis.space import DIMENSIONS, Candidates, Space
from kinematics.errors import KinematicsError
from kinematics.plurals import counted_as
from kinematics.progress import counted

_LOCAL_BELOW = 0.2  # The paper's P0.
_GLOBAL_REACH = 0.5  # Of each unknown's range, either way.
_LOCAL_REACH = 0.1  # The same in the first round; it shrinks as 1/√round.
_MOST_ROUNDS = 1_000_000
_MOST_PLACINGS = 10**9  # Ants × rounds × targets: some minutes of work.


@dataclass(frozen=True)
class AntColony:
    """The colony's settings. The defaults are the paper's."""

    ants: int = 20
    rounds: int = 50
    evaporation: float = 0.9

    def __post_init__(self) -> None:
        if self.ants < 2 or self.rounds < 1 or not 0 <= self.evaporation <= 1:
            raise KinematicsError(
                f"A colony cannot have {counted_as(self.ants, 'ant')}, "
                f"{counted_as(self.rounds, 'round')} and evaporation {self.evaporation:g}. Give "
                "at least 2 ants and 1 round, and 0 to 1."
            )
        if self.rounds > _MOST_ROUNDS:
            raise KinematicsError(
                f"{self.rounds:,} rounds would take too long. Give at most {_MOST_ROUNDS:,}."
            )

    def search(self, space: Space, rng: np.random.Generator) -> Candidates:
        """The ants after the last round, which all meet the constraints."""
        if self.ants * self.rounds * len(space.targets) > _MOST_PLACINGS:
            raise KinematicsError(
                f"{self.ants:,} ants for {counted_as(self.rounds, 'round')} on "
                f"{len(space.targets):,} points would take too long. The product of the three "
                f"must be at most {_MOST_PLACINGS:,}."
            )
        low = np.where(np.isfinite(space.low), space.low, 0.0)
        high = np.where(np.isfinite(space.high), space.high, math.tau)
        ants = Candidates(
            rng.uniform(low, high, (self.ants, space.unknowns)),
            *rng.choice([-1.0, 1.0], (2, self.ants)),
        )
        ants.rows[:, :4] = space.random_links(self.ants, rng)
        ants = space.repaired(_in_order(ants))
        costs = space.costs(ants)
        pheromone = -costs
        for number in counted("Rounds of the colony", range(1, self.rounds + 1)):
            transfer = (pheromone.max() - pheromone) / (abs(pheromone.mean()) + 1e-300)
            local = _LOCAL_REACH / math.sqrt(number)
            reach = np.where(transfer < _LOCAL_BELOW, local, _GLOBAL_REACH)[:, None] * (high - low)
            rows = ants.rows + reach * rng.uniform(-1, 1, ants.rows.shape)
            trial = _in_order(ants.moved(np.clip(rows, space.low, space.high)))
            # The paper penalises a linkage with no crank, or with angles out of order. Here it is
            # rejected.
            allowed = (space.slacks(trial) >= 0).all(axis=1)
            new = np.where(allowed, space.costs(trial), np.inf)
            better = new < costs
            ants.rows[better], costs[better] = trial.rows[better], new[better]
            pheromone = (1 - self.evaporation) * pheromone - costs
        return ants


def _in_order(ants: Candidates) -> Candidates:
    """The ants with any free crank angles sorted, since random ones are hardly ever in order."""
    turn = ants.turn[:, None]
    angles = turn * np.sort(turn * ants.rows[:, DIMENSIONS:], axis=1)
    return ants.moved(np.hstack([ants.rows[:, :DIMENSIONS], angles]))
