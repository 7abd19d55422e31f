"""An agent in one file. From this folder: ma-gym benchmark --agents ptrso,own_agent:StrongSpots"""

from typing import Any

import numpy as np

import ma_agents
import ma_gym
import ma_train


class StrongSpots(ma_agents.Agent):
    """Ignores the jammers, and nudges evenly spread antennas to where the user is loudest."""

    def choose(self, seen: ma_gym.Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        n, aperture = self.receiver.n_antennas, self.receiver.aperture
        places = np.linspace(0, aperture, 16 * n)
        response = (
            ma_gym.beamforming.steering_vectors(places, seen.path_directions) @ seen.path_gains[..., None]
        )
        loudest = np.abs(response).reshape(-1, n, 16).argmax(axis=2)
        return places[loudest + 16 * np.arange(n)]


if __name__ == "__main__":
    print(ma_train.evaluate(StrongSpots(ma_gym.Receiver()), trials=100))
