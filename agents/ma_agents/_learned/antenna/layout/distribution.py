"""`AntennaPolicy`'s distribution over actions with the layout head. Only `ma_agents.sb3` reaches this file.

PPO stores the environment's action, and later asks for its probability. On a rail that action tells the new layout,
but not which antenna chose which place, since the antennas are numbered from left to right. So the last bits of each
value hold the number of the antenna that chose it. They change a move by about a millionth of its length.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor

from ma_agents._learned.antenna.inputs import BlockView
from ma_gym._model.motor import moved_layouts

from .draft import Draft, LayoutChoice
from .labels import draft_toward, labels_for

_SAME_PLACE = 0.01  # in pitches. Far above the rounding of a marked action


def _mark_mask(n_antennas: int) -> int:
    return 2 ** (n_antennas - 1).bit_length() - 1


def marked_actions(view: BlockView, positions: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """The actions for those choices, from which `choices_of` reads them back. PPO stores them unclipped."""
    draft = Draft(view, positions, max_moves=None)
    draft.follow_blindly(choices)
    actions = draft.moves()
    if view.grid.geometry.planar:
        return actions
    choosers = np.argsort(draft.places(), axis=1).astype(np.int32)
    bits = actions.view(np.int32) & ~_mark_mask(positions.shape[1])
    return (bits | choosers).view(np.float32)


def choices_of(
    view: BlockView, positions: np.ndarray, actions: np.ndarray, max_moves: int | None
) -> np.ndarray:
    """The choices behind marked actions. Any other action, such as an expert's, gets those that come nearest to it."""
    geometry = view.grid.geometry
    actions = np.ascontiguousarray(actions, np.float32)
    layouts = positions + view.receiver.step_limit * geometry.from_flat(actions.astype(np.float64))
    places = layouts
    if not geometry.planar:
        choosers = actions.view(np.int32) & _mark_mask(positions.shape[1])
        places = np.take_along_axis(layouts, np.argsort(choosers, axis=1, kind="stable"), axis=1)
    draft = draft_toward(view, positions, places, max_moves)

    is_foreign = np.abs(draft.places() - places).max(axis=1) > _SAME_PLACE * view.grid.pitch
    if not geometry.planar:
        is_foreign |= (np.sort(choosers, axis=1) != np.arange(positions.shape[1])).any(axis=1)
    choices = draft.choices
    if is_foreign.any():
        origins = positions[is_foreign]
        reached = moved_layouts(origins, actions[is_foreign].astype(np.float64), view.receiver)
        choices[is_foreign] = labels_for(view, origins, reached, max_moves)
    return choices


class Layouts(Distribution):
    """`head(choices=..., deterministic=...)` is the layout head, with a batch's observations and encoding given."""

    def __init__(
        self, head: Callable[..., LayoutChoice], positions: np.ndarray, view: BlockView, max_moves: int | None
    ) -> None:
        self._head = head
        self._positions = positions
        self._view = view
        self._max_moves = max_moves
        self._latest: LayoutChoice | None = None

    @property
    def distribution(self) -> NoReturn:  # type: ignore[override]
        raise NotImplementedError(
            "The layout head's turns depend on each other, so it has no closed KL divergence for TRPO. Use PPO or A2C."
        )

    def choose(self, deterministic: bool) -> LayoutChoice:
        self._latest = self._head(deterministic=deterministic)
        return self._latest

    def log_chances_of(self, choice: LayoutChoice) -> Tensor:
        return choice.log_prob

    def actions_of(self, choice: LayoutChoice) -> Tensor:
        actions = marked_actions(self._view, self._positions, choice.choices.cpu().numpy())
        return torch.from_numpy(actions).to(choice.choices.device)

    def log_prob(self, actions: Tensor) -> Tensor:
        on_host = actions.detach().float().cpu().numpy()
        self._latest = self._head(choices=choices_of(self._view, self._positions, on_host, self._max_moves))
        return self._latest.log_prob

    def entropy(self) -> Tensor:
        """An estimate, along the turns that were last drawn or scored."""
        latest = self._latest or self.choose(deterministic=False)
        return latest.entropy

    def sample(self) -> Tensor:
        return self.actions_of(self.choose(deterministic=False))

    def mode(self) -> Tensor:
        return self.actions_of(self.choose(deterministic=True))

    def get_actions(self, deterministic: bool = False) -> Tensor:
        """For `predict`, without the marks."""
        return self.choose(deterministic).actions

    def proba_distribution(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError("Call AntennaPolicy.get_distribution(observations).")

    # The base class asks for these too.
    proba_distribution_net = actions_from_params = log_prob_from_params = proba_distribution
