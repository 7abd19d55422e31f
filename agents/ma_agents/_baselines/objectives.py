"""What the searches maximise: the paper's surrogate, or the users' true score as it is without jammers."""

from typing import NamedTuple

import numpy as np

from ma_agents._paper.surrogate import RESPONSE, SOLVED, QuadraticModel, respond, value
from ma_agents._planning.objective import Fields, beamform, new_fields, port_gain
from ma_agents._planning.sharing import EXACT
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import Complex, Real, abs2, broadcast, lane
from ma_gym._simd.points import Point, dot


class Rates(NamedTuple):
    """None in its place compiles the true score away."""

    wanted: bool
    objective: int
    arena: np.ndarray


@kernel
def _fields(rates: Rates, model: QuadraticModel) -> Fields:
    """The same memory at each call."""
    rates.arena[0] = 0
    return new_fields(rates.arena, model.gradient, model.gradient.size, 0, len(model.gains), rates.objective)


@kernel
def _true_score(rates: Rates, model: QuadraticModel, x: np.ndarray, left_out: int) -> float:
    fields = _fields(rates, model)
    for user in range(len(model.gains)):
        respond(model, x, user)
        for i in range(x.size):
            fields.responses[i, user] = 0j if i == left_out else model.fields[user, RESPONSE, i]
    return lane(beamform(fields, x.size, 0, EXACT), 0)


@kernel
def score(rates: Rates | None, model: QuadraticModel, x: np.ndarray, left_out: int) -> float:
    """Of a layout. With an antenna `left_out`, and not −1, it only prepares for `scores_at`."""
    if rates is not None and rates.wanted:
        return _true_score(rates, model, x, left_out)
    return value(model, x)


@inlined
def _response(model: QuadraticModel, user: int, places: Point) -> Complex:
    response = broadcast(0j)
    for path in range(model.gains.shape[1]):
        response += model.gains[user, path] * cis(dot(places, model.directions[user, path]))
    return response


@inlined
def scores_at(rates: Rates | None, model: QuadraticModel, antenna: int, places: Point) -> Real:
    """Numbers that rise with the score, for that antenna at eight places and the others fixed.

    ĝ is then a·|h|² + 2·Re{h*·b} and a constant, in this antenna's response h.
    """
    if rates is not None and rates.wanted:
        fields = _fields(rates, model)
        for user in range(len(model.gains)):
            fields.bare[user] = _response(model, user, places)
        return port_gain(fields, fields.bare, model.gradient.size, 0, EXACT)
    own, values = model.precision[antenna, antenna].real, broadcast(0.0)
    for user in range(len(model.gains)):
        others = model.fields[user, SOLVED, antenna] - own * model.fields[user, RESPONSE, antenna]
        response = _response(model, user, places)
        values += own * abs2(response) + 2.0 * (response * others.conjugate()).real
    return values
