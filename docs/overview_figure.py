"""Draws the README's picture, from one episode of `parametric` on a channel that is simple enough to read."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import ma_agents
import ma_gym

USER_DEG = 10.0
JAMMERS_DEG = [-50.0, -22.0, 15.0, 48.0]
BLUE = "#0b63ce"
RED = "#d62728"
GREY = "0.45"


def draw(axes: Any, channel: ma_gym.Channel, info: dict[str, Any], title: str) -> None:
    positions = info["positions"]
    angles = np.radians(np.linspace(-90, 90, 3601))
    weights = np.linalg.solve(channel.interference_covariance(positions), channel.user_response(positions))
    pattern = np.abs(weights.conj() @ ma_gym.beamforming.steering_vectors(positions, np.sin(angles)))
    radii = pattern / pattern.max()
    axes.fill(
        *(np.append(radii * each(angles), 0) for each in (np.sin, np.cos)),
        color=BLUE,
        alpha=0.3,
        linewidth=0,
    )
    for degrees, label, colour in (USER_DEG, "user", BLUE), *((each, "jammer", RED) for each in JAMMERS_DEG):
        x = 1.15 * np.sin(np.radians(degrees))
        y = 1.15 * np.cos(np.radians(degrees))
        axes.plot(
            [0, x],
            [0, y],
            color=colour,
            linewidth=1.2,
            marker="o" if label == "user" else "X",
            markevery=[1],
            markersize=9,
        )
        side = "left" if degrees > USER_DEG else "right"
        axes.text(x, y + 0.06, label, color=colour, horizontalalignment=side)
    peak = angles[radii.argmax()]
    axes.annotate(
        "beam",
        (0.8 * np.sin(peak), 0.8 * np.cos(peak)),
        (-0.3, 0.88),
        color=BLUE,
        arrowprops={"arrowstyle": "-", "color": BLUE},
    )
    axes.plot([-1, 1], [-0.16, -0.16], color=GREY, linewidth=3, solid_capstyle="round")
    axes.plot(positions / 4 - 1, np.full(len(positions), -0.1), "v", color="black", markersize=9)
    axes.text(
        0, -0.3, "eight antennas on a rail, eight wavelengths long", color=GREY, horizontalalignment="center"
    )
    axes.set_title(f"{title}: SINR {info['sinr_db']:.1f} dB", fontweight="bold")
    axes.set(xlim=(-1.25, 1.25), ylim=(-0.35, 1.32), aspect="equal")
    axes.axis("off")


def main() -> None:
    env = gym.make("MAAntiJam-v0")
    channel = {
        "path_angles_deg": [USER_DEG],
        "path_gains": [1],
        "jammer_angles_deg": JAMMERS_DEG,
        "jammer_gains": [1] * len(JAMMERS_DEG),
    }
    observation, first = env.reset(seed=0, options={"channel": channel})
    agent = ma_agents.make("parametric", env)
    state = None
    truncated = False
    while not truncated:
        action, state = agent.predict(observation, state)
        observation, _, _, truncated, last = env.step(action)
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, info, title in zip(
        figure.subplots(1, 2), (first, last), ("At the start", "After the agent's moves"), strict=True
    ):
        draw(axes, env.unwrapped.reveal_channel(), info, title)
    figure.savefig(Path(__file__).parent / "figures" / "overview.png", dpi=110)


if __name__ == "__main__":
    main()
