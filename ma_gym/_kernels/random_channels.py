"""What is random in a channel: its paths at a reset, the errors in the receiver's CSI, and the jammers' motion.

Each draw has a fixed index in its stream, and a complex normal takes two. Angles are in turns. A complex normal
times √2, as a point, is N(0, 1) along each axis.
"""

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import WIDTH, Bits, Complex, Real, at_least, broadcast, rect, sqrt, where
from ma_gym._simd.points import Like, Point, by_axes, point
from ma_gym._simd.streams import complex_normal, open_stream, uniform, uniform_pair
from ma_gym._simd.transfers import LaneRows, gather, scatter

from .channels import direction_at
from .purposes import CLUSTERS, CSI_ERRORS, JAMMER_MOTION, JAMMER_PATHS, USER_PATHS
from .state import STATE_SPEC, EpisodeState, Extras, Settings

# A ray's draws at a reset: its angle, and then its gain.
_RAY_GAIN = 1
_DRAWS_PER_RAY = 3
# A known path's draws: the error in its angle, and then that in its gain.
_GAIN_ERROR = 2
_DRAWS_PER_KNOWN_PATH = 4
# A jammer's draws in a block: its drift, whether it switches, whether it jumps, and where each of its rays would land.
_SWITCH = 2
_JUMP = 3
_LANDINGS = 4

_LEAST_SQUARED_COSINE = 1e-30  # of an elevation: at the zenith, the azimuth would be 0 / 0


@kernel
def _turned_on_rail(direction: Real, error: Real) -> Real:
    """sin(θ + error), from sin θ."""
    turn = cis(error)
    cosine = sqrt(at_least(1.0 - direction * direction, 0.0))
    return direction * turn.real + cosine * turn.imag


@kernel
def _turned_on_plane(direction: Complex, errors: Complex) -> Complex:
    """The direction after the errors are added to its azimuth and its elevation."""
    cosine = sqrt(at_least(1.0 - direction.imag * direction.imag, _LEAST_SQUARED_COSINE))
    elevation = rect(cosine, direction.imag) * cis(errors.imag)  # exp(j·el)
    azimuth_sine = _turned_on_rail(direction.real / cosine, errors.real)
    return rect(elevation.real * azimuth_sine, elevation.imag)


_turned = by_axes(_turned_on_rail, _turned_on_plane)


@inlined
def _random_angle(like: Like, stream: Bits, index: int) -> Point:
    """An angle that is uniform on ±90°, a quarter of a turn each way, along each axis."""
    return point(like, 0.5 * uniform_pair(stream, index) - (0.25 + 0.25j))


@kernel
def _angle_in_cluster(
    settings: Settings, state: EpisodeState, rows: LaneRows, ray: int, bearing: Point
) -> Point:
    """A ray's angle round its jammer's bearing, as drawn in the present block."""
    stream = open_stream(gather(state.keys, rows, 0), gather(state.blocks, rows, 0), CLUSTERS)
    deviate = point(bearing, complex_normal(stream, 2 * ray)) * np.sqrt(2.0)
    return bearing + settings.jammer_spread * deviate


@kernel
def _draw_paths(settings: Settings, state: EpisodeState, extras: Extras, rows: LaneRows) -> None:
    """Draw angles uniform on ±90°, α ~ CN(0, 1/(2L)), and ζ ~ CN(0, 1) shared out among a jammer's rays."""
    key = gather(state.keys, rows, 0)
    like = state.positions

    stream = open_stream(key, broadcast(0.0), USER_PATHS)
    n_paths = state.user_gains.shape[1]
    amplitude = settings.user_amplitude / np.sqrt(2.0 * (n_paths // settings.n_users))
    for path in range(n_paths):
        draw = _DRAWS_PER_RAY * path
        angle = _random_angle(like, stream, draw)
        scatter(state.user_directions, rows, path, direction_at(like)(angle))
        scatter(state.user_gains, rows, path, amplitude * complex_normal(stream, draw + _RAY_GAIN))

    stream = open_stream(key, broadcast(0.0), JAMMER_PATHS)
    amplitude = settings.jammer_amplitude / np.sqrt(settings.n_jammer_paths)
    for ray in range(state.jammer_gains.shape[1]):
        draw = _DRAWS_PER_RAY * ray
        angle = _random_angle(like, stream, draw)
        if extras is not None and settings.clustered:
            first_ray = ray - ray % settings.n_jammer_paths
            bearing = _random_angle(like, stream, _DRAWS_PER_RAY * first_ray)
            angle = _angle_in_cluster(settings, state, rows, ray, bearing)
        scatter(state.jammer_angles, rows, ray, angle)
        scatter(state.jammer_gains, rows, ray, amplitude * complex_normal(stream, draw + _RAY_GAIN))


@kernel
def _draw_csi(settings: Settings, state: EpisodeState, extras: Extras, rows: LaneRows) -> None:
    """Give the receiver the users' paths, with the episode's errors.

    Of a measured field it knows only each user's first rays, which are the plane waves.
    """
    stream = open_stream(gather(state.keys, rows, 0), broadcast(0.0), CSI_ERRORS)
    known_per_user = state.known_gains.shape[1] // settings.n_users
    true_per_user = state.user_gains.shape[1] // settings.n_users
    for path in range(state.known_gains.shape[1]):
        user = path // known_per_user
        true_path = user * true_per_user + path % known_per_user
        direction = gather(state.user_directions, rows, true_path)
        gain = gather(state.user_gains, rows, true_path)
        if extras is not None and settings.imperfect_csi:
            draw = _DRAWS_PER_KNOWN_PATH * path
            scale = np.sqrt(2.0) * settings.path_angle_error
            angle_error = point(direction, complex_normal(stream, draw)) * scale
            direction = _turned(direction)(direction, angle_error)
            gain *= 1.0 + settings.path_gain_error * complex_normal(stream, draw + _GAIN_ERROR)
        scatter(state.known_directions, rows, path, direction)
        scatter(state.known_gains, rows, path, gain)


@kernel
def draw_channels(settings: Settings, state: EpisodeState, extras: Extras, paths_given: bool) -> None:
    """Draw each row's paths from its key, unless they are given, and then the receiver's CSI of them."""
    for first in range(0, len(state.keys), WIDTH):
        rows = first, len(state.keys)
        if not paths_given:
            _draw_paths(settings, state, extras, rows)
        _draw_csi(settings, state, extras, rows)


@kernel
def move_jammers(settings: Settings, state: EpisodeState, rows: LaneRows, moving: np.ndarray) -> None:
    """Apply one block of drift, switching and jumps, in the rows that are `moving`."""
    stream = open_stream(gather(state.keys, rows, 0), gather(state.blocks, rows, 0), JAMMER_MOTION)
    is_moving = gather(moving, rows, 0) > 0.5
    n_rays = settings.n_jammer_paths
    like = state.positions
    for jammer in range(state.jammer_on.shape[1]):
        draw = jammer * (_LANDINGS + n_rays)
        drift = point(like, complex_normal(stream, draw)) * (np.sqrt(2.0) * settings.jammer_drift)
        switches = is_moving & (uniform(stream, draw + _SWITCH) < settings.jammer_switch_prob)
        jumps = uniform(stream, draw + _JUMP) < settings.jammer_jump_prob
        on = gather(state.jammer_on, rows, jammer)
        scatter(state.jammer_on, rows, jammer, where(switches, 1.0 - on, on))
        for own_ray in range(n_rays):
            ray = jammer * n_rays + own_ray
            angle = gather(state.jammer_angles, rows, ray)
            # The rays of a cluster land round one bearing, which is the first ray's draw.
            landing_draw = draw + _LANDINGS + (0 if settings.clustered else own_ray)
            landing = _random_angle(like, stream, landing_draw)
            if settings.clustered:
                landing = _angle_in_cluster(settings, state, rows, ray, landing)
            moved = where(jumps, landing, angle + drift)
            scatter(state.jammer_angles, rows, ray, where(is_moving, moved, angle))


@entry(state=STATE_SPEC, moving="bool[B]")
def move_all_jammers(records: np.ndarray, state: EpisodeState, moving: np.ndarray) -> None:
    """`move_jammers` for a whole batch, outside the step."""
    for first in range(0, len(moving), WIDTH):
        move_jammers(records[0], state, (first, len(moving)), moving)
