"""What positions look like, where their shape alone allows two readings. No test here depends on their unit."""

import numpy as np

_ALIKE = 0.05  # of their span, by which lists for one rail differ at most
_STRAIGHT = 0.01  # of its span, by which a tracker's points stray from a line at most
_MOST_STAGGER = 0.5  # of their span, by which the rows of one scan are shifted along themselves at most
_WIDEST_ROWS = 10  # in steps along a row. Rails that lie further apart are no scan of one plane


def _visit_the_same_stops(rows: np.ndarray) -> bool:
    """In any order, and once each. The x of a grid repeats, and that of scattered points comes at uneven steps."""
    stops = np.sort(rows) - rows.min(axis=1, keepdims=True)
    step = stops.max() / (stops.shape[1] - 1)
    return bool(np.ptp(stops, axis=0).max() < step / 2 and np.diff(stops).min() > step / 4)


def are_lists_for_rails(rows: np.ndarray) -> bool:
    """Whether two or three rows (rows, M) are each a scene's rail, and would make little sense as x, y and z."""
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    if rows.shape[1] < 2 or _visit_the_same_stops(rows):
        return True
    steps = np.diff(rows)
    rising = rows * np.where(rows[:, -1:] < rows[:, :1], -1, 1)
    rising -= rising.min(axis=1, keepdims=True)
    if np.ptp(rising, axis=0).max() <= _ALIKE * rising.max():
        return True
    if not ((steps > 0).all(axis=1) | (steps < 0).all(axis=1)).all():
        return False
    # As coordinates, rows that never turn back draw a curve. Only a straight one could be a rail.
    centred = rows.T - rows.mean(axis=1)
    heading = np.linalg.svd(centred, full_matrices=False)[2][0]
    along = centred @ heading
    return bool(np.linalg.norm(centred - np.outer(along, heading), axis=1).max() > _STRAIGHT * np.ptp(along))


def are_rows_of_a_grid(rows: np.ndarray) -> bool:
    """Whether lists of points (rows, M, coordinates) are lines that lie side by side, as those of one scan do."""
    rows = rows[:, ~np.isnan(rows).all(axis=(0, 2))]
    rows = rows[~np.isnan(rows).all(axis=(1, 2))]
    if min(rows.shape) < 2:
        return False
    centres = np.nanmean(rows, axis=1)
    centred = np.nan_to_num(rows - centres[:, None]).reshape(-1, rows.shape[2])
    heading = np.linalg.svd(centred, full_matrices=False)[2][0]
    across = np.eye(len(heading)) - np.outer(heading, heading)
    span = np.ptp(centred @ heading)
    if np.ptp(centres @ heading) > _MOST_STAGGER * span:
        return False
    step = span / (rows.shape[1] - 1)
    width = np.linalg.norm((centres - centres[0]) @ across, axis=1).max()
    gap = width / (len(rows) - 1)
    thickness = np.linalg.norm(centred @ across, axis=1).max()
    return bool(width > step / 2 and thickness < gap < _WIDEST_ROWS * step)
