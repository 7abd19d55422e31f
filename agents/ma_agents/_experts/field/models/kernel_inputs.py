"""The named tuples in which a model and its data reach the fit's kernel."""

from typing import NamedTuple

import numpy as np


class ArchivedBlocks(NamedTuple):
    """One episode's blocks. Those at one layout have been merged."""

    covariances: np.ndarray  # (W, N²) R̂
    layouts: np.ndarray  # (W, N)
    weights: np.ndarray  # (W,) the snapshots that a block counts for
    loadings: np.ndarray  # (W,) added to R̂'s diagonal and to the noise alike, to cover rounding


ARCHIVED_BLOCKS = ("complex[W, N*N]", "point[W, N]", "real[W]", "real[W]")


class UserEquations(NamedTuple):
    """What is known of the users apart from R̂, as the cost cᴴ·A·c − 2·Re(bᴴ·c) of each user's modes' weights c."""

    matrices: np.ndarray  # (K, M, M) A. Without pilots, K and M are 0
    vectors: np.ndarray  # (K, M) b


USER_EQUATIONS = ("complex[U, V, V]", "complex[U, V]")
NO_USER_EQUATIONS = UserEquations(np.empty((0, 0, 0), np.complex128), np.empty((0, 0), np.complex128))


class FrontEnd(NamedTuple):
    """The receiver's hardware."""

    corrections: np.ndarray  # (N,) 1 over each chain's complex gain
    noise: float  # over the stated noise power
    coupling: complex  # as in `ImpairedChannel`


class Design(NamedTuple):
    """What the unknowns multiply, at each block's layout, as in a regression's design matrix.

    A jammer's field is a weighted sum of *envelopes*. If the jammer has a direction, that sum is multiplied by a plane
    wave. A user's field is its response by the CSI, plus a weighted sum of modes.
    """

    envelopes: np.ndarray  # (W, envelopes, N)
    coordinates: np.ndarray  # (W, axes, N) from where a wave's phase is 0. Without directions, no axes
    user_modes: np.ndarray  # (W, M, N)
    believed_responses: np.ndarray  # (W, K, N)
    terms: np.ndarray  # (terms, 3) how each unknown changes R; see below


DESIGN = ("complex[W, E, N]", "real[W, D, N]", "complex[W, M, N]", "complex[W, K, N]", "int[T, 3]")

# The columns of `Design.terms`. A row says that a step z in that complex unknown changes R by z·f·vᴴ + z*·v·fᴴ, and
# the rows are in rising order of their unknowns. f and v are indices into this list of vectors:
#
#     the atoms      the derivatives of the fields in their unknowns: the modes, then those of jammers with directions
#     the sources    the jammers' fields, then the users'
#     e_n            each antenna's unit vector
#     R·e_n          for each antenna
#     c_n            for each antenna: Σ g·conj(what coupling of strength 1 adds to g at antenna n), over the sources g
#
# The last three are left out where the hardware is not fitted.
TERM_UNKNOWN, TERM_F, TERM_V = range(3)
