"""Keeps the cost of a search on a rail independent of the number of rays."""

import numpy as np

from ma_gym._model.points import is_planar
from ma_gym._model.signals import plane_wave

# Over a rail of D wavelengths, a ray's Chebyshev series has significant terms up to the order π·D. They then die
# out over a span that grows as that order's cube root. These two margins bring the rest below a part in 10⁹.
_TAIL_SPANS = 8
_SPARE_NODES = 4


def fewer_rays(directions: np.ndarray, gains: np.ndarray, aperture: float) -> tuple[np.ndarray, np.ndarray]:
    """Directions and gains (..., P) with the same sum all along the rail, but few even where P was large.

    A ray is interpolated, as a function of its direction, between rays at Chebyshev nodes. So each node's ray takes
    a share of every gain. A plane's rays stay as they are.
    """
    bandwidth = np.pi * aperture
    n_nodes = int(bandwidth + _TAIL_SPANS * np.cbrt(bandwidth)) + _SPARE_NODES
    if directions.shape[-1] <= n_nodes or is_planar(directions):
        return np.ascontiguousarray(directions), np.ascontiguousarray(gains)
    orders = np.arange(n_nodes)
    node_angles = np.pi * (orders + 0.5) / n_nodes
    nodes = np.cos(node_angles)

    # Phases are taken from the rail's middle, which halves the fastest rate at which they turn with the direction.
    centred_gains = gains * plane_wave(aperture / 2, directions)

    # The moment of order m is Σ gain·T_m(direction), for the Chebyshev polynomial T_m(u) = cos(m·arccos u).
    ray_angles = np.arccos(np.clip(directions, -1, 1))
    moments = np.stack(
        [(centred_gains * np.cos(order * ray_angles)).sum(axis=-1) for order in orders], axis=-1
    )
    moments[..., 0] /= 2
    polynomials_at_nodes = np.cos(np.outer(orders, node_angles))
    centred_node_gains = (moments[..., None] * polynomials_at_nodes).sum(axis=-2) * 2 / n_nodes

    node_gains = centred_node_gains * plane_wave(-aperture / 2, nodes)
    return np.broadcast_to(nodes, node_gains.shape).copy(), node_gains
