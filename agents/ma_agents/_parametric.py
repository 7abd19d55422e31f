"""The model-based agent: fit the jammers' directions and powers to every block, then plan on that fit."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym import Observation, Receiver
from ma_gym._checks import real_number, whole_number
from ma_gym._kernels.jit import over_rows
from ma_gym._kernels.lanes import WIDTH
from ma_gym._kernels.memory import new_arena

from ._agent import Agent, State, keys_from
from ._kernels.likelihood import blocks_size
from ._kernels.parametric import Estimate, History, Plan, fit_rows, plan_rows
from ._kernels.search import search_size
from ._kernels.spectrum import DIRECTION, POWER, new_workspace
from ._measurement import measured_db, precisions, rounding_loading
from ._planning import fewer_rays, geometry_of

_MAX_BLOCKS = 64  # the fit sees this many of the latest blocks
_MISFIT = 1.5
_CHANGE = 1.7
_FORGETTING = 0.1
_MOVING_BLUR = 0.007
_FIRST_BLUR = 0.0
_FIRST_ROUNDS = 3
_TRANSIT_LOSS_DB = 3.0
_SETTLE = 1


class _Memory(NamedTuple):
    covariances: np.ndarray  # newest first
    layouts: np.ndarray
    sources: np.ndarray
    counts: np.ndarray
    chains: np.ndarray
    changing: np.ndarray  # whether the jammers have been seen to change
    last_repeat: np.ndarray  # the latest block that was received at the layout of the one before
    best_value: np.ndarray
    best_layout: np.ndarray


class Parametric(Agent):
    """See docs/agents.md for the method.

    Args:
        effort: scales the number of starts in each block's search.
        forgetting: a block's weight relative to the next one's. None keeps all until the jammers are seen to change.
        margin_db: the predicted gain below which it stays put.
        max_sources: the most jammers that the fit may use.
        seed: for the search's starts.
    """

    def __init__(
        self,
        receiver: Receiver,
        effort: float = 1.0,
        forgetting: float | None = None,
        margin_db: float = 0.01,
        max_sources: int = 24,
        seed: int = 0,
    ) -> None:
        super().__init__(receiver)
        self.effort = real_number("effort", effort, 0.01, 1e4)
        self.forgetting = None if forgetting is None else real_number("forgetting", forgetting, 0, 1)
        self.margin_db = real_number("margin_db", margin_db, 0, 1e3)
        self.max_sources = whole_number("max_sources", max_sources, 1, 256)
        self.seed = whole_number("seed", seed, 0, 2**64 - 1)

    def new_memory(self, size: int) -> State:
        n, window = self.receiver.n_antennas, min(max(self.receiver.n_blocks, 2), _MAX_BLOCKS)
        return _Memory(
            covariances=np.zeros((size, window, n * n), np.complex128),
            layouts=np.zeros((size, window, n)),
            sources=np.zeros((size, 3, self.max_sources)),
            counts=np.zeros(size, np.int64),
            chains=np.tile(self.receiver.ula, (size, WIDTH, 1)),
            changing=np.zeros(size, np.bool_),
            last_repeat=np.full(size, -(10**6)),
            best_value=np.full(size, -np.inf),
            best_layout=np.zeros((size, n)),
        )

    def spectrum(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The jammers that a state believes in: directions sin φ and powers over the noise, each (B, max_sources).

        Unused places have zero power.
        """
        memory = _Memory(*state[1:])
        used = np.arange(self.max_sources) < memory.counts[:, None]
        return np.clip(memory.sources[:, DIRECTION], -1, 1) * used, memory.sources[:, POWER] * used

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        memory = _Memory(*memory)
        self._remember(seen, block, memory)
        paths = fewer_rays(seen.path_directions, seen.path_gains, self.receiver.aperture)
        estimate = Estimate(*paths, memory.sources, memory.counts)
        misfit = self._fit(estimate, block, memory)
        targets = self._plan(estimate, seen, block, memory)

        # A poor fit means that the jammers change, or that they are no point sources. Two blocks at one
        # layout tell which. If it is the model that is wrong, a measured layout is the safer one to end on.
        puzzled = (misfit > _MISFIT) & ~memory.changing
        probing = puzzled & (block - memory.last_repeat > 6)
        targets[probing] = seen.positions[probing]
        distance = np.abs(memory.best_layout - seen.positions).max(axis=1)
        ending = puzzled & (
            (self.receiver.n_blocks - block - _SETTLE - 1) * self.receiver.step_limit < distance
        )
        targets[ending] = memory.best_layout[ending]
        return targets

    def _remember(self, seen: Observation, block: np.ndarray, memory: _Memory) -> None:
        receiver, n = self.receiver, self.receiver.n_antennas
        repeated = (block > 0) & (
            np.abs(seen.positions - memory.layouts[:, 0]).max(axis=1) < 1e-6 * receiver.aperture
        )
        if repeated.any():
            now, before = seen.covariance[repeated], memory.covariances[repeated, 0].reshape(-1, n, n)
            change = precisions((now + before) / 2, receiver) @ (now - before)
            statistic = (
                (change * change.swapaxes(1, 2)).sum(axis=(1, 2)).real * receiver.n_snapshots / (2 * n * n)
            )
            memory.changing[repeated] |= (
                statistic > 1 + 4.5 * np.sqrt(2) / n
            )  # its mean is 1, its deviation √2/N
            memory.last_repeat[repeated] = block[repeated]
        kept = min(int(block.max()), memory.layouts.shape[1] - 1)
        for history, newest in (
            (memory.covariances, seen.covariance.reshape(-1, n * n)),
            (memory.layouts, seen.positions),
        ):
            history[:, 1 : kept + 1] = history[:, :kept]
            history[:, 0] = newest
        measured = measured_db(seen, receiver)
        better = measured > memory.best_value
        memory.best_value[better], memory.best_layout[better] = measured[better], seen.positions[better]

    def _fit(self, estimate: Estimate, block: np.ndarray, memory: _Memory) -> np.ndarray:
        receiver, window = self.receiver, memory.layouts.shape[1]
        forgetting = (
            np.where(memory.changing, _FORGETTING, 1.0)
            if self.forgetting is None
            else np.full(len(block), self.forgetting)
        )
        weights = forgetting[:, None] ** np.arange(window)
        lengths = np.minimum(block + 1, (weights > 1e-4).sum(axis=1))
        history = History(memory.covariances, memory.layouts, receiver.n_snapshots * weights, lengths)
        patience = np.where(block < 4, self.max_sources, 4)
        misfit = np.empty(len(block))

        def work(start: int, stop: int) -> None:
            workspace = new_workspace(self.max_sources, receiver.aperture)
            arena = new_arena(blocks_size(receiver.n_antennas, window, self.max_sources))
            rounding = rounding_loading(receiver)
            fit_rows(
                history,
                estimate,
                patience,
                receiver.n_snapshots,
                rounding,
                misfit,
                workspace,
                arena,
                start,
                stop,
            )

        over_rows(work, len(block), 2)
        return misfit

    def _plan(self, estimate: Estimate, seen: Observation, block: np.ndarray, memory: _Memory) -> np.ndarray:
        receiver = self.receiver
        # A move is paid for once and enjoyed in every block that is left, unless the jammers change.
        horizon = np.clip(receiver.n_blocks - block, 1, np.where(memory.changing, 3, receiver.n_blocks))
        delay = _TRANSIT_LOSS_DB / receiver.step_limit if receiver.step_limit < receiver.free_travel else 0.0
        plan = Plan(
            keys=keys_from(seen, block, self.seed),
            rounds=np.ceil(self.effort * 4 * np.where(block == 0, _FIRST_ROUNDS, 1)).astype(np.int64),
            blur=np.where(memory.changing, _MOVING_BLUR, np.where(block == 0, _FIRST_BLUR, 0.0)),
            travel_prices=receiver.travel_cost / horizon,
            delay_prices=delay / horizon,
            chains=memory.chains,
            targets=seen.positions.copy(),
        )

        def work(start: int, stop: int) -> None:
            rays = 2 * self.max_sources
            arena = new_arena(search_size(receiver.n_antennas, rays, receiver.aperture))
            scratch = np.empty((rays, 1)), np.empty((rays, 1), np.complex128), arena
            plan_rows(
                estimate,
                plan,
                geometry_of(receiver),
                receiver.step_limit,
                self.margin_db,
                *scratch,
                start,
                stop,
            )

        over_rows(work, len(block), 2)
        return plan.targets
