"""The paper's schemes as agents. In each block they build a surrogate, and move to where a solver takes it."""

import dataclasses

import numpy as np

from ma_agents._agent import Agent, State
from ma_gym import Observation, Receiver

from .solvers import PGD, PTRSO
from .surrogate import Surrogate


class LocalAnchor(Agent):
    """The agents `ptrso`, `pgd` and `pnm`, which maximise the surrogate of the latest block's R̂.

    `ma_agents.make` passes its parameters on to the solver. `help(ma_agents.solvers.PTRSO)`, `PGD` and `PNM` list
    them. The solver ignores `max_step`, and the action is clipped afterwards.

    Args:
        receiver: the receiver's settings.
        solver: a `PTRSO`, `PGD` or `PNM`.
    """

    def __init__(self, receiver: Receiver, solver: PTRSO | PGD) -> None:
        super().__init__(receiver)
        self.solver = solver

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        surrogate = Surrogate(seen, self.receiver)
        return self.solver.solve(surrogate).positions


class HistoricalAverage(LocalAnchor):
    """The agent `historical`, which maximises the surrogate of R̂_avg, the mean of the episode's sample covariances.

    `ma_agents.make` passes its parameters on to the solver. `help(ma_agents.solvers.PTRSO)` lists them.

    Args:
        receiver: the receiver's settings.
        solver: a `PTRSO`, `PGD` or `PNM`.
    """

    def new_memory(self, size: int) -> State:
        n = self.receiver.n_antennas
        mean_covariance = np.zeros((size, n, n), np.complex128)
        return (mean_covariance,)

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        (mean_covariance,) = memory
        blocks_seen = block[:, None, None] + 1
        mean_covariance += (seen.covariance - mean_covariance) / blocks_seen
        averaged = dataclasses.replace(seen, covariance=mean_covariance)
        return super().choose(averaged, block, ())
