"""Ports are a lattice of candidate positions. Their responses are computed once, and serve many moves of an antenna."""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.score.beamformer import beamform, port_merit
from ma_agents._planning.score.multiuser import EXACT, SOFT
from ma_agents._planning.score.responses import receive
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import row_of
from ma_gym._simd.lanes import any_lane, at_least, at_most, broadcast, where
from ma_gym._simd.points import Point, dot, point, stretched

from .workspace import Search

# In wavelengths. A port this near a box's edge is on it, but for an observation's rounding.
_BOX_TOLERANCE = 1e-5


@kernel
def lay_ports(channel: ChannelRow, search: Search, pitch: Point, shift: Point) -> None:
    """Place the ports `pitch` apart, clipped to the region, and fill their responses.

    Each lane's lattice is moved back by its own `shift`, which is a share of the pitch.
    """
    region = search.climber.region
    for port in range(search.n_ports):
        column = port % region.port_columns
        row = port // region.port_columns
        position = stretched(point(pitch, complex(column, row)) - shift, pitch)
        search.ports[port] = at_most(at_least(position, 0.0), region.corner)
        receive(channel, search.ports[port], row_of(search.port_responses, port), search.beamformer.slopes)


@kernel
def best_port(
    search: Search,
    low: Point,
    high: Point,
    clearance: float,
    least_merit: float,
    fallback: Point,
    n_jammers: int,
) -> Point:
    """The port where one more antenna adds the most to the array whose responses the beamformer holds.

    A port has no merit unless it lies between the corners `low` and `high`, and farther than `clearance` from each
    antenna of `climber.x`. A lane in which no port's merit passes `least_merit` gets `fallback`.
    """
    x = search.climber.x
    n = search.climber.constraints.n_antennas
    beamform(search.beamformer, n, n_jammers, EXACT)
    best = fallback
    best_merit = broadcast(least_merit)
    for port in range(search.n_ports):
        position = search.ports[port]
        overhang = position - at_most(at_least(position, low), high)
        is_inside = dot(overhang, overhang) < _BOX_TOLERANCE**2
        if not any_lane(is_inside):
            continue
        least_squared_distance = broadcast(np.inf)
        for i in range(n):
            offset = x[i] - position
            least_squared_distance = at_most(least_squared_distance, dot(offset, offset))
        is_clear = least_squared_distance > clearance * clearance
        merit = port_merit(search.beamformer, row_of(search.port_responses, port), n, n_jammers, SOFT)
        merit = where(is_inside & is_clear, merit, 0.0)
        best = where(merit > best_merit, position, best)
        best_merit = at_least(merit, best_merit)
    return best
