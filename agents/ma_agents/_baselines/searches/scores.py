"""What the searches maximise: the paper's surrogate ĝ, or the users' true score as it would be without jammers.

The lanes are eight positions for one antenna.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._paper.compiled.quadratic_model import RESPONSE, WEIGHTS, QuadraticModel, fill_response, value
from ma_agents._planning.score.beamformer import Beamformer, beamform, new_beamformer, port_merit
from ma_agents._planning.score.multiuser import EXACT
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import Complex, Real, abs2, broadcast, lane
from ma_gym._simd.points import Point, dot

NO_ANTENNA = -1
_NO_JAMMERS = 0


class TrueRates(NamedTuple):
    """Whether a search maximises the true score, and what that takes. None in its place compiles that score away."""

    enabled: bool
    objective: int  # an index into OBJECTIVES
    arena: np.ndarray


@kernel
def score(true_rates: TrueRates | None, model: QuadraticModel, x: np.ndarray, left_out: int) -> float:
    """The score of the layout x, if `left_out` is NO_ANTENNA.

    With an antenna's index the result means nothing. The call then prepares `position_merits` for that antenna.
    """
    if true_rates is not None and true_rates.enabled:
        return _true_score(true_rates, model, x, left_out)
    return value(model, x)


@inlined
def position_merits(
    true_rates: TrueRates | None, model: QuadraticModel, antenna: int, positions: Point
) -> Real:
    """Numbers that rise with the score, for that antenna at eight positions and the others where `score` had them.

    In the antenna's own response h, ĝ is a·|h|² + 2·Re{h*·b} and a constant. a is the antenna's diagonal entry of
    R̂⁻¹, and b is what the other antennas add to its entry of R̂⁻¹·h₀.
    """
    if true_rates is not None and true_rates.enabled:
        beamformer = _beamformer(true_rates, model)
        port = beamformer.uncoupled  # free, since these searches know of no coupling
        for user in range(len(model.gains)):
            port[user] = _response(model, user, positions)
        return port_merit(beamformer, port, model.gradient.size, _NO_JAMMERS, EXACT)

    a = model.precision[antenna, antenna].real
    merits = broadcast(0.0)
    for user in range(len(model.gains)):
        b = model.user_vectors[user, WEIGHTS, antenna] - a * model.user_vectors[user, RESPONSE, antenna]
        h = _response(model, user, positions)
        merits += a * abs2(h) + 2.0 * (h * b.conjugate()).real
    return merits


@kernel
def _beamformer(true_rates: TrueRates, model: QuadraticModel) -> Beamformer:
    """Each call carves the same memory from the arena, so the beamformer holds what the last call left in it."""
    true_rates.arena[0] = 0
    return new_beamformer(
        true_rates.arena, model.gradient, _NO_JAMMERS, len(model.gains), true_rates.objective
    )


@kernel
def _true_score(true_rates: TrueRates, model: QuadraticModel, x: np.ndarray, left_out: int) -> float:
    beamformer = _beamformer(true_rates, model)
    for user in range(len(model.gains)):
        fill_response(model, x, user)
        for i in range(x.size):
            beamformer.responses[i, user] = 0j if i == left_out else model.user_vectors[user, RESPONSE, i]
    return lane(beamform(beamformer, x.size, _NO_JAMMERS, EXACT), 0)


@inlined
def _response(model: QuadraticModel, user: int, positions: Point) -> Complex:
    response = broadcast(0j)
    for path in range(model.gains.shape[1]):
        response += model.gains[user, path] * cis(dot(positions, model.directions[user, path]))
    return response
