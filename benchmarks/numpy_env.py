"""The speed baseline: the environments in plain NumPy, with T real snapshots a step."""

from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist

N = 8
PATHS = 8
JAMMERS = 8
T = 100
BLOCKS = 20
FREE_TRAVEL = 4.5
ULA = np.arange(N) / 2


class NumPyEnv(gym.Env):
    def __init__(self) -> None:
        self.action_space = gym.spaces.Box(-1, 1, (N,), np.float32)
        self.observation_space = gym.spaces.Box(-300, 300, (N * N + N + 3 * PATHS + 2,), np.float32)

    def _normal(self, *shape: int) -> np.ndarray:
        return (self.np_random.standard_normal(shape) + 1j * self.np_random.standard_normal(shape)) / np.sqrt(
            2
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self.directions = np.sin(self.np_random.uniform(-np.pi / 2, np.pi / 2, PATHS + JAMMERS))
        self.path_gains = self._normal(PATHS) / 4
        self.jammer_gains = self._normal(JAMMERS) * np.sqrt(10)
        self.positions = ULA
        self.block = 0
        observation, info = self._receive()
        self.ula_sinr_db = info["sinr_db"]
        return observation, info

    def _receive(self) -> tuple[np.ndarray, dict[str, Any]]:
        steering = np.exp(2j * np.pi * np.outer(self.positions, self.directions))
        user = steering[:, :PATHS] @ self.path_gains
        jammers = steering[:, PATHS:] * self.jammer_gains
        snapshots = np.outer(user, self._normal(T)) + jammers @ self._normal(JAMMERS, T) + self._normal(N, T)
        sample = snapshots @ snapshots.conj().T / T
        unwanted = jammers @ jammers.conj().T + np.eye(N)
        sinr = np.vdot(user, np.linalg.solve(unwanted, user)).real
        weights = np.linalg.solve(sample, user)
        achieved = abs(np.vdot(weights, user)) ** 2 / np.vdot(weights, unwanted @ weights).real
        level = sample.trace().real / N
        norm = np.linalg.norm(self.path_gains)
        parts = [(sample.real + sample.imag).ravel() / level, [10 * np.log10(level)], self.positions / 8]
        parts += [self.directions[:PATHS], (self.path_gains / norm).view(float), [20 * np.log10(norm)]]
        info = {
            "positions": self.positions,
            "sinr_db": 10 * np.log10(sinr),
            "smi_sinr_db": 10 * np.log10(achieved),
        }
        return np.concatenate(parts, dtype=np.float32), info

    def _moved(self, action: np.ndarray) -> np.ndarray:
        slack = isotonic_regression(self.positions + FREE_TRAVEL * np.clip(action, -1, 1) - ULA).x
        return np.clip(slack, 0, FREE_TRAVEL) + ULA

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        before = self.positions
        self.positions = self._moved(action)
        self.block += 1
        observation, info = self._receive()
        info |= {
            "gain_db": info["sinr_db"] - self.ula_sinr_db,
            "travel": np.abs(self.positions - before).sum(),
        }
        return observation, float(info["gain_db"]), False, self.block >= BLOCKS, info


class NumPyPlane(NumPyEnv):
    """A plane's id, with its users. An antenna whose target is taken goes to the nearest free point of a grid."""

    def __init__(self, config: Any) -> None:
        self.config = config
        self.action_space = config.action_space
        self.ports = np.stack(np.meshgrid(*2 * [np.linspace(0, config.aperture, 31)]), axis=-1).reshape(-1, 2)

    def _paths(self, sources: int, paths: int, power: float) -> tuple[np.ndarray, np.ndarray]:
        azimuth, elevation = self.np_random.uniform(-np.pi / 2, np.pi / 2, (2, sources, paths))
        directions = np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], axis=-1)
        return directions, self._normal(sources, 1, paths) * np.sqrt(power / paths)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        gym.Env.reset(self, seed=seed)
        config = self.config
        power = 10 ** (self.config.snr_db / 10)
        self.users = self._paths(config.n_users, config.n_paths, power / 2)
        self.jammers = self._paths(config.n_jammers, 1, 10 * power)
        self.positions = config.ula
        self.block = 0
        observation, info = self._receive()
        self.ula_sinr_db = info["sinr_db"]
        return observation, info

    def _score_db(self, sinrs: np.ndarray) -> float:
        worst = self.config.objective == "min_rate"
        return 10 * np.log10(sinrs.min() if worst else np.expm1(np.log1p(sinrs).mean()))

    def _receive(self) -> tuple[np.ndarray, dict[str, Any]]:
        users, jammers = (
            (gains @ np.exp(2j * np.pi * directions @ self.positions.T))[:, 0].T
            for directions, gains in (self.users, self.jammers)
        )
        sources = np.hstack([users, jammers])
        snapshots = sources @ self._normal(sources.shape[1], T) + self._normal(len(sources), T)
        sample = snapshots @ snapshots.conj().T / T
        whole = sources @ sources.conj().T + np.eye(len(sources))
        info = {"positions": self.positions}
        for key, covariance in ("sinr_db", whole), ("smi_sinr_db", sample):
            weights = np.linalg.solve(covariance, users)
            wanted = np.abs(np.sum(weights.conj() * users, axis=0)) ** 2
            info[key] = self._score_db(
                wanted / (np.sum(weights.conj() * (whole @ weights), axis=0).real - wanted)
            )
        parts = sample.real + sample.imag, self.positions, self.users[0], self.users[1].view(float)
        return np.concatenate([part.ravel() for part in parts], dtype=np.float32), info

    def _moved(self, action: np.ndarray) -> np.ndarray:
        side = self.config.aperture
        placed = np.clip(self.positions + side * np.clip(action, -1, 1).reshape(-1, 2), 0, side)
        for i in range(1, len(placed)):
            if cdist(placed[i : i + 1], placed[:i]).min() < 0.5:
                free = self.ports[cdist(self.ports, placed[:i]).min(axis=1) >= 0.5]
                placed[i] = free[cdist(free, placed[i : i + 1]).argmin()]
        return placed
