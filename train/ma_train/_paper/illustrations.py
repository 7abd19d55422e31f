"""Figures of single channels: the paper's beampatterns, and its two sketches redrawn from real data."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import ma_agents
import ma_gym
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_gym.beamforming import beampattern_db, mvdr_weights
from ma_train._folders import write_csv
from ma_train._reports import style
from ma_train._worlds.seeds import trial_seed

from .sweep import ENV, SCHEMES

_PATHS_DEG, _JAMMERS_DEG = [-25, 0, 30, 50], [-60, -40, -10, 75]


def _true_objective(channel: ma_gym.Channel, layouts: np.ndarray) -> np.ndarray:
    sinr = 10 ** (channel.sinr_db(layouts) / 10)
    return sinr / (1 + sinr)


def _first_block(seed: int, start: Any, **settings: Any) -> tuple[ma_gym.Channel, Surrogate]:
    env: Any = gym.make(ENV, **settings).unwrapped
    observation, _ = env.reset(seed=seed, options={"positions": start})
    return env.reveal_channel(), Surrogate(ma_gym.decode(observation, env.config), env.config)


def _final_pattern(name: str, seed: int, angles: np.ndarray) -> tuple[float, np.ndarray]:
    """The paper gives no gains for its example, so they are those that the seed draws."""
    env: Any = gym.make(ENV, n_paths=4, n_jammers=4).unwrapped
    env.reset(seed=seed)
    drawn = env.reveal_channel()
    example = {
        "path_angles_deg": _PATHS_DEG,
        "path_gains": drawn.path_gains,
        "jammer_angles_deg": _JAMMERS_DEG,
    }
    example["jammer_gains"] = drawn.jammer_gains[:, 0] / 10 ** (env.config.jsr_db / 20)
    agent, state = ma_agents.make(name, env), None
    observation, info = env.reset(seed=seed, options={"channel": example})
    for _ in range(env.config.n_blocks):
        action, state = agent.predict(observation, state)
        observation, _, _, _, info = env.step(action)
    channel, layout = env.reveal_channel(), info["positions"]
    pattern = beampattern_db(
        mvdr_weights(channel.covariance(layout), channel.user_response(layout)), layout, angles
    )
    return info["sinr_db"], pattern - pattern.max()


def _beampatterns(stem: Path, seed: int) -> None:
    angles, names = np.linspace(-90, 90, 721), ("ula", *SCHEMES, "parametric", "oracle")
    finals = {name: _final_pattern(name, seed, angles) for name in names}
    figure, panels = style.new_figure(3, width=11.5, height=5.6, rows=2, sharex=True, sharey=True)
    for axes, name in zip(panels, names[1:], strict=True):
        axes.plot(
            angles,
            finals["ula"][1],
            color=style.look("ula")["color"],
            linewidth=0.7,
            label=f"ula: {finals['ula'][0]:.1f} dB",
        )
        axes.plot(angles, finals[name][1], color=style.look(name)["color"], linewidth=1.2)
        for marked, colour, text in (
            (_PATHS_DEG, "tab:blue", "user's paths"),
            (_JAMMERS_DEG, "tab:red", "jammers"),
        ):
            axes.plot(marked, [4] * 4, "v", color=colour, label=text)
        axes.set(
            title=f"{style.label(name)}: {finals[name][0]:.1f} dB",
            xlim=(-90, 90),
            ylim=(-70, 8),
            xticks=range(-90, 91, 30),
        )
    figure.supxlabel("Angle from broadside (degrees)", fontsize=10)
    figure.supylabel("Response (dB from its peak)", fontsize=10)
    figure.suptitle("Exact MVDR weights at each final layout, with its SINR; one trial", fontsize=9)
    style.legend(figure)
    style.save(figure, stem)
    rows = (
        [name, round(sinr_db, 3), *point]
        for name, (sinr_db, pattern) in finals.items()
        for point in zip(angles.tolist(), pattern.round(2).tolist(), strict=True)
    )
    write_csv(stem.with_suffix(".csv"), ("agent", "sinr_db", "angle_deg", "response_db"), rows)


def _along_a_line(stem: Path, seed: int) -> None:
    anchor, distances, rows = np.linspace(0.5, 7.5, 8), np.linspace(-0.35, 0.35, 141), []
    figure, panels = style.new_figure(3, width=10.5, height=3.3)
    for trial, axes in enumerate(panels):
        channel, surrogate = _first_block(seed + trial, anchor)
        gradient = surrogate.gradient(anchor)
        layouts = anchor + distances[:, None] * gradient / np.linalg.norm(gradient)
        true, modelled = (
            _true_objective(channel, layouts),
            [float(surrogate.value(layout)) for layout in layouts],
        )
        axes.plot(distances, true, color="black", label="true objective")
        axes.plot(distances, modelled, color=style.look("ptrso")["color"], label="surrogate")
        axes.set(
            xlabel="Distance from the anchor (wavelengths)",
            title=f"Trial {trial}",
            ylabel="Objective" * (trial == 0),
        )
        rows += [[trial, *point] for point in np.round([distances, true, modelled], 5).T.tolist()]
    figure.suptitle("Along the surrogate's gradient, from antennas one wavelength apart", fontsize=9)
    style.legend(figure)
    style.save(figure, stem)
    write_csv(stem.with_suffix(".csv"), ("trial", "distance", "true_objective", "surrogate"), rows)


def _solver_paths(stem: Path, seed: int) -> None:
    channel, surrogate = _first_block(seed, [1.0, 2.2], n_antennas=2, n_jammers=1, aperture=3.0)
    grid = np.stack(np.meshgrid(np.linspace(0, 2.5, 101), np.linspace(0.5, 3, 101)), axis=-1)
    surfaces = {
        "Surrogate": np.apply_along_axis(surrogate.value, -1, grid),
        "True objective": _true_objective(channel, grid),
    }
    paths = {
        name: solver().solve(surrogate, keep_iterates=True)
        for name, solver in (("ptrso", PTRSO), ("pgd", PGD), ("pnm", PNM))
    }
    figure, panels = style.new_figure(2, width=10, height=3.9)
    for axes, (title, surface) in zip(panels, surfaces.items(), strict=True):
        feasible = np.ma.masked_where(grid[..., 1] - grid[..., 0] < 0.5 - 1e-9, surface)
        figure.colorbar(
            axes.contourf(grid[..., 0], grid[..., 1], feasible, 14, cmap="Greys", alpha=0.7), ax=axes
        )
        for name, solution in paths.items():
            axes.plot(*np.transpose(solution.iterates), label=name, **style.look(name))  # type: ignore[arg-type]
        axes.plot(
            *surrogate.anchor, "*", color="white", markeredgecolor="black", markersize=13, label="anchor"
        )
        axes.set(xlabel="First antenna (wavelengths)", ylabel="Second antenna (wavelengths)", title=title)
    style.legend(figure)
    style.save(figure, stem)
    rows = [
        [name, k, *point.tolist(), float(surrogate.value(point)), float(_true_objective(channel, point))]
        for name, solution in paths.items()
        for k, point in enumerate(np.asarray(solution.iterates)[: int(solution.iterations) + 1])
    ]
    write_csv(
        stem.with_suffix(".csv"), ("solver", "iteration", "x1", "x2", "surrogate", "true_objective"), rows
    )


def draw_illustrations(folder: Path, seed: int) -> None:
    for name, draw in (
        ("beampatterns", _beampatterns),
        ("surrogate_along_a_line", _along_a_line),
        ("solver_paths", _solver_paths),
    ):
        draw(folder / name, trial_seed(seed, 0))
