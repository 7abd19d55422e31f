"""Keeps the cost of a search free of the number of rays."""

import numpy as np

from ma_gym._model.points import is_planar
from ma_gym._model.signals import plane_wave


def fewer_rays(directions: np.ndarray, gains: np.ndarray, aperture: float) -> tuple[np.ndarray, np.ndarray]:
    """Rays (..., P) with the same sum all along the rail, to a part in 10⁹, but few even where P is large.

    A ray is interpolated, as a function of its direction, between rays at Chebyshev points. A plane's rays stay as
    they are.
    """
    n_nodes = int(np.pi * aperture + 8 * np.cbrt(np.pi * aperture)) + 4
    if directions.shape[-1] <= n_nodes or is_planar(directions):
        return np.ascontiguousarray(directions), np.ascontiguousarray(gains)
    angles = np.pi * (np.arange(n_nodes) + 0.5) / n_nodes
    nodes = np.cos(angles)
    # About the rail's middle, where phases turn slowest.
    centred = gains * plane_wave(aperture / 2, directions)
    ray_angles = np.arccos(np.clip(directions, -1, 1))
    moments = np.stack(
        [(centred * np.cos(order * ray_angles)).sum(axis=-1) for order in range(n_nodes)], axis=-1
    )
    moments[..., 0] /= 2
    shares = (moments[..., None] * np.cos(np.outer(np.arange(n_nodes), angles))).sum(axis=-2) * 2 / n_nodes
    return np.broadcast_to(nodes, shares.shape).copy(), shares * plane_wave(-aperture / 2, nodes)
