"""An agent in one file. From this folder: ma-gym benchmark --agents ptrso,own_agent:StrongSpots"""

import numpy as np

import ma_agents
import ma_gym
import ma_train

CANDIDATES = 16  # positions in each antenna's stretch of the rail


class StrongSpots(ma_agents.Agent):
    """Ignores the jammers, and nudges evenly spread antennas to where the user is loudest."""

    def choose(self, seen: ma_gym.Observation, block: np.ndarray, memory: tuple[()]) -> np.ndarray:
        n_antennas = self.receiver.n_antennas
        positions = np.linspace(0, self.receiver.aperture, n_antennas * CANDIDATES)
        steering = ma_gym.beamforming.steering_vectors(positions, seen.path_directions)
        response = steering @ seen.path_gains[..., None]
        loudest = np.abs(response).reshape(-1, n_antennas, CANDIDATES).argmax(axis=2)
        stretches = positions.reshape(n_antennas, CANDIDATES)
        return stretches[np.arange(n_antennas), loudest]


if __name__ == "__main__":
    print(ma_train.evaluate(StrongSpots(ma_gym.Receiver()), trials=100))
