import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ma_agents._planning.channel_rows import ChannelRows, channel_row
from ma_agents._planning.score.responses import receive
from ma_gym._simd.jit import entry
from ma_gym._simd.lane_arrays import complexes, new_arena
from ma_gym._simd.lanes import broadcast, lane

MAX_JAMMERS = 8
MAX_SOURCES = MAX_JAMMERS + 1


@entry()
def _receive(channels, position, arena, responses_out, slopes_out):
    arena[0] = 0
    responses = complexes(arena, 1, MAX_SOURCES)
    slopes = complexes(arena, 1, MAX_SOURCES)
    channel = channel_row(channels, 0, len(responses_out))
    receive(channel, broadcast(position), responses, slopes)
    for jammer in range(len(responses_out)):
        responses_out[jammer] = lane(responses[jammer], 0)
        slopes_out[jammer] = lane(slopes[0, jammer], 0)
    return channel.mirrored


@given(st.integers(2, MAX_JAMMERS), st.integers(1, 12), st.booleans(), st.integers(0, 1000))
def test_common_rays_sum_to_the_plain_formula_whether_mirrored_or_not(n_jammers, n_rays, mirrored, seed):
    rng = np.random.default_rng(seed)
    directions = rng.uniform(-0.5, 0.5, n_rays)
    if mirrored:
        directions = directions - directions[::-1]
    position = rng.uniform(0, 8)
    gains = rng.normal(size=(n_jammers, 2 * n_rays)).view(complex)
    channels = ChannelRows(
        path_directions=np.zeros((1, 1, 1)),
        path_gains=np.ones((1, 1, 1), complex),
        jammer_directions=np.tile(directions, (1, n_jammers, 1)),
        jammer_gains=gains[None].copy(),
        coupling=np.zeros(1, complex),
    )
    responses = np.empty(n_jammers, complex)
    slopes = np.empty(n_jammers, complex)
    assert _receive(channels, position, new_arena(4 * MAX_SOURCES), responses, slopes) == mirrored
    waves = np.exp(2j * np.pi * position * directions)
    np.testing.assert_allclose(responses, gains @ waves, atol=1e-9)
    np.testing.assert_allclose(slopes, gains @ (directions * waves), atol=1e-9)
