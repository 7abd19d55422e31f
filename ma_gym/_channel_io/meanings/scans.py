"""What positions look like, where their shape alone allows two meanings. No test here depends on their unit."""

import numpy as np

_MOST_DIFFERENCE = 0.05  # of their span, by which two scenes' lists for one rail differ
_MOST_STRAYING = 0.01  # of its span, by which a tracker's points stray from a line
_MOST_STAGGER = 0.5  # of their span, by which the rows of one scan are shifted along themselves
_CLOSEST_STOPS = 0.25  # of the mean step. Closer stops count as one that repeats
_WIDEST_ROW_GAP = 10  # in steps along a row. Rails that lie further apart are no scan of one plane


def _main_direction(centred_points: np.ndarray) -> np.ndarray:
    """The unit vector along which points (M, coordinates) spread most."""
    _, _, directions = np.linalg.svd(centred_points, full_matrices=False)
    return directions[0]


def _visit_the_same_stops(rows: np.ndarray) -> bool:
    """Whether all rows visit the same stops once each, in any order.

    Coordinates don't: the x of a grid repeats, and that of scattered points comes at uneven steps.
    """
    stops = np.sort(rows) - rows.min(axis=1, keepdims=True)
    step = stops.max() / (stops.shape[1] - 1)
    rows_agree = np.ptp(stops, axis=0).max() < step / 2
    stops_are_apart = np.diff(stops).min() > _CLOSEST_STOPS * step
    return bool(rows_agree and stops_are_apart)


def _are_nearly_alike(rows: np.ndarray) -> bool:
    """Whether the rows nearly agree, once each runs upward from 0."""
    falls = rows[:, -1:] < rows[:, :1]
    rising = np.where(falls, -rows, rows)
    rising -= rising.min(axis=1, keepdims=True)
    return bool(np.ptp(rising, axis=0).max() <= _MOST_DIFFERENCE * rising.max())


def _never_turn_back(rows: np.ndarray) -> bool:
    steps = np.diff(rows)
    rises = (steps > 0).all(axis=1)
    falls = (steps < 0).all(axis=1)
    return bool((rises | falls).all())


def _draw_a_bent_curve(rows: np.ndarray) -> bool:
    """Whether the rows, taken as coordinates, stray from a straight line."""
    points = rows.T - rows.mean(axis=1)
    heading = _main_direction(points)
    along = points @ heading
    straying = np.linalg.norm(points - np.outer(along, heading), axis=1).max()
    return bool(straying > _MOST_STRAYING * np.ptp(along))


def are_lists_for_rails(rows: np.ndarray) -> bool:
    """Whether two or three rows (rows, M) are each a scene's rail, and would make little sense as x, y and z."""
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    if rows.shape[1] < 2 or _visit_the_same_stops(rows) or _are_nearly_alike(rows):
        return True
    # As coordinates, rows that never turn back draw one curve, and only a straight one could be a rail.
    return _never_turn_back(rows) and _draw_a_bent_curve(rows)


def are_rows_of_a_grid(rows: np.ndarray) -> bool:
    """Whether lists of points (rows, M, coordinates) are lines that lie side by side, as those of one scan do."""
    rows = rows[:, ~np.isnan(rows).all(axis=(0, 2))]
    rows = rows[~np.isnan(rows).all(axis=(1, 2))]
    if min(rows.shape) < 2:
        return False
    n_rows, n_stops, n_coordinates = rows.shape
    centres = np.nanmean(rows, axis=1)
    centred = np.nan_to_num(rows - centres[:, None]).reshape(-1, n_coordinates)
    heading = _main_direction(centred)
    span = np.ptp(centred @ heading)
    stagger = np.ptp(centres @ heading)
    if stagger > _MOST_STAGGER * span:
        return False

    projection_across = np.eye(n_coordinates) - np.outer(heading, heading)
    scan_width = np.linalg.norm((centres - centres[0]) @ projection_across, axis=1).max()
    row_thickness = np.linalg.norm(centred @ projection_across, axis=1).max()
    step = span / (n_stops - 1)
    row_gap = scan_width / (n_rows - 1)
    return bool(scan_width > step / 2 and row_thickness < row_gap < _WIDEST_ROW_GAP * step)
