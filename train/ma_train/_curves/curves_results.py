"""Curves, in memory and in their folder."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ma_gym._support.checks import check_names, unboxed
from ma_gym._support.files import PathLike
from ma_train._benchmark.results import Results, figures_of, load_results, write_results
from ma_train._files import JsonObject, file_names, plain, read_json, write_json
from ma_train._reports.curves_report import AxisReport, PointSummary, write_curves_page
from ma_train._reports.figures.curves import is_number, spelled
from ma_train._reports.markup import as_html
from ma_train._reports.terminal import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

CURVES_FILE = "curves.json"
_FORMAT = "ma-antijam-gym curves"
_VERSION = 1
_POINTS_FOLDER = "points"
_ROUNDING = 1e-9  # so that 0.3 finds the point that np.arange made, at 0.30000000000000004


class PointResults(NamedTuple):
    value: Any  # as JSON holds it
    missed: dict[str, str]  # for each label that doesn't fit here, the reason
    folder: str  # within the run's
    results: Results | None  # None where no agent fits


def folders_of(titles: Sequence[str]) -> list[str]:
    return [f"{_POINTS_FOLDER}/{name}" for name in file_names(titles)]


def _find(points: list[PointResults], value: Any) -> PointResults | None:
    for point in points:
        if point.value == value:
            return point
    for point in points:
        are_numbers = is_number(point.value) and is_number(value)
        if are_numbers and math.isclose(point.value, value, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            return point
    return None


class Curves:
    """A benchmark's results at each point of some axes. They print as a table for each axis.

    `curves` and `load_curves` give them.

    Args:
        labels: private. The agents' labels.
        axes: private. The points of each axis.

    Examples:
        >>> import ma_train
        >>> curves = ma_train.curves(["ula"], vary={"n_jammers": [2, 4]}, trials=4, workers=1)
        >>> curves.vary
        {'n_jammers': [2, 4]}
    """

    def __init__(self, labels: list[str], axes: dict[str, list[PointResults]]) -> None:
        self._labels = labels
        self._axes = axes

    def __repr__(self) -> str:
        return "\n\n".join(as_text(report.table()) for report in reports_of(self))

    def _repr_html_(self) -> str:
        return "\n".join(as_html(report.table()) for report in reports_of(self))

    @property
    def vary(self) -> dict[str, list[Any]]:
        """The values of each axis, by its key. An object, such as a scenario, stands there as its name."""
        return {key: [point.value for point in points] for key, points in self._axes.items()}

    def at(self, key: str, value: Any) -> Results:
        """The results at one point.

        Args:
            key: one of `vary`'s.
            value: one of that key's values.

        Returns:
            What `benchmark` gives at that setting, for the agents that fit there.

        Raises:
            ValueError: if there is no such point, or no agent fits it.
        """
        check_names([key], list(self._axes), "axis")
        point = _find(self._axes[key], plain(unboxed(value)))
        if point is None:
            listed = ", ".join(map(spelled, self.vary[key]))
            raise ValueError(f"There is no point at {key}={value!r}. That axis has {listed}.")
        if point.results is None:
            reasons = " ".join(f"{label}: {reason}" for label, reason in point.missed.items())
            raise ValueError(f"No agent fits {key}={value!r}. {reasons}")
        return point.results

    def plot(
        self,
        key: str,
        column: str | None = None,
        *,
        agents: Sequence[str] | None = None,
        ylabel: str | None = None,
    ) -> Figure:
        """Draw each agent's mean of a column along one axis, with its 95% interval.

        Args:
            key: one of `vary`'s.
            column: a metric, or a column of `Results.to_frame()` such as "final_gain_db", "final_sum_rate" or
                "beats_ula". By default the last block's SINR, or a scenario's score if it has one.
            agents: the labels to draw, in the legend's order. By default, all.
            ylabel: the vertical axis's label, in place of the column's own.

        Returns:
            A Matplotlib figure, 3.5 inches wide. A notebook shows it, and `savefig` saves it with TrueType fonts.

        Raises:
            ValueError: if the axis, the column or a label is unknown.
        """
        check_names([key], list(self._axes), "axis")
        figure = report_of(self, key).chart(column, agents).figure
        if ylabel is not None:
            figure.axes[0].yaxis.label.set_text(ylabel)
        return figure

    def to_frame(self) -> DataFrame:
        """Every point's summary as one pandas table.

        Returns:
            A row for each point and each agent that fits it. The columns "axis", "value" and "agent" say which, and
            the others are those of `Results.to_frame()`.

        Raises:
            ImportError: if pandas is not installed.
        """
        frames = []
        for key, points in self._axes.items():
            for point in points:
                if point.results is not None:
                    frame = point.results.to_frame().reset_index()
                    frame.insert(0, "value", [point.value for _ in frame.index], allow_duplicates=True)
                    frame.insert(0, "axis", key, allow_duplicates=True)
                    frames.append(frame)
        import pandas  # `Results.to_frame` has said what to do without it

        return pandas.concat(frames, ignore_index=True)


def report_of(curves: Curves, key: str) -> AxisReport:
    points = []
    for point in curves._axes[key]:
        summary = None if point.results is None else point.results.summary
        points.append(PointSummary(point.value, point.missed, summary))
    return AxisReport(key, points, curves._labels)


def reports_of(curves: Curves) -> list[AxisReport]:
    return [report_of(curves, key) for key in curves.vary]


def _typical_point(curves: Curves) -> tuple[str, Results]:
    """The title and results of the point that the page shows closely: one with the most agents, and fewest changes."""
    candidates = []
    for key, points in curves._axes.items():
        middle = (len(points) - 1) / 2
        for place, point in enumerate(points):
            if point.results is not None:
                changes = len(point.results.summary["chosen_settings"])
                standing = len(point.missed), changes, abs(place - middle)
                candidates.append((standing, f"{key}={spelled(point.value)}", point.results))
    _, title, results = min(candidates, key=lambda candidate: candidate[0])
    return title, results


def write_curves(folder: Path, curves: Curves) -> None:
    # The index goes first and comes back last, so that a stop in between can't leave a mix of two runs' points.
    (folder / CURVES_FILE).unlink(missing_ok=True)
    axes: JsonObject = {}
    for key, points in curves._axes.items():
        axes[key] = [{"value": each.value, "missed": each.missed, "folder": each.folder} for each in points]
        for point in points:
            if point.results is not None:
                write_results(folder / point.folder, point.results)
    index = {"format": _FORMAT, "format_version": _VERSION, "agents": curves._labels, "axes": axes}
    write_json(folder / CURVES_FILE, index)

    title, results = _typical_point(curves)
    write_curves_page(folder, reports_of(curves), title, figures_of(results, curves._labels))


def _load_point(folder: Path, stored: JsonObject, labels: list[str]) -> PointResults:
    results = None
    if any(label not in stored["missed"] for label in labels):
        results = load_results(folder / stored["folder"])
    return PointResults(stored["value"], stored["missed"], stored["folder"], results)


def load_curves(folder: PathLike) -> Curves:
    """Read back what `curves` wrote.

    Args:
        folder: the run's `out`. Only curves.json and the results under points/ are read.

    Returns:
        The curves, as the run gave them.

    Raises:
        FileNotFoundError: if the folder holds no finished curves.
        ValueError: if it holds a benchmark, or a file is cut short, altered or of a later format.

    Examples:
        >>> import ma_train
        >>> curves = ma_train.curves(["ula"], vary={"n_blocks": [1, 2]}, trials=4, workers=1, out="run")
        >>> ma_train.load_curves("run").at("n_blocks", 2).summary == curves.at("n_blocks", 2).summary
        True
    """
    path = Path(folder)
    if (path / "summary.json").exists():
        raise ValueError(f"{folder} holds a benchmark. Read it with ma_train.load_results.")
    index = read_json(path / CURVES_FILE, _FORMAT, _VERSION)
    try:
        labels = index["agents"]
        axes = {
            key: [_load_point(path, each, labels) for each in points] for key, points in index["axes"].items()
        }
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path / CURVES_FILE} is altered ({error!r}). Run the curves again there to rewrite it."
        ) from error
    return Curves(labels, axes)
