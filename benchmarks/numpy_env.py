"""The speed baseline: the default environment in plain NumPy, with T real snapshots a step."""

from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import isotonic_regression

N, PATHS, JAMMERS, T, BLOCKS, FREE_TRAVEL = 8, 8, 8, 100, 20, 4.5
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
        self.path_gains, self.jammer_gains = self._normal(PATHS) / 4, self._normal(JAMMERS) * np.sqrt(10)
        self.positions, self.block = ULA, 0
        observation, info = self._receive()
        self.ula_sinr_db = info["sinr_db"]
        return observation, info

    def _receive(self) -> tuple[np.ndarray, dict[str, Any]]:
        steering = np.exp(2j * np.pi * np.outer(self.positions, self.directions))
        user, jammers = steering[:, :PATHS] @ self.path_gains, steering[:, PATHS:] * self.jammer_gains
        snapshots = np.outer(user, self._normal(T)) + jammers @ self._normal(JAMMERS, T) + self._normal(N, T)
        sample, unwanted = snapshots @ snapshots.conj().T / T, jammers @ jammers.conj().T + np.eye(N)
        sinr, weights = np.vdot(user, np.linalg.solve(unwanted, user)).real, np.linalg.solve(sample, user)
        achieved = abs(np.vdot(weights, user)) ** 2 / np.vdot(weights, unwanted @ weights).real
        level, norm = sample.trace().real / N, np.linalg.norm(self.path_gains)
        parts = [(sample.real + sample.imag).ravel() / level, [10 * np.log10(level)], self.positions / 8]
        parts += [self.directions[:PATHS], (self.path_gains / norm).view(float), [20 * np.log10(norm)]]
        info = {
            "positions": self.positions,
            "sinr_db": 10 * np.log10(sinr),
            "smi_sinr_db": 10 * np.log10(achieved),
        }
        return np.concatenate(parts, dtype=np.float32), info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        slack = isotonic_regression(self.positions + FREE_TRAVEL * np.clip(action, -1, 1) - ULA).x
        before, self.positions = self.positions, np.clip(slack, 0, FREE_TRAVEL) + ULA
        self.block += 1
        observation, info = self._receive()
        info |= {
            "gain_db": info["sinr_db"] - self.ula_sinr_db,
            "travel": np.abs(self.positions - before).sum(),
        }
        return observation, float(info["gain_db"]), False, self.block >= BLOCKS, info
