"""What an import says of a file of fields: what it holds, and why it can't run, or can run only in part."""

import numpy as np

from ma_gym._channel_io.meanings.statements import how_to_state
from ma_gym._channel_io.sampled_fields.fields import SampledFields
from ma_gym._channel_io.sampled_fields.positions import WIDEST_GAP, corner_of, gaps_of
from ma_gym._channel_io.sampled_fields.wave_fit import MAX_SPAN_TEXT, is_too_wide_to_fit
from ma_gym._model.config import Receiver
from ma_gym._model.points import as_coordinates, is_planar

from .runnable import ReceiverKeywords

_ODD_SPACING = 1.5  # wavelengths. Wider steps are more likely in another unit
_NARROWEST_PLANE = 0.5  # wavelengths. A narrower one is more likely a rail with a few stray positions
_LEAST_SHARE_USED = 0.75  # of the span. Settings that use less get an explanation


def _counted(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


def _line_on_sources(fields: SampledFields) -> str:
    n_scenes, n_jammers, _ = fields.jammers.shape
    users = _counted(fields.n_users, "user")
    jammers = _counted(n_jammers, "jammer")
    return f"{_counted(n_scenes, 'scene')}, each with {users} and {jammers}."


def _line_on_positions(positions: np.ndarray) -> str:
    corner = corner_of(positions)
    span = f"{corner.real:.5g} × {corner.imag:.5g}" if is_planar(positions) else f"{corner:.5g}"
    gaps = gaps_of(positions)
    narrowest = f"{gaps.min():.3g}"
    widest = f"{gaps.max():.3g}"
    spacing = narrowest if narrowest == widest else f"{narrowest} to {widest}"
    return f"{len(positions):,} positions span {span} wavelengths, at a spacing of {spacing}."


def _line_on_waves(fields: SampledFields) -> str:
    share = fields.unexplained_share()
    if share is None:
        return "The share of the power that no wave explains can't be told from samples so sparse."
    return f"The share of the power that no wave explains is {share:.1%}."


def _narrower_extent(positions: np.ndarray) -> float:
    """How far points on a plane spread along their second principal axis."""
    centred = as_coordinates(positions - positions.mean())
    _, _, (_, second_axis) = np.linalg.svd(centred, full_matrices=False)
    return np.ptp(centred @ second_axis)


def _why_nothing_runs(positions: np.ndarray, spacing: float) -> str:
    if is_too_wide_to_fit(positions):
        return MAX_SPAN_TEXT
    if is_planar(positions):
        width = _narrower_extent(positions)
        if width < _NARROWEST_PLANE:
            return (
                f"the positions make a plane only {width:.2g} wavelengths wide. If they are a rail's, give only the "
                "coordinate along it, or mark those that stray from it NaN."
            )
    if spacing > WIDEST_GAP:
        return "the samples are too sparse and uneven. Check that the positions are in wavelengths."
    if is_planar(positions):
        return (
            "the region is a rectangle from the lowest x and y, and the samples don't fill that corner. Turn the "
            "positions so that the scan's edges lie along x and y, or crop them to a rectangle."
        )
    return "the rail starts at the lowest position, and the samples there are too sparse. Leave those out."


def _lines_of_advice(positions: np.ndarray, settings: ReceiverKeywords | None) -> list[str]:
    lines = []
    spacing = float(np.median(gaps_of(positions)))
    if spacing > _ODD_SPACING:
        lines.append(
            f"Are the positions in centimetres or millimetres? They were taken to be {spacing:.3g} wavelengths apart. "
            f"If so, import them again with {how_to_state('units', 'mm')} and --frequency-ghz."
        )
    if settings is None:
        lines.append(f"No settings can run it: {_why_nothing_runs(positions, spacing)}")
    elif settings.get("aperture", Receiver().aperture) < _LEAST_SHARE_USED * corner_of(positions).real:
        lines.append(
            "The settings use only the start of the span: further on the samples have a gap, or pass a limit. To use "
            "another stretch, import it alone."
        )
    return lines


def description_of(fields: SampledFields, settings: ReceiverKeywords | None) -> str:
    """A few lines of text. `settings` are what `runnable_settings` gives for these fields."""
    lines = [_line_on_sources(fields), _line_on_positions(fields.positions), _line_on_waves(fields)]
    return "\n".join(lines + _lines_of_advice(fields.positions, settings))
