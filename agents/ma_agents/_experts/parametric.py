"""The expert whose only model is point sources."""

import numpy as np

from ma_agents._agent import State
from ma_gym import Receiver
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import whole_number

from .expert import Expert
from .expert_memory import ExpertMemory
from .point_sources.estimate import blank_point_sources, modelled_block, spectrum_of, total_power_at
from .point_sources.table import PointSources


class Parametric(Expert):
    """Estimates each jammer's direction of arrival and power, and moves to the layout with the best predicted SINR.

    The model of a block is R = H·Hᴴ + Σ_j p_j·a(u_j)·a(u_j)ᴴ + I: the known users, point sources (single plane waves)
    and noise. In each block the agent takes four steps.

    1. It fits the sources' number, directions u and powers p to the latest 64 blocks, by maximum likelihood.
    2. It searches all layouts for the best predicted SINR, less the cost of getting there.
    3. At a high SINR it spends some early blocks on surveys: layouts at which a hidden jammer would stand out.
    4. If the fit is poor, it stays for a block to see whether the jammers change. If they do, it forgets old blocks.
       If they don't, the model is wrong, and it ends the episode at the best layout that it has measured.

    Make it with `ma_agents.make("parametric", env, ...)`, which on a plane with one user sets `effort=2` and
    `surveys=3`. docs/experts.md has the method in full.

    Args:
        receiver: what the agent knows of the array and the episode.
        effort: scales the layout search, from 0.01 to 10⁴. At 1 it has 32 starts in a block, and 96 in the first.
        forgetting: a block's weight in the fit relative to the next block's, from 0 to 1. None means 1 until the
            jammers are seen to change, and 0.05 from then on.
        margin_db: the predicted gain, in dB, below which the antennas stay put.
        surveys: the most blocks to spend on surveys. They raise the final gain and lower the mean.
        max_sources: the most point sources that the fit may use, from 1 to 256.
        seed: for the search's random starts.

    Raises:
        ValueError: if a parameter is not a number in its range.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_agents
        >>> env = gym.make("MAAntiJam-v0")
        >>> agent = ma_agents.make("parametric", env, max_sources=12)
        >>> observation, info = env.reset(seed=0)
        >>> action, state = agent.predict(observation)
        >>> directions, powers = agent.spectrum(state)
        >>> powers.shape
        (1, 12)
    """

    def __init__(
        self,
        receiver: Receiver,
        effort: float = 1.0,
        forgetting: float | None = None,
        margin_db: float = 0.01,
        surveys: int = 1,
        max_sources: int = 24,
        seed: int = 0,
    ) -> None:
        super().__init__(receiver, effort, forgetting, margin_db, surveys, seed)
        self.max_sources = whole_number("max_sources", max_sources, low=1, high=256)

    def spectrum(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Give the point sources that the agent has estimated.

        Args:
            state: the second result of `predict`.

        Returns:
            The directions sin φ, and the powers over the noise, each (B, max_sources). Unused places have zero
            power. On a plane the directions end in an axis of 2, as a `Channel`'s do.

        Raises:
            ValueError: if `state` is None, or is not one that this agent returned.
        """
        _, model = self._split_checked(state)
        directions, powers = spectrum_of(PointSources(*model))
        return as_coordinates(directions), powers

    def _new_model(self, size: int) -> State:
        return blank_point_sources(self.max_sources, size, self._geometry.axes)

    def _decide(self, memory: ExpertMemory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        targets, _ = self._decide_on_point_sources(memory, PointSources(*model), block, keys)
        return targets

    def _modelled_block(self, memory: ExpertMemory, model: State) -> tuple[np.ndarray, np.ndarray]:
        return modelled_block(PointSources(*model), memory)

    def _interference(self, memory: ExpertMemory, model: State, places: np.ndarray) -> np.ndarray:
        return total_power_at(PointSources(*model), places)
