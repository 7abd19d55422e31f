"""Figures of single channels: the paper's beampatterns, and its two sketches redrawn from real data.

Lengths are in wavelengths. The figures' sizes and the fineness of their grids were set by eye.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import ma_gym
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_train._benchmark.benchmark import benchmark
from ma_train._benchmark.results import figures_of
from ma_train._pipeline.experiment import Comparison
from ma_train._pipeline.lineup import Lineup, ParametersByLabel
from ma_train._pipeline.preflight import why_it_misses
from ma_train._reports.figures.chart import Chart, Numbers
from ma_train._reports.figures.column import FONT, add_legend, dress, fix_tick_count, look_at, new_sheet
from ma_train._worlds.environments import make_single
from ma_train._worlds.seeds import trial_seed
from ma_train._worlds.world_spec import read_world

from .schemes import PAPER_ENV

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The paper's example of beampatterns.
_PATHS_DEG = (-25, 0, 30, 50)
_JAMMERS_DEG = (-60, -40, -10, 75)

_SPREAD_ANCHOR = np.linspace(0.5, 7.5, 8)  # it leaves room for the whole line, which the ULA would not
_LINE_DISTANCES = np.linspace(-0.35, 0.35, 141)
_LINE_TRIALS = 3
_LINES_HEIGHT = 3.9

# Two antennas have a plane of layouts, which can be drawn.
_PAIR_ANCHOR = (1.0, 2.2)
_PAIR_APERTURE = 3.0
_PAIR_SPACING = 0.5  # the environment's min_spacing
_PAIR_GRID_POINTS = 101
_SPACING_MARGIN = 1e-9  # keeps the grid's points that lie on the limit
_CONTOUR_LEVELS = 14
_PATHS_HEIGHT = 4.8


class _PapersExample(ma_gym.Scenario):
    """The paper gives its example's angles and no gains, so those are the ones that the seed draws."""

    def draw(self, channel: ma_gym.Channel, random: ma_gym.Draws) -> ma_gym.Channel:
        channel.path_directions[:] = np.sin(np.radians(_PATHS_DEG))
        channel.jammer_directions[:] = np.sin(np.radians(_JAMMERS_DEG))[:, None]
        return channel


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


def _beampatterns(lineup: Lineup, parameters: ParametersByLabel, seed: int) -> Chart | None:
    """Of the agents that fit the paper's example, if any does."""
    example = {"n_paths": len(_PATHS_DEG), "n_jammers": len(_JAMMERS_DEG), "scenario": _PapersExample()}
    fitting = {}
    misses = []
    for label, row in lineup.items():
        comparison = Comparison(read_world(PAPER_ENV, example), {label: row}, parameters)
        reason = why_it_misses(comparison, label)
        if reason is None:
            fitting[label] = row
        else:
            misses.append(f"{label} is left out. {reason}")
    if not fitting:
        return None
    of_fitting = {label: parameters[label] for label in parameters if label in fitting}
    results = benchmark(fitting, settings=example, parameters=of_fitting, trials=1, seed=seed, workers=1)
    chart = figures_of(results, list(lineup)).beampatterns()
    return chart._replace(caption=" ".join(["The paper's example.", chart.caption, *misses]))


def _along_a_line(seed: int) -> Chart:
    """The true objective beside the surrogate, on the line from the anchor along the surrogate's gradient."""
    figure = new_sheet(_LINES_HEIGHT, notice="")
    panels = figure.subplots(_LINE_TRIALS, sharex=True)
    rows = []
    for trial, panel in enumerate(panels):
        channel, surrogate = _first_block(seed + trial, _SPREAD_ANCHOR)
        gradient = surrogate.gradient(_SPREAD_ANCHOR)
        layouts = _SPREAD_ANCHOR + _LINE_DISTANCES[:, None] * gradient / np.linalg.norm(gradient)
        true = _true_objective(channel, layouts)
        modelled = np.array([float(surrogate.value(layout)) for layout in layouts])
        dress(panel, ylabel=f"Objective, trial {trial}")
        fix_tick_count(panel)
        lines = panel.plot(_LINE_DISTANCES, true, **look_at(0) | {"marker": ""})
        lines += panel.plot(_LINE_DISTANCES, modelled, **look_at(1) | {"marker": ""})
        points = np.column_stack([_LINE_DISTANCES, true, modelled]).round(5)
        rows += [[trial, *point] for point in points.tolist()]
    panels[-1].set_xlabel("Distance from the anchor (wavelengths)", fontsize=FONT)
    add_legend(figure, lines, ["True objective", "Surrogate"])
    caption = "Along the surrogate's gradient, from antennas one wavelength apart."
    return Chart(figure, caption, Numbers(("trial", "distance", "true_objective", "surrogate"), rows))


def _draw_solver_paths(
    channel: ma_gym.Channel, surrogate: Surrogate, iterates: dict[str, np.ndarray]
) -> Figure:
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
    figure = new_sheet(_PATHS_HEIGHT, notice="")
    for panel, (title, surface) in zip(figure.subplots(len(surfaces)), surfaces.items(), strict=True):
        dress(panel, "First antenna (wavelengths)", "Second antenna (wavelengths)")
        feasible = np.ma.masked_where(is_too_close, surface)
        contours = panel.contourf(first, second, feasible, _CONTOUR_LEVELS, cmap="Greys_r", alpha=0.5)
        dress(figure.colorbar(contours, ax=panel).ax, ylabel=title)
        lines = []
        for place, path in enumerate(iterates.values()):
            lines += panel.plot(path[:, 0], path[:, 1], **look_at(place))
        lines += panel.plot(*surrogate.anchor, "*", color="white", markeredgecolor="black", markersize=9)
    add_legend(figure, lines, [*iterates, "anchor"])
    return figure


def _solver_paths(seed: int) -> Chart:
    channel, surrogate = _first_block(seed, _PAIR_ANCHOR, n_antennas=2, n_jammers=1, aperture=_PAIR_APERTURE)
    solvers = {"ptrso": PTRSO(), "pgd": PGD(), "pnm": PNM()}
    iterates = {}
    rows: list[list[object]] = []
    for name, solver in solvers.items():
        solution = solver.solve(surrogate, keep_iterates=True)
        iterates[name] = np.asarray(solution.iterates)
        for iteration, layout in enumerate(iterates[name][: int(solution.iterations) + 1]):
            values = float(surrogate.value(layout)), float(_true_objective(channel, layout))
            rows.append([name, iteration, *layout.tolist(), *values])
    caption = "Each solver's iterates for two antennas, over the surrogate and over the true objective."
    header = ("solver", "iteration", "x1", "x2", "surrogate", "true_objective")
    return Chart(_draw_solver_paths(channel, surrogate, iterates), caption, Numbers(header, rows))


def illustrations(lineup: Lineup, parameters: ParametersByLabel, seed: int) -> dict[str, Chart]:
    """The charts, by the names of their files."""
    first_trial = trial_seed(seed, 0)
    charts = {
        "beampatterns": _beampatterns(lineup, parameters, seed),
        "surrogate_along_a_line": _along_a_line(first_trial),
        "solver_paths": _solver_paths(first_trial),
    }
    return {name: chart for name, chart in charts.items() if chart is not None}
