"""`field`: point sources while they explain the blocks, and else the richer model with the most evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_agents._experts.check import look_for_change
from ma_agents._experts.expert import Expert, rows_of
from ma_agents._experts.memory import MOST_BLOCKS, Memory
from ma_agents._experts.points import Points, blank_points, expected_of, power_along
from ma_agents._experts.spectrum import DIRECTION, POWER
from ma_agents._planning.rays import fewer_rays
from ma_gym import Receiver
from ma_gym._simd.threads import one_blas_thread
from ma_gym._support.doubts import warn

from .archive import Archive, blank_archive, blocks_of, file_away
from .basis import basis_for
from .change import points_have_moved
from .clusters import Clusters
from .contest import contest
from .doubt import next_layout
from .general import General
from .guess import MOST_JAMMERS, Data, Guess
from .kept import GENERAL, MODELS, POINTS, Kept, blank_kept, recall
from .model import Model

_KEEPING = 0.1  # of a block's weight from one block to the next, once the jammers are seen to change
_SPAN, _LONGEST_SPAN = 12.0, 48.0  # wavelengths
_AUDIT = 6  # the block, in each 64, in which even well-fitting point sources must beat a model with flaws


class _Parts(NamedTuple):
    points: Points
    archive: Archive
    kept: Kept


def _split(model: State) -> _Parts:
    first, second = len(Points._fields), len(Points._fields) + len(Archive._fields)
    return _Parts(Points(*model[:first]), Archive(*model[first:second]), Kept(*model[second:]))


def _span_of(receiver: Receiver) -> float:
    """How much of the rail the richer models cover: an episode's blocks can't teach them much more."""
    span = max(_SPAN, 2 * receiver.ula[-1])
    if grid := receiver.position_grid:
        span = float(np.ceil(span / grid) * grid)
    return min(span, receiver.aperture)


class Field(Expert):
    """See docs/agents.md for the method. The arguments mean what they do for `parametric`."""

    def __init__(
        self,
        receiver: Receiver,
        effort: float = 1.0,
        forgetting: float | None = None,
        margin_db: float = 0.01,
        surveys: int = 1,
        seed: int = 0,
    ) -> None:
        super().__init__(receiver, effort, forgetting, margin_db, surveys, seed)
        self._window, self._search_grid = MOST_BLOCKS, True
        span = _span_of(self.receiver)
        self._basis = basis_for(span, self.receiver.position_grid) if span <= _LONGEST_SPAN else None
        if self._basis is None:
            warn(
                f"field's richer models cover {_LONGEST_SPAN:g} wavelengths at most, too few for this array. It "
                "will fit point sources alone, as parametric does."
            )

    def models(self, state: State) -> np.ndarray:
        """The model that each row acts on, (B,): "points", "clusters" or "fields"."""
        return np.array(MODELS)[_split(self._parts_of(state)[1]).kept.winner]

    def _new_model(self, size: int) -> State:
        kept = blank_kept(self.receiver.n_antennas, len(self._basis.shares) if self._basis else 0, size)
        return *blank_points(MOST_JAMMERS, size), *blank_archive(self.receiver, size), *kept

    def _data(self, directions: np.ndarray, gains: np.ndarray, archive: Archive, row: int) -> Data:
        assert self._basis is not None
        paths = fewer_rays(directions, gains, self._basis.span)
        return Data(blocks_of(archive, row, self.receiver), self.receiver.n_snapshots, *paths, self._basis)

    def _decide(self, memory: Memory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        points, archive, kept = parts = _split(model)
        if self._basis is None:
            return self._decide_on_points(memory, points, block, keys)[0]
        keeping = np.where(memory.changing, _KEEPING, 1.0) if self.forgetting is None else self.forgetting
        file_away(archive, memory, keeping, self._basis.end)
        # Point sources that once fitted, and then changed, are still point sources.
        plain = (memory.changing & kept.plain_at_first) | ~archive.counts.any(axis=1)
        kept.retired[plain], kept.winner[plain] = False, POINTS

        targets, misfits = memory.layouts[:, 0].copy(), np.full(len(block), np.inf)

        def decide_on_points(rows: np.ndarray) -> None:
            if rows.any():
                with rows_of(memory, rows) as recalled, rows_of(points, rows) as fitted:
                    targets[rows], misfits[rows] = self._decide_on_points(
                        recalled, fitted, block[rows], keys[rows]
                    )

        decide_on_points(~kept.retired[:, POINTS])
        if (moved := points_have_moved(misfits, points, kept, memory, block, self.receiver)).any():
            memory.changing[moved], kept.winner[moved], plain[moved] = True, POINTS, True
            decide_on_points(moved)
        doubted, audited = self._in_doubt(misfits, memory, kept, block), block % MOST_BLOCKS == _AUDIT
        for row in np.flatnonzero((doubted | audited) & ~plain).tolist():
            one = slice(row, row + 1)
            own = Memory(*(array[one] for array in memory))
            self._reconsider(targets[one], own, parts, row, block[one], keys[one], audit=not doubted[row])
        return targets

    @one_blas_thread
    def _reconsider(
        self,
        target: np.ndarray,
        memory: Memory,
        parts: _Parts,
        row: int,
        block: np.ndarray,
        key: np.ndarray,
        audit: bool,
    ) -> None:
        """Replace the target of one row, as a batch of one, if a richer model beats its point sources."""
        sources = parts.points.sources[row, :, : parts.points.counts[row]]
        data = self._data(memory.path_directions[0], memory.path_gains[0], parts.archive, row)
        if fit := contest(data, parts.kept, row, (sources[DIRECTION], sources[POWER]), block[0], key, audit):
            target[0] = next_layout(fit, memory, block, key, self.receiver, self.effort, self.margin_db)
            look_for_change(target, np.array([fit.misfit]), memory, block)

    def _in_doubt(self, misfits: np.ndarray, memory: Memory, kept: Kept, block: np.ndarray) -> np.ndarray:
        """Rows whose point sources leave more than sampling noise, and not just because the jammers change."""
        deviation = np.sqrt(2 / np.minimum(block + 1, MOST_BLOCKS)) / self.receiver.n_antennas
        poor = misfits > 1 + 2 * deviation
        kept.plain_at_first[block == 0] = ~poor[block == 0]
        maybe_changing = (
            kept.plain_at_first & (memory.last_repeat < 0) & (block < 3)
        )  # the look for change comes first
        return (poor | (kept.winner != POINTS)) & ~maybe_changing

    def _rich_rows(self, memory: Memory, model: State) -> Iterator[tuple[int, Model, Guess]]:
        _, archive, kept = _split(model)
        for row in np.flatnonzero(kept.winner != POINTS).tolist():
            kind = General if kept.winner[row] == GENERAL else Clusters
            if guess := recall(kept, row, kept.winner[row]):
                yield (
                    row,
                    kind(self._data(memory.path_directions[row], memory.path_gains[row], archive, row)),
                    guess,
                )

    @one_blas_thread
    def _expected(self, memory: Memory, model: State) -> tuple[np.ndarray, np.ndarray]:
        user, interference = expected_of(_split(model).points, memory)
        for row, rich, guess in self._rich_rows(memory, model):
            if memory.layouts[row, 0, -1] < rich.data.basis.end:
                user[row], interference[row] = rich.expected(guess, memory.layouts[row, 0])
        return user, interference

    def _interference(self, memory: Memory, model: State, places: np.ndarray) -> np.ndarray:
        powers = power_along(_split(model).points, places)
        for row, rich, guess in self._rich_rows(memory, model):
            # Only the product of the fields and the chains' gains is well known.
            gain = np.exp(np.median(guess.receiver[:-2].real))
            power = np.sum(np.abs(gain * rich.fields(guess.jammers, places)) ** 2, axis=0)
            powers[row] = np.where((places >= 0) & (places < rich.data.basis.end), power, np.nan)
        return powers
