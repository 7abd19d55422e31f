"""Draws the README's animation and its curve.

Run: python docs/tools/readme_figures.py
"""

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from stored_results import DOCS

import ma_agents
import ma_gym
import ma_train
from ma_train._benchmark.animation import as_gif

# A channel that is simple enough to read: the user has one path, and one jammer is close to it.
USER_DEG = 10.0
JAMMERS_DEG = [-50.0, -22.0, 15.0, 48.0]
N_FRAMES = 30  # of the antennas on their way
FRAME_MS = 80
PAUSE_MS = 2000  # on the starting layout
N_COLOURS = 48

# The picture's sizes and colours were chosen by eye. The beam's peak has the length 1.
BLUE = "#0b63ce"
RED = "#d62728"
GREY = "0.4"
SOURCE_DISTANCE = 1.15
RAIL_HEIGHT = -0.16
METER_TOP_DB = 10


def draw_sources(axes: Axes) -> None:
    sources = [(USER_DEG, "user", BLUE, "o"), *((each, "jammer", RED, "X") for each in JAMMERS_DEG)]
    for degrees, label, colour, marker in sources:
        x = SOURCE_DISTANCE * np.sin(np.radians(degrees))
        y = SOURCE_DISTANCE * np.cos(np.radians(degrees))
        axes.plot([0, x], [0, y], color=colour, linewidth=1.2, marker=marker, markevery=[1], markersize=10)
        side = "left" if degrees > USER_DEG else "right"
        axes.text(x, y + 0.06, label, color=colour, horizontalalignment=side)


def draw_beam(axes: Axes, channel: ma_gym.Channel, positions: np.ndarray) -> None:
    angles = np.radians(np.linspace(-90, 90, 1801))
    weights = np.linalg.solve(channel.interference_covariance(positions), channel.user_response(positions))
    pattern = np.abs(weights.conj() @ ma_gym.beamforming.steering_vectors(positions, np.sin(angles)))
    radii = np.append(pattern / pattern.max(), 0)
    angles = np.append(angles, 0)
    axes.fill(radii * np.sin(angles), radii * np.cos(angles), color=BLUE, alpha=0.3, linewidth=0)
    axes.text(0.5, 0.08, "the antennas' beam", color=BLUE)


def draw_rail(axes: Axes, positions: np.ndarray, aperture: float) -> None:
    axes.plot([-1, 1], [RAIL_HEIGHT] * 2, color=GREY, linewidth=3, solid_capstyle="round")
    places = 2 * positions / aperture - 1
    axes.plot(places, np.full(len(places), RAIL_HEIGHT + 0.06), "v", color="black", markersize=11)
    axes.text(
        0, RAIL_HEIGHT - 0.14, "the agent slides eight antennas along a rail", horizontalalignment="center"
    )


def draw_meter(axes: Axes, sinr_db: float) -> None:
    axes.bar(0, METER_TOP_DB, color="0.92")
    axes.bar(0, sinr_db, color=BLUE)
    axes.text(0, METER_TOP_DB + 0.3, f"{sinr_db:.1f} dB", fontweight="bold", horizontalalignment="center")
    axes.text(0, -0.4, "signal quality\n(SINR)", horizontalalignment="center", verticalalignment="top")
    axes.axis("off")


def frame(channel: ma_gym.Channel, positions: np.ndarray, aperture: float) -> Image.Image:
    figure = Figure(figsize=(7.2, 3.8), dpi=100)
    scene = figure.add_axes((0.02, 0.01, 0.8, 0.98), xlim=(-1.25, 1.25), ylim=(-0.35, 1.32), aspect="equal")
    scene.axis("off")
    draw_beam(scene, channel, positions)
    draw_sources(scene)
    draw_rail(scene, positions, aperture)
    draw_meter(figure.add_axes((0.87, 0.17, 0.06, 0.72)), float(channel.sinr_db(positions)))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3]
    return Image.fromarray(pixels).quantize(N_COLOURS, Image.Quantize.FASTOCTREE)


def animate() -> None:
    """The antennas slide from their start to the layout on which `parametric` ends."""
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

    layouts = np.linspace(first["positions"], last["positions"], N_FRAMES)
    frames = [frame(env.unwrapped.reveal_channel(), each, env.unwrapped.config.aperture) for each in layouts]
    (DOCS / "figures" / "overview.gif").write_bytes(as_gif(frames, FRAME_MS, first_ms=PAUSE_MS))


def draw_curve() -> None:
    """The gain's figure from the README's command."""
    curves = ma_train.curves(["ppo-frontier", "ptrso"], vary={"snr_db": [-10, 0, 10, 20]})
    curves.plot("snr_db", "final_gain_db").savefig(DOCS / "figures" / "gain_vs_snr.png", dpi=130)


if __name__ == "__main__":
    animate()
    draw_curve()
