"""The beampattern and the layout on which each agent ends the first trial."""

from __future__ import annotations

import string
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ma_gym._model.points import angles_of, as_coordinates, as_points
from ma_gym._rendering.beam import Beam
from ma_train._files import JsonObject
from ma_train._measures.formats import number
from ma_train._reports import style

from .chart import Chart, Numbers
from .column import FONT, SMALL_FONT, THIN_LINE, Entry, add_legend, dress, new_sheet

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# So many agents' rows fit on a page.
_MOST_ON_A_RAIL = 7
_MOST_ON_A_PLANE = 5
_MARGIN = 0.04  # round the region, as a share of its side
_RESPONSE_LABEL = "Response (dB from its peak)"
_PATH_MARK: style.Look = {"marker": "v", "color": "black", "markerfacecolor": "white"}
_JAMMER_MARK: style.Look = {"marker": "X", "color": "white", "markerfacecolor": "#b2182b", "markersize": 5.5}
_ANY_MARK: style.Look = {
    "linestyle": "",
    "markersize": 4,
    "markeredgewidth": THIN_LINE,
    "clip_on": False,
    "in_layout": False,  # an empty set of marks would claim room as far as the figure's corner
}
_MARKERS_ONLY: style.Look = {"linestyle": ""}
_DIGITS = 3  # of the CSV file's decibels

_ANGLES_DEG = np.linspace(-90, 90, 721)
_RAIL_RANGE_DB = (-60, 17)  # its top leaves room for the marks
_PATH_MARKS_DB = 4.5
_JAMMER_MARKS_DB = 11.5
_PATTERN_HEIGHT = 0.88
_LAYOUT_HEIGHT = 0.14  # of each agent's line in the last panel
_AXES_HEIGHT = 0.8  # of the two horizontal axes' labels

_COSINES = np.linspace(-1, 1, 81)
_PLANE_LEVELS_DB = (-40, -30, -20, -10, -6, -3, 0)
_MAP_HEIGHT = 1.55
_COLOUR_BAR_HEIGHT = 0.65


def most_agents(settings: JsonObject) -> int:
    return _MOST_ON_A_RAIL if settings.get("aperture_y") is None else _MOST_ON_A_PLANE


def beam_record(beam: Beam, sinr_db: float) -> JsonObject:
    """A beam as a summary holds it. Complex weights become pairs, as a plane's points do."""
    record = {name: as_coordinates(values).tolist() for name, values in beam._asdict().items()}
    return record | {"sinr_db": sinr_db}


def _beam_of(record: JsonObject) -> Beam:
    planar = np.ndim(record["layout"]) == 2

    def points(name: str, are_pairs: bool) -> np.ndarray:
        shape = (-1, 2) if are_pairs else (-1,)
        return as_points(np.reshape(record[name], shape), are_pairs)

    return Beam(
        layout=points("layout", planar),
        weights=points("weights", are_pairs=True),
        path_directions=points("path_directions", planar),
        jammer_directions=points("jammer_directions", planar),
    )


def _title(entry: Entry, record: JsonObject) -> str:
    return f"{entry.name}: SINR {number(record['sinr_db'], 1)} dB"


def _layouts(records: Mapping[str, JsonObject], entries: list[Entry], axes: tuple[str, ...]) -> Numbers:
    rows = []
    for entry in entries:
        for antenna, point in enumerate(np.reshape(records[entry.label]["layout"], (-1, len(axes))).tolist()):
            rows.append([entry.label, antenna, *point])
    return Numbers(("agent", "antenna", *axes), rows)


def _limits(side: float) -> tuple[float, float]:
    return -_MARGIN * side, (1 + _MARGIN) * side


def _letter(place: int) -> str:
    """(a), (b) and so on, which tie a rail's pattern to its layout."""
    return f"({string.ascii_lowercase[place % len(string.ascii_lowercase)]})"


def _add_key(figure: Figure, beams: list[Beam], marks: list[Artist], n_users: int) -> None:
    """Name the `marks` of the user's paths and of the jammers, as far as there are any."""
    names = []
    if any(beam.path_directions.size for beam in beams):
        names.append("Worst user's paths" if n_users > 1 else "User's paths")
        if any(beam.jammer_directions.size for beam in beams):
            names.append("Jammers")
        add_legend(figure, marks[: len(names)], names)


def _draw_rail_pattern(panel: Axes, entry: Entry, beam: Beam, response_db: np.ndarray) -> list[Artist]:
    """Returns the marks of the user's paths, and of the jammers'."""
    dress(panel)
    panel.plot(_ANGLES_DEG, response_db, color=entry.look["color"], linewidth=0.8)
    panel.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=_RAIL_RANGE_DB, yticks=(-40, -20, 0))
    paths_deg = np.degrees(angles_of(beam.path_directions))
    jammers_deg = np.degrees(angles_of(beam.jammer_directions))
    panel.vlines(jammers_deg, _RAIL_RANGE_DB[0], _JAMMER_MARKS_DB, "0.45", ":", linewidth=0.5, zorder=1)
    paths = panel.plot(paths_deg, np.full_like(paths_deg, _PATH_MARKS_DB), **_ANY_MARK | _PATH_MARK)
    jammers = panel.plot(jammers_deg, np.full_like(jammers_deg, _JAMMER_MARKS_DB), **_ANY_MARK | _JAMMER_MARK)
    return [*paths, *jammers]


def _draw_rail_layouts(panel: Axes, entries: list[Entry], beams: list[Beam], aperture: float) -> None:
    dress(panel, "Antenna position (wavelengths)")
    for line, (entry, beam) in enumerate(zip(entries, beams, strict=True)):
        panel.plot(beam.layout, np.full_like(beam.layout, line), **entry.look | _MARKERS_ONLY)
    panel.set(xlim=_limits(aperture), ylim=(len(entries) - 0.4, -0.6))
    panel.set_yticks(range(len(entries)), [_letter(line) for line in range(len(entries))])


def _on_a_rail(
    records: Mapping[str, JsonObject], entries: list[Entry], settings: JsonObject, notice: str
) -> tuple[Figure, list[list[object]]]:
    """A panel for each pattern, and one beneath them with all the layouts."""
    heights = [*(_PATTERN_HEIGHT for _ in entries), _LAYOUT_HEIGHT * (len(entries) + 2)]
    figure = new_sheet(sum(heights) + _AXES_HEIGHT, notice)
    *panels, layouts_panel = figure.subplots(len(heights), height_ratios=heights)
    beams = [_beam_of(records[entry.label]) for entry in entries]
    rows: list[list[object]] = []
    for place, (panel, entry, beam) in enumerate(zip(panels, entries, beams, strict=True)):
        record = records[entry.label]
        response_db = beam.pattern_db(np.sin(np.radians(_ANGLES_DEG)))
        marks = _draw_rail_pattern(panel, entry, beam, response_db)
        panel.set_title(f"{_letter(place)} {_title(entry, record)}", fontsize=SMALL_FONT, loc="left", pad=2)
        panel.set_ylabel("Response (dB)", fontsize=SMALL_FONT)
        panel.tick_params(labelbottom=panel is panels[-1])
        for angle, response in zip(_ANGLES_DEG.tolist(), response_db.round(_DIGITS).tolist(), strict=True):
            rows.append([entry.label, round(record["sinr_db"], _DIGITS), angle, response])
    panels[-1].set_xlabel("Angle from broadside (degrees)", fontsize=FONT)
    _draw_rail_layouts(layouts_panel, entries, beams, settings["aperture"])
    _add_key(figure, beams, marks, settings.get("n_users", 1))
    return figure, rows


def _draw_plane_layout(panel: Axes, entry: Entry, beam: Beam, settings: JsonObject) -> None:
    dress(panel, ylabel="y (wavelengths)")
    panel.plot(beam.layout.real, beam.layout.imag, **entry.look | _MARKERS_ONLY)
    panel.set(xlim=_limits(settings["aperture"]), ylim=_limits(settings["aperture_y"]), aspect="equal")


def _on_a_plane(
    records: Mapping[str, JsonObject], entries: list[Entry], settings: JsonObject, notice: str
) -> tuple[Figure, list[list[object]]]:
    """A row for each agent: its pattern over the disc of directions (u, v), and its layout."""
    figure = new_sheet(_MAP_HEIGHT * len(entries) + _COLOUR_BAR_HEIGHT, notice)
    panels = figure.subplots(len(entries), 2, squeeze=False)
    beams = [_beam_of(records[entry.label]) for entry in entries]
    directions = _COSINES + 1j * _COSINES[:, None]
    is_visible = np.abs(directions) <= 1
    rows: list[list[object]] = []
    for (panel, layout_panel), entry, beam in zip(panels, entries, beams, strict=True):
        record = records[entry.label]
        response_db = np.full(directions.shape, np.nan)
        response_db[is_visible] = beam.pattern_db(directions[is_visible])
        dress(panel, ylabel="v")
        contours = panel.contourf(
            _COSINES, _COSINES, response_db, _PLANE_LEVELS_DB, cmap="cividis", extend="min"
        )
        marks: list[Artist] = []
        for marked, look in (beam.path_directions, _PATH_MARK), (beam.jammer_directions, _JAMMER_MARK):
            marks += panel.plot(marked.real, marked.imag, **_ANY_MARK | look)
        panel.set(aspect="equal", xticks=(-1, 0, 1), yticks=(-1, 0, 1))
        panel.set_title(_title(entry, record), fontsize=SMALL_FONT, loc="left", pad=5)
        _draw_plane_layout(layout_panel, entry, beam, settings)
        visible = directions[is_visible]
        points = np.column_stack([visible.real, visible.imag, response_db[is_visible]]).round(_DIGITS)
        rows += [[entry.label, round(record["sinr_db"], _DIGITS), *point] for point in points.tolist()]
    panel.set_xlabel("u", fontsize=FONT)
    layout_panel.set_xlabel("x (wavelengths)", fontsize=FONT)
    bar = figure.colorbar(contours, ax=panels, orientation="horizontal", aspect=35, fraction=0.1, pad=0.01)
    dress(bar.ax, _RESPONSE_LABEL)
    _add_key(figure, beams, marks, settings.get("n_users", 1))
    return figure, rows


def beampatterns_chart(
    records: Mapping[str, JsonObject], entries: list[Entry], settings: JsonObject, notice: str
) -> Chart:
    """`records` has each entry's `beam_record`, by its label."""
    caption = (
        "The last block of trial 0: each agent's layout, its SINR, and the response of its exact MVDR weights, in dB "
        "from the peak. The patterns leave out any impairments."
    )
    if settings.get("aperture_y") is None:
        figure, rows = _on_a_rail(records, entries, settings, notice)
        patterns = Numbers(("agent", "sinr_db", "angle_deg", "response_db"), rows)
        return Chart(figure, caption, patterns, layouts=_layouts(records, entries, ("x",)))
    figure, rows = _on_a_plane(records, entries, settings, notice)
    caption += " A direction is u = cos(elevation)·sin(azimuth) and v = sin(elevation)."
    patterns = Numbers(("agent", "sinr_db", "u", "v", "response_db"), rows)
    return Chart(figure, caption, patterns, layouts=_layouts(records, entries, ("x", "y")))
