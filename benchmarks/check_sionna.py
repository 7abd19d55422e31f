"""Checks `from_sionna` against Sionna RT's own array response. Needs `pip install sionna-rt`."""

import tempfile
from typing import Any

import gymnasium as gym
import numpy as np
from sionna import rt

from ma_gym.importers import from_sionna


def trace(antennas: int) -> Any:
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=antennas, horizontal_spacing=0.5, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("user", position=[30, 4, 12]))
    scene.add(rt.Transmitter("jammer", position=[-35, -5, 3]))
    scene.add(rt.Receiver("receiver", position=[0, 1, 1.5]))
    return rt.PathSolver()(scene, max_depth=3, synthetic_array=True, seed=1)


if __name__ == "__main__":
    theirs = trace(8).cir(normalize_delays=False, out_type="numpy")[0][0, :, :, 0, :, 0].sum(axis=-1)
    with tempfile.TemporaryDirectory() as folder:
        env = gym.make(
            "MAAntiJam-v0", channels=from_sionna(trace(1), f"{folder}/paths.csv"), channel_scaling="absolute"
        )
    env.reset(seed=0)
    channel = env.unwrapped.reveal_channel()
    positions = (np.arange(8) - 3.5) / 2  # Sionna centres its array
    jammer = np.exp(2j * np.pi * np.outer(positions, channel.jammer_directions[0])) @ channel.jammer_gains[0]
    ours = np.stack([channel.user_response(positions), jammer], axis=1)
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    print(f"Sionna RT {rt.__version__}, {channel.path_gains.size} user paths: relative error {error:.1e}")
    raise SystemExit(int(not error < 1e-2))
