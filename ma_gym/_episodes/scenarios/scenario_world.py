"""Episodes under a scenario. Beside each runs the ULA's own, in which the scenario reacts to the ULA."""

import copy
import dataclasses
from typing import Any, TypeVar

import numpy as np

from ma_gym._episodes.options import Start
from ma_gym._episodes.world import Block, World
from ma_gym._kernels.state import SINR_DB, Hardware, State
from ma_gym._kernels.step import DRAW_KNOWLEDGE
from ma_gym._model.channel import Channel, ImpairedChannel, arrays_of
from ma_gym._model.config import Config
from ma_gym._model.points import angles_of, as_coordinates, as_points

from .calls import changes_by, warn_of_chance
from .draws import Draws
from .scenario import LastBlock, Scenario

Rows = tuple[State, Hardware | None]  # some or all of a world's
Arrays = TypeVar("Arrays", State, Hardware)
_RAYS = "user_directions", "user_gains", "jammer_angles", "jammer_gains"


def _masked(arrays: Arrays, rows: np.ndarray) -> Arrays:
    return arrays if rows.all() else type(arrays)(*(array[rows] for array in arrays))


def _write(whole: Rows, mask: np.ndarray, rows: Rows) -> bool:
    """Returns whether anything may have changed."""
    pairs = zip((*whole[0], *(whole[1] or ())), (*rows[0], *(rows[1] or ())), strict=True)
    changed = [(array, new) for array, new in pairs if new is not array]
    for array, new in changed:
        array[slice(None) if len(new) == len(array) else mask] = new
    return bool(changed)


class _Episodes(World):
    """A world whose channel can be rewritten. What is left unchanged keeps its bits."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._sinr_db = np.zeros(self.size)
        # A reset replaces it, so that no view of it ever changes.
        self.first_channel = self._channel_of(self.state, self._hardware)

    def rows(self, mask: np.ndarray) -> Rows:
        """For reading. They may be the world's own arrays."""
        return _masked(self.state, mask), self._hardware and _masked(self._hardware, mask)

    def last_block(self, mask: np.ndarray) -> LastBlock:
        weights, config = self.state.weights[mask], self.config
        shape = -1, *[config.n_users] * (config.n_users > 1), config.n_antennas
        first = type(self.first_channel)(
            *(each[... if mask.all() else mask] for each in arrays_of(self.first_channel))
        )
        if self._hardware is not None and isinstance(first, ImpairedChannel):
            # The present errors, so that a scenario may return it as it is.
            first = dataclasses.replace(
                first, position_errors=as_coordinates(self._hardware.position_errors[mask])
            )
        for array in arrays_of(first):
            array.flags.writeable = False
        return LastBlock(
            self.blocks[mask],
            as_coordinates(self.positions[mask]),
            weights.reshape(shape),
            self._sinr_db[mask],
            first,
        )

    def rewritten(self, rows: Rows, scenario: Scenario, last: LastBlock | None) -> Rows:
        """By the scenario's `advance`, or with no last block its `draw`. The world stays as it is."""
        (state, hardware), channel = rows, self._channel_of(*rows)
        random = Draws(state.keys.copy(), state.blocks + (last is not None))
        method, arguments = ("draw", [random]) if last is None else ("advance", [last, random])
        changes = changes_by(scenario, method, channel, self.band, *arguments)
        size, fields = len(state.keys), dict[str, np.ndarray]()
        for field, array in changes.items():
            points = as_points(array, self._planar and field.endswith("directions"))
            fields[field.replace("path_", "user_")] = points.reshape(size, -1) if array.ndim > 1 else array
        if (directions := fields.pop("jammer_directions", None)) is not None:
            same = directions == as_points(channel.jammer_directions, self._planar).reshape(size, -1)
            fields["jammer_angles"] = np.where(
                same, state.jammer_angles, angles_of(directions / self.band) / (2 * np.pi)
            )
        state = state._replace(**{field: fields[field] for field in State._fields if field in fields})
        hardware = hardware and hardware._replace(
            **{field: fields[field] for field in Hardware._fields if field in fields}
        )
        misinformed = np.zeros(size, np.bool_)
        for field in changes.keys() & {"path_directions", "path_gains", "noise_power"}:
            misinformed |= (changes[field] != getattr(channel, field)).reshape(size, -1).any(axis=1)
        return self._informed(state, hardware, misinformed) if misinformed.any() else state, hardware

    def _informed(self, state: State, hardware: Hardware | None, mask: np.ndarray) -> State:
        """In the masked rows the receiver learns the users' new paths. Its errors follow from the episode's key."""
        known = state.known_directions, state.known_gains
        fresh = state._replace(known_directions=known[0].copy(), known_gains=known[1].copy())
        self._draw(fresh, DRAW_KNOWLEDGE)
        if hardware is not None:
            fresh.known_gains[:] *= np.sqrt(hardware.noise_power)[:, None]
        fresh.known_directions[~mask], fresh.known_gains[~mask] = known[0][~mask], known[1][~mask]
        return fresh

    def following(self, mask: np.ndarray) -> Rows:
        """With the next block's channel. The scenario has the last word on it."""
        state, hardware = self.rows(mask)
        return self.rewritten(
            (self._jammers_moved(state), hardware), self.config.scenario, self.last_block(mask)
        )

    def write(self, mask: np.ndarray, rows: Rows) -> bool:
        return _write((self.state, self._hardware), mask, rows)

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> Block:
        block = super().advance(actions, moving)
        self._sinr_db = block[1][SINR_DB].copy()
        return block


class ScenarioWorld(_Episodes):
    def __init__(
        self, size: int, config: Config, scenes: Channel | None, step_cap: int | None = None
    ) -> None:
        super().__init__(size, config, scenes, step_cap)
        # Only its SINR and its weights are read, so it needs no snapshots.
        self._of_ula = _Episodes(
            size, dataclasses.replace(config, symbols="gaussian", return_snapshots=False), scenes
        )
        self._begun = np.zeros(size, np.bool_)
        self._ula_is_stale = self._has_warned = False
        self._revealed: tuple[np.ndarray, Rows] | None = None  # the next block, in those rows
        self.opponent: Scenario | None = None  # makes one more change to each block, but not to the ULA's

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        if not len(keys):
            return
        super().begin_episodes(rows, keys, start)
        if start.channel is None:
            self.write(rows, self.rewritten(self.rows(rows), self.config.scenario, None))
        self._of_ula.write(rows, self.rows(rows))
        self._of_ula.positions[rows] = self._ula
        self.first_channel = self._of_ula.first_channel = copy.deepcopy(self.first_channel)
        for array, new in zip(
            arrays_of(self.first_channel), arrays_of(self._channel_of(*self.rows(rows))), strict=True
        ):
            array[rows] = new
        self._begun, self._ula_is_stale, self._revealed = self._begun | rows, True, None

    def _next_block(self, mask: np.ndarray) -> Rows:
        """Kept until the step, so that an oracle is shown the very channel that it will meet."""
        if self._revealed is None or not np.array_equal(self._revealed[0], mask):
            self._revealed = mask.copy(), self.following(mask)
        return self._revealed[1]

    def _foreseen(self) -> Rows:
        """An episode that is over has no next block, and keeps its channel."""
        foreseen = copy.deepcopy((self.state, self._hardware))
        if (running := self._begun & (self.blocks < self.horizon)).any():
            _write(foreseen, running, self._next_block(running))
        return foreseen

    def _compare(self, mask: np.ndarray, ours: State, theirs: State) -> None:
        """Where the two episodes are still alike, as in their first block, the scenario must treat them alike."""
        alike, ula = self._sinr_db == self._of_ula._sinr_db, self._of_ula.state
        if self._has_warned or not alike.any():
            return
        for field in "positions", *_RAYS:
            alike &= (getattr(self.state, field) == getattr(ula, field)).all(axis=1)
        for field in _RAYS:
            first, second = (getattr(each, field)[alike[mask]] for each in (ours, theirs))
            if not np.array_equal(first, second) and not np.allclose(first, second, 1e-6, 1e-7):
                self._has_warned = True
                return warn_of_chance(self.config.scenario)

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> Block:
        ula = self._of_ula
        if moving.any():
            ours, theirs = self._next_block(moving), ula.following(moving)
            self._compare(moving, ours[0], theirs[0])
            if self.opponent is not None:
                ours = self.rewritten(ours, self.opponent, self.last_block(moving))
            self.write(moving, ours)
            self._ula_is_stale |= ula.write(moving, theirs)
            self._revealed = None
            ula.blocks[:] += moving
        if self._ula_is_stale:
            ula.advance(np.zeros(self.action_shape), np.zeros(self.size, np.bool_))
            self.state.ula_sinr_db[:], self._ula_is_stale = ula._sinr_db, False
        return super().advance(actions, moving)

    def changing_parts(self) -> list[Any]:
        return super().changing_parts() + self._of_ula.changing_parts()
