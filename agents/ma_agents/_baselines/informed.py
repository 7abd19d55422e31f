"""`alternating`, `selection` and `pso` with `informed=True`: on the true score, as this field's papers run them."""

from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_agents._draws import keys_from
from ma_agents._informed.agent import InformedAgent
from ma_agents._informed.channel_changes import whole_hashes
from ma_agents._informed.search.landscape import Landscape, landscapes
from ma_agents._informed.search.plans import best_plan
from ma_agents._planning.layout_search import position_errors
from ma_agents._planning.trips import select_trips
from ma_gym import Channel, Observation
from ma_gym._model.points import as_coordinates

from .on_score import alternate, select, swarm
from .on_surrogate import Alternating, ParticleSwarm, Selection

# In dB. After a block's search that gains less, the agent searches no more until the channel changes.
_CONVERGED_DB = 0.01


class _Memory(NamedTuple):
    targets: np.ndarray  # (B, N) points: the method's last result, which a slow motor may still head for
    planned_for: np.ndarray  # (B,) the hash of the channel that it was found on
    has_converged: np.ndarray  # (B,)


class InformedBaseline(InformedAgent):
    """The agent `alternating`, `selection` or `pso` with `informed=True`. It maximises the true score by calling it.

    In each block the method goes on from its last result, or from the present layout if the channel has changed.

    Args:
        method: the uninformed agent, whose parameters it takes. `help(agent.method)` lists them.
    """

    def __init__(self, method: Alternating | Selection | ParticleSwarm) -> None:
        super().__init__(method.receiver)
        if method.true_rates:
            raise ValueError(
                "true_rates=True ignores the jammers, and informed=True is told them. Leave one of the two out."
            )
        self.method = method

    def new_memory(self, size: int) -> State:
        return _Memory(
            targets=np.zeros((size, self.receiver.n_antennas), self._geometry.dtype),
            planned_for=np.zeros(size, np.uint64),
            has_converged=np.zeros(size, np.bool_),
        )

    def choose(  # type: ignore[override]
        self, seen: Observation, block: np.ndarray, memory: State, channel: Channel
    ) -> np.ndarray:
        targets, planned_for, has_converged = _Memory(*memory)
        hashes = whole_hashes(channel)
        is_new = hashes != planned_for
        planned_for[:] = hashes
        has_converged &= ~is_new
        due = np.flatnonzero(~has_converged)
        if not len(due):
            return as_coordinates(targets)

        errors = position_errors(channel, self.receiver)
        trips = self._trips(seen, block, errors, with_errors=np.count_nonzero(errors, axis=1) > 0)
        if is_new.any():
            targets[is_new] = self._first_iterates(trips.origins[is_new])
        seed = self.method.seed if isinstance(self.method, ParticleSwarm) else 0
        keys = keys_from(seen, block, seed)
        for part, landscape in landscapes(self.score, channel[due], self.receiver, select_trips(trips, due)):
            rows = due[part]
            old = targets[rows]
            new = best_plan(landscape, old, self._improved(landscape, old, keys[rows])[None])
            old_levels, new_levels = landscape.final_levels(np.stack([old, new]))
            targets[rows] = new
            has_converged[rows] = new_levels - old_levels < _CONVERGED_DB
        return as_coordinates(targets)

    def _first_iterates(self, layouts: np.ndarray) -> np.ndarray:
        if isinstance(self.method, Selection):
            return self._geometry.on_ports(layouts, self.method.ports)
        return layouts

    def _improved(self, landscape: Landscape, layouts: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Feasible layouts (B, N), after one block's work of the method."""
        method = self.method
        if isinstance(method, ParticleSwarm):
            return swarm(landscape, layouts, keys, method)
        improved = layouts.copy()
        for row, layout in enumerate(layouts):  # each has its own number of places to try
            its_landscape = landscape[np.array([row])]
            if isinstance(method, Selection):
                improved[row] = select(its_landscape, layout, method)
            else:
                improved[row] = alternate(its_landscape, layout, method)
        return landscape.feasible(improved)
