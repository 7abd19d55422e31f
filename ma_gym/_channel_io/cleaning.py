"""Positions as a tracker gives them, and readings that were missed or repeated. Lengths are in wavelengths."""

from collections import Counter

import numpy as np

from ma_gym._model.points import is_planar

from .interpolation import (
    KNOWN,
    MAX_WAVES,
    SAME_PLACE,
    UNLIKE_WAVES,
    WIDEST_GAP,
    corner_of,
    count_waves,
    expected_errors,
    smooth_at,
)
from .missed import filled_in

Samples = tuple[np.ndarray, np.ndarray]  # positions (M,) as points, and readings (scenes, sources, M)
_FLAT, _JITTER = 0.05, 0.02  # how far a sample may lie off its line or plane, and off an even step
_MOST_MISSED = 0.25
_SLIGHT = 1e-3  # a move that turns no phase by half a degree, and gets no warning


class Repairs:
    """What was done to a recording, for the warnings."""

    def __init__(self) -> None:
        self.counts, self.largest = Counter[str](), dict[str, float]()

    def note(self, what: str, size: float) -> None:
        self.largest[what] = max(self.largest.get(what, 0), size)

    def sentences(self) -> list[str]:
        counts, largest = self.counts, self.largest
        ways = {
            "filled": "filled in from the waves that the other samples show: {:,}",
            "positions": "positions left out: {:,}",
            "scenes": "scenes left out: {:,}",
        }
        done = "; ".join(text.format(counts[key]) for key, text in ways.items() if counts[key])
        lines = [f"Missed readings, marked NaN: {counts['missed']:,}. {done.capitalize()}."] * bool(
            counts["missed"]
        )
        if counts["repeated"]:
            lines.append(
                f"Readings that repeat a position: {counts['repeated']:,}. They were averaged, and differ by up "
                f"to {largest['repeated']:.2g} of the mean amplitude. If their phases have no common reference, "
                "keep one."
            )
        texts = {
            "off": "The positions lie up to {:.2g} wavelengths off one line or plane, and were put on it.",
            "snapped": "The positions lie up to {:.2g} wavelengths off even steps, and were put on those.",
            "resampled": "The scenes' positions differ by up to {:.2g} wavelengths, and were interpolated to one set.",
        }
        return lines + [
            text.format(largest[key]) for key, text in texts.items() if largest.get(key, 0) > _SLIGHT
        ]


def _as_points(coordinates: np.ndarray, repairs: Repairs) -> np.ndarray:
    """From (M, 1 to 3): along their line, or over their plane. An axis keeps its direction as nearly as it can."""
    if coordinates.shape[1] == 1:
        return coordinates[:, 0]
    centred = coordinates - coordinates.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=False)[2]
    for count in 1, 2:
        off = np.linalg.norm(centred - centred @ axes[:count].T @ axes[:count], axis=1).max()
        if off <= _FLAT:
            break
    else:
        raise ValueError(
            f"positions lie up to {off:.2g} wavelengths off any one plane, and antennas move on a rail or a plane. "
            "Keep one layer, and check that they are in wavelengths."
        )
    repairs.note("off", off)
    kept = np.sort(np.argsort(-np.linalg.norm(axes[:count], axis=0), kind="stable")[:count])
    frame, scales = np.linalg.qr(axes[:count].T @ axes[:count, kept])
    places = coordinates @ (frame * np.sign(scales.diagonal())).round(12)
    return places[:, 0] if count == 1 else places[:, 0] + 1j * places[:, 1]


def _merged(points: np.ndarray, readings: np.ndarray, repairs: Repairs) -> Samples:
    """In order, with the mean of the readings at each place."""
    order = np.lexsort((points.real, np.round(points.imag / (10 * SAME_PLACE))))
    points, readings = points[order], readings[..., order]
    firsts = np.flatnonzero(np.abs(np.diff(points, prepend=1e300)) > SAME_PLACE)
    if len(firsts) == len(points):
        return points, readings
    taken, sizes = ~np.isnan(readings), np.diff(firsts, append=len(points))
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.add.reduceat(np.where(taken, readings, 0), firsts, axis=-1) / np.add.reduceat(
            taken, firsts, axis=-1, dtype=float
        )
        levels = np.sqrt(
            np.nansum(np.abs(readings) ** 2, axis=-1, keepdims=True) / taken.sum(axis=-1, keepdims=True)
        )
        spread = np.nan_to_num(2 * np.abs(readings - means.repeat(sizes, axis=-1)) / levels).max()
    if spread > 2e-6:
        repairs.counts["repeated"] += len(points) - len(firsts)
        repairs.note("repeated", spread)
    return points[firsts], means


def _from_zero(points: np.ndarray) -> np.ndarray:
    return points + corner_of(-points)


def _completed(points: np.ndarray, readings: np.ndarray, repairs: Repairs) -> Samples:
    """A missed reading is filled in where the others tell it. Otherwise its scene goes, or its position."""
    if not (missed := np.isnan(readings)).any():
        return points, readings
    if missed.mean() > _MOST_MISSED:
        raise ValueError(
            f"{missed.mean():.0%} of the samples are NaN. Leave out the positions or scenes that weren't measured."
        )
    repairs.counts["missed"] += int(missed.sum())
    readings = filled_in(_from_zero(points), readings)
    left = np.isnan(readings)
    scenes, positions = left.any(axis=(1, 2)), left.any(axis=(0, 1))
    if 2 * scenes.sum() <= len(scenes):
        positions[:] = False
    elif (unread := missed.all(axis=2)).any():
        scene, source = np.argwhere(unread)[0]
        raise ValueError(
            f"Source {source} of scene {scene}, counting from the users, is NaN at every position. Leave it out, or "
            "give a jammer that was switched off as zeros."
        )
    else:
        scenes[:] = False
    repairs.counts.update(
        filled=int(missed[~scenes][..., ~positions].sum()),
        scenes=int(scenes.sum()),
        positions=int(positions.sum()),
    )
    return points[~positions], readings[~scenes][..., ~positions]


def even_step(distances: np.ndarray) -> tuple[float, float]:
    """The step of the grid from 0 that rising distances lie nearest to, and how far off it they are."""
    counts = np.concatenate([[0], np.cumsum(np.rint(np.diff(distances) / np.median(np.diff(distances))))])
    return distances[-1] / counts[-1], np.abs(distances - counts * distances[-1] / counts[-1]).max()


def lines_of(values: np.ndarray, apart: float = _JITTER) -> np.ndarray:
    """Where the rows or the columns of a grid lie: the mean of each group of close values, rising."""
    ordered = np.sort(values)
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > apart)
    return np.add.reduceat(ordered, firsts) / np.diff(firsts, append=len(ordered))


def _snapped_to_squares(points: np.ndarray, repairs: Repairs) -> np.ndarray:
    columns, rows = lines_of(points.real, 2 * _JITTER), lines_of(points.imag, 2 * _JITTER)
    if min(len(columns), len(rows)) < 2:
        return points
    step = even_step(max(columns - columns[0], rows - rows[0], key=lambda lines: lines[-1]))[0]
    nodes = step * np.round((points - complex(columns[0], rows[0])) / step)
    off = np.abs(points - nodes - np.mean(points - nodes)).max()
    if step <= WIDEST_GAP or not SAME_PLACE / 2 < off <= _JITTER or len(np.unique(nodes)) < len(nodes):
        return points
    repairs.note("snapped", off)
    return nodes


def snapped(points: np.ndarray, repairs: Repairs) -> np.ndarray:
    """Samples that are too sparse are of use only where they lie, and a `position_grid` must then meet them."""
    if is_planar(points):
        return _snapped_to_squares(points, repairs)
    step, off = even_step(points)
    if step <= WIDEST_GAP or not SAME_PLACE / 2 < off <= _JITTER or np.diff(points).min() < step / 2:
        return points
    repairs.note("snapped", off)
    return step * np.rint(points / step)


def cleaned(
    coordinates: np.ndarray, readings: np.ndarray, repairs: Repairs
) -> tuple[np.ndarray, np.ndarray, complex]:
    """For positions (M, 1 to 3) that all scenes share: as `Samples` from 0, and the point that became 0."""
    if not (placed := ~np.isnan(coordinates).any(axis=1)).all():
        if lost := int((~np.isnan(readings[..., ~placed])).any(axis=(0, 1)).sum()):
            repairs.counts.update(missed=lost, positions=lost)
        coordinates, readings = coordinates[placed], readings[..., placed]
    points = coordinates[:, 0]
    if len(points) > 1:
        points, readings = _completed(*_merged(_as_points(coordinates, repairs), readings, repairs), repairs)
    if len(points) < 2:
        raise ValueError(
            "positions are all one place, or only one has every reading. Give them in wavelengths."
        )
    return _from_zero(points), readings, -corner_of(-points)


def _resampled(places: np.ndarray, points: np.ndarray, rows: np.ndarray, moved: float) -> np.ndarray:
    """The waves that fit each row, at other places, which are at most `moved` from a sample.

    What the waves leave over is noise, and goes, with a warning. But it stays, from the nearest sample, where it is too
    much for noise, or where the move is too slight for a warning.
    """
    waves = smooth_at(np.concatenate([places, points]), points, rows)
    rest = rows - waves[:, len(places) :]
    kept = np.sum(np.abs(rest) ** 2, axis=1) >= UNLIKE_WAVES * np.sum(np.abs(rows) ** 2, axis=1)
    kept |= moved <= _SLIGHT
    nearest = np.abs(places[:, None] - points).argmin(axis=1)
    return waves[:, : len(places)] + np.where(kept[:, None], rest[:, nearest], 0)


def on_common_positions(scenes: list[Samples], repairs: Repairs) -> Samples:
    """From scenes that each have their own."""
    if len({is_planar(points) for points, _ in scenes}) > 1:
        raise ValueError(
            "Some scenes' positions lie along a line, and others' over a plane. Give each kind its own file."
        )
    common, apart = scenes[0][0], np.inf
    if all(len(points) == len(common) for points, _ in scenes):
        mean = np.mean([points for points, _ in scenes], axis=0)
        apart = max(np.abs(points - mean).max() for points, _ in scenes)
        sparse = not is_planar(mean) and np.diff(mean).max() > WIDEST_GAP
        if apart < (_JITTER if sparse else SAME_PLACE):
            repairs.note("snapped", apart)
            return _from_zero(mean), np.concatenate([readings for _, readings in scenes])
    corners = np.array([corner_of(points) for points, _ in scenes])
    reach = -corner_of(-corners)
    common = common[(common.real <= reach.real + _FLAT) & (common.imag <= reach.imag + _FLAT)]
    known = all(expected_errors(common, points).max() < KNOWN for points, _ in scenes)
    if len(common) < 2 or count_waves(corner_of(corners)) > MAX_WAVES or not known:
        raise ValueError(
            "The scenes have different positions, which are too sparse to interpolate to the same ones. Give each its "
            "own file, and check that the positions are in wavelengths."
        )
    moved = max(np.abs(common[:, None] - points).min(axis=1).max() for points, _ in scenes)
    repairs.note("resampled", moved)
    return common, np.stack([_resampled(common, points, readings[0], moved) for points, readings in scenes])
