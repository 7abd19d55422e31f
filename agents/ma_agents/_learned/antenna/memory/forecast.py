"""The memory's predictions for a draft layout, kept up to date as its antennas move one by one."""

import numpy as np

from ma_agents._learned.antenna.inputs import BlockView, as_rows
from ma_gym import Observation
from ma_gym._simd.lane_arrays import new_arena

from .blocks import directions_for, noise_floor, received_power, user_fields, waves
from .forecast_kernel import Places, arena_size, forecast_rows
from .layer import N_RECENT

# How much each remembered block counts toward a pair's novelty: all alike, and fading with age.
_RECENT_RETENTION = 0.7
_AGE_WEIGHTS = np.stack([np.ones(N_RECENT), _RECENT_RETENTION ** np.arange(N_RECENT)]).astype(np.float32)
_WORTH_OF_A_BLOCK = 3  # one block that covers a pair leaves a quarter of its novelty


def _novelty(coverage: np.ndarray) -> np.ndarray:
    return 1 / (1 + _WORTH_OF_A_BLOCK * coverage)


class Forecast:
    """Arrays end in an axis of places: the M ports, and then the draft's N antennas, at first where they stand."""

    def __init__(
        self, view: BlockView, seen: Observation, covariance: np.ndarray, coverage: np.ndarray
    ) -> None:
        """The arrays are those of a `MemoryState` that has had this block."""
        grid = view.grid
        directions = directions_for(view)
        positions = grid.geometry.points(seen.positions)
        self._receiver = view.receiver
        self._n_ports = len(grid.ports)
        self._rows = np.arange(len(positions))

        # With a(p) the steering row at a place, the interference's covariance of two places is a(p)·C·a(q)ᴴ.
        steering = waves(positions, directions.sines)
        self._to_ports = np.ascontiguousarray(directions.at_ports.conj().T)
        self._from_ports = directions.at_ports @ covariance
        from_antennas = steering @ covariance
        among_antennas = from_antennas @ steering.conj().mT
        self._covariances = np.concatenate(
            [from_antennas @ self._to_ports, among_antennas], -1, dtype=complex
        )
        # The real part of a complex inner product is the real one of the pairs of floats.
        port_variances = np.vecdot(self._from_ports.view(np.float32), directions.at_ports.view(np.float32))
        self._variances = np.concatenate([port_variances, among_antennas.real.diagonal(0, 1, 2)], -1)

        fields = [user_fields(view, seen, grid.ports), user_fields(view, seen, positions)]
        self._fields = np.concatenate(fields, -1, dtype=complex)

        at_antennas = coverage[self._rows[:, None], :, grid.nearest_ports(positions)]  # (B, N, blocks)
        self._coverage = np.concatenate([coverage, at_antennas.mT], -1)
        self._novelties = self._novelties_with(at_antennas)
        self._own_novelties = _novelty(np.einsum("btp,btp->bp", self._coverage, self._coverage))

        power = received_power(seen)
        self._places = Places(  # views, which follow the moves
            covariances=as_rows(self._covariances),
            novelties=as_rows(self._novelties),
            variances=self._variances,
            own_novelties=self._own_novelties,
            fields=as_rows(self._fields),
            noise=noise_floor(power),
            power=power,
        )
        self._arena = new_arena(arena_size(view.receiver.n_antennas, view.receiver.n_users))

    def _novelties_with(self, coverage: np.ndarray) -> np.ndarray:
        """(B, X, 2, places), for the pairs with X places whose coverage is (B, X, blocks)."""
        size, n_given, _ = coverage.shape
        weighted = (coverage[:, :, None] * _AGE_WEIGHTS).reshape(size, -1, N_RECENT)
        return _novelty(weighted @ self._coverage).reshape(size, n_given, len(_AGE_WEIGHTS), -1)

    def describe(self, antenna: int, candidates: np.ndarray) -> np.ndarray:
        """Write the first inputs of that antenna's candidates, (B, F, M + 1). Returns the log of the draft's SINR."""
        receiver = self._receiver
        log_sinrs = np.empty(len(candidates), np.float32)
        forecast_rows(
            self._places,
            receiver.n_antennas,
            receiver.n_users,
            receiver.objective == "min_rate",
            antenna,
            self._n_ports + 1,
            candidates.shape[1],
            as_rows(candidates),
            log_sinrs,
            self._arena,
        )
        return log_sinrs

    def move(self, antenna: int, choices: np.ndarray) -> None:
        """Put that antenna on the chosen ports, (B,). The choice M leaves it where it is."""
        n_ports = self._n_ports
        rows = self._rows[choices < n_ports]
        ports = choices[rows]
        place = n_ports + antenna
        for array in self._covariances, self._novelties, self._variances, self._own_novelties:
            array[rows, ..., place] = array[rows, ..., ports]
        for array in self._fields, self._coverage:
            array[rows, :, place] = array[rows, :, ports]

        to_ports = self._from_ports[rows, ports, None] @ self._to_ports
        self._covariances[rows, antenna, :n_ports] = to_ports[:, 0]
        self._covariances[rows, antenna, n_ports:] = self._covariances[rows, :, place].conj()
        self._covariances[rows, antenna, place] = self._variances[rows, place]
        self._novelties[:, antenna] = self._novelties_with(self._coverage[:, None, :, place])[:, 0]
