"""Figures of single channels: the paper's beampatterns, and its two sketches redrawn from real data.

Lengths are in wavelengths. The figures' sizes and the fineness of their grids were set by eye.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ma_agents
import ma_gym
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_gym.beamforming import beampattern_db, mvdr_weights
from ma_train._files import write_csv
from ma_train._reports import style
from ma_train._worlds.environments import Environment, make_single
from ma_train._worlds.seeds import trial_seed

from .schemes import PAPER_ENV, SCHEMES

# The paper's example of beampatterns.
_PATHS_DEG = (-25, 0, 30, 50)
_JAMMERS_DEG = (-60, -40, -10, 75)
_PATTERN_AGENTS = (*SCHEMES, "parametric", "oracle")
_ANGLES_DEG = np.linspace(-90, 90, 721)
_ARROWS_DB = 4  # the height of the marks for paths and jammers, above the patterns' peak

_SPREAD_ANCHOR = np.linspace(0.5, 7.5, 8)  # it leaves room for the whole line, which the ULA would not
_LINE_DISTANCES = np.linspace(-0.35, 0.35, 141)
_LINE_TRIALS = 3

# Two antennas have a plane of layouts, which can be drawn.
_PAIR_ANCHOR = (1.0, 2.2)
_PAIR_APERTURE = 3.0
_PAIR_SPACING = 0.5  # the environment's min_spacing
_PAIR_GRID_POINTS = 101
_SPACING_MARGIN = 1e-9  # keeps the grid's points that lie on the limit
_CONTOUR_LEVELS = 14


class _Pattern(NamedTuple):
    sinr_db: float
    response_db: np.ndarray  # at each of the angles, from its peak


def _true_objective(channel: ma_gym.Channel, layouts: np.ndarray) -> np.ndarray:
    """The paper's objective, SINR / (1 + SINR)."""
    sinr = 10 ** (channel.sinr_db(layouts) / 10)
    return sinr / (1 + sinr)


def _first_block(
    seed: int, start: np.ndarray | Sequence[float], **settings: float
) -> tuple[ma_gym.Channel, Surrogate]:
    """A trial's true channel, and the surrogate that the receiver builds at the start."""
    env = make_single(PAPER_ENV, settings)
    observation, _ = env.reset(seed=seed, options={"positions": start})
    return env.reveal_channel(), Surrogate(ma_gym.decode(observation, env.config), env.config)


def _example_channel(env: Environment, seed: int) -> dict[str, object]:
    """The paper gives no gains for its example, so they are those that the seed draws."""
    env.reset(seed=seed)
    drawn = env.reveal_channel()
    jammer_amplitude = 10 ** (env.config.jsr_db / 20)  # the reset applies it again
    return {
        "path_angles_deg": list(_PATHS_DEG),
        "path_gains": drawn.path_gains,
        "jammer_angles_deg": list(_JAMMERS_DEG),
        "jammer_gains": drawn.jammer_gains[:, 0] / jammer_amplitude,
    }


def _final_pattern(name: str, seed: int) -> _Pattern:
    """The pattern of exact MVDR weights, at the layout on which the agent ends in the paper's example."""
    env = make_single(PAPER_ENV, {"n_paths": len(_PATHS_DEG), "n_jammers": len(_JAMMERS_DEG)})
    example = _example_channel(env, seed)
    agent = ma_agents.make(name, env)
    observation, info = env.reset(seed=seed, options={"channel": example})
    state = None
    for _ in range(env.config.n_blocks):
        action, state = agent.predict(observation, state)
        observation, *_, info = env.step(action)
    channel = env.reveal_channel()
    layout = info["positions"]
    weights = mvdr_weights(channel.covariance(layout), channel.user_response(layout))
    response_db = beampattern_db(weights, layout, _ANGLES_DEG)
    return _Pattern(info["sinr_db"], response_db - response_db.max())


def _draw_beampatterns(stem: Path, patterns: dict[str, _Pattern]) -> None:
    figure, panels = style.new_figure(3, width=11.5, height=5.6, rows=2, share_axes=True)
    ula = patterns["ula"]
    ula_label = f"ula: {ula.sinr_db:.1f} dB"
    for panel, name in zip(panels, _PATTERN_AGENTS, strict=True):
        pattern = patterns[name]
        panel.plot(
            _ANGLES_DEG, ula.response_db, color=style.look("ula")["color"], linewidth=0.7, label=ula_label
        )
        panel.plot(_ANGLES_DEG, pattern.response_db, color=style.look(name)["color"], linewidth=1.2)
        panel.plot(
            _PATHS_DEG, np.full(len(_PATHS_DEG), _ARROWS_DB), "v", color="tab:blue", label="user's paths"
        )
        panel.plot(
            _JAMMERS_DEG, np.full(len(_JAMMERS_DEG), _ARROWS_DB), "v", color="tab:red", label="jammers"
        )
        panel.set(
            title=f"{style.label(name)}: {pattern.sinr_db:.1f} dB",
            xlim=(-90, 90),
            ylim=(-70, 8),
            xticks=range(-90, 91, 30),
        )
    figure.supxlabel("Angle from broadside (degrees)", fontsize=10)
    figure.supylabel("Response (dB from its peak)", fontsize=10)
    figure.suptitle("Exact MVDR weights at each final layout, with its SINR; one trial", fontsize=9)
    style.legend(figure)
    style.save(figure, stem)


def _beampatterns(stem: Path, seed: int) -> None:
    patterns = {name: _final_pattern(name, seed) for name in ("ula", *_PATTERN_AGENTS)}
    _draw_beampatterns(stem, patterns)
    rows = []
    for name, pattern in patterns.items():
        for angle, response in zip(_ANGLES_DEG.tolist(), pattern.response_db.round(2).tolist(), strict=True):
            rows.append([name, round(pattern.sinr_db, 3), angle, response])
    write_csv(stem.with_suffix(".csv"), ("agent", "sinr_db", "angle_deg", "response_db"), rows)


def _along_a_line(stem: Path, seed: int) -> None:
    """The true objective beside the surrogate, on the line from the anchor along the surrogate's gradient."""
    figure, panels = style.new_figure(_LINE_TRIALS, width=10.5, height=3.3)
    rows = []
    for trial, panel in enumerate(panels):
        channel, surrogate = _first_block(seed + trial, _SPREAD_ANCHOR)
        gradient = surrogate.gradient(_SPREAD_ANCHOR)
        layouts = _SPREAD_ANCHOR + _LINE_DISTANCES[:, None] * gradient / np.linalg.norm(gradient)
        true = _true_objective(channel, layouts)
        modelled = np.array([float(surrogate.value(layout)) for layout in layouts])
        panel.plot(_LINE_DISTANCES, true, color="black", label="true objective")
        panel.plot(_LINE_DISTANCES, modelled, color=style.look("ptrso")["color"], label="surrogate")
        panel.set(xlabel="Distance from the anchor (wavelengths)", title=f"Trial {trial}")
        points = np.column_stack([_LINE_DISTANCES, true, modelled]).round(5)
        rows += [[trial, *point] for point in points.tolist()]
    panels[0].set_ylabel("Objective")
    figure.suptitle("Along the surrogate's gradient, from antennas one wavelength apart", fontsize=9)
    style.legend(figure)
    style.save(figure, stem)
    write_csv(stem.with_suffix(".csv"), ("trial", "distance", "true_objective", "surrogate"), rows)


def _draw_solver_paths(
    stem: Path, channel: ma_gym.Channel, surrogate: Surrogate, iterates: dict[str, np.ndarray]
) -> None:
    first, second = np.meshgrid(
        np.linspace(0, _PAIR_APERTURE - _PAIR_SPACING, _PAIR_GRID_POINTS),
        np.linspace(_PAIR_SPACING, _PAIR_APERTURE, _PAIR_GRID_POINTS),
    )
    layouts = np.stack([first, second], axis=-1)
    is_too_close = second - first < _PAIR_SPACING - _SPACING_MARGIN
    surfaces = {
        "Surrogate": np.apply_along_axis(surrogate.value, -1, layouts),
        "True objective": _true_objective(channel, layouts),
    }
    figure, panels = style.new_figure(len(surfaces), width=10, height=3.9)
    for panel, (title, surface) in zip(panels, surfaces.items(), strict=True):
        feasible = np.ma.masked_where(is_too_close, surface)
        contours = panel.contourf(first, second, feasible, _CONTOUR_LEVELS, cmap="Greys", alpha=0.7)
        figure.colorbar(contours, ax=panel)
        for name, path in iterates.items():
            panel.plot(path[:, 0], path[:, 1], label=name, **style.look(name))
        panel.plot(
            *surrogate.anchor, "*", color="white", markeredgecolor="black", markersize=13, label="anchor"
        )
        panel.set(xlabel="First antenna (wavelengths)", ylabel="Second antenna (wavelengths)", title=title)
    style.legend(figure)
    style.save(figure, stem)


def _solver_paths(stem: Path, seed: int) -> None:
    """Each solver's iterates for two antennas, over the surrogate and over the true objective."""
    channel, surrogate = _first_block(seed, _PAIR_ANCHOR, n_antennas=2, n_jammers=1, aperture=_PAIR_APERTURE)
    solvers = {"ptrso": PTRSO(), "pgd": PGD(), "pnm": PNM()}
    iterates = {}
    rows = []
    for name, solver in solvers.items():
        solution = solver.solve(surrogate, keep_iterates=True)
        iterates[name] = np.asarray(solution.iterates)
        for iteration, layout in enumerate(iterates[name][: int(solution.iterations) + 1]):
            values = float(surrogate.value(layout)), float(_true_objective(channel, layout))
            rows.append([name, iteration, *layout.tolist(), *values])
    _draw_solver_paths(stem, channel, surrogate, iterates)
    header = ("solver", "iteration", "x1", "x2", "surrogate", "true_objective")
    write_csv(stem.with_suffix(".csv"), header, rows)


def draw_illustrations(folder: Path, seed: int) -> None:
    first_trial = trial_seed(seed, 0)
    _beampatterns(folder / "beampatterns", first_trial)
    _along_a_line(folder / "surrogate_along_a_line", first_trial)
    _solver_paths(folder / "solver_paths", first_trial)
