import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ma_agents._planning.scenes import Scenes, receive, scene_of
from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import broadcast, lane
from ma_gym._simd.memory import complexes, new_arena


@entry()
def _received(scenes, position, arena, out):
    arena[0], count = 0, out.shape[1]
    scene, responses, slopes = scene_of(scenes, 0, count), complexes(arena, 1, 9), complexes(arena, 1, 9)
    receive(scene, broadcast(position), responses, slopes)
    for jammer in range(count):
        out[0, jammer], out[1, jammer] = lane(responses[jammer], 0), lane(slopes[0, jammer], 0)
    return scene.mirrored


@given(st.integers(2, 8), st.integers(1, 12), st.booleans(), st.integers(0, 1000))
def test_shared_rays_sum_to_the_plain_formula_whether_mirrored_or_not(count, n_rays, mirrored, seed):
    rng = np.random.default_rng(seed)
    directions, position = rng.uniform(-0.5, 0.5, n_rays), rng.uniform(0, 8)
    directions = directions - mirrored * directions[::-1]
    gains, out = rng.normal(size=(1, count, 2 * n_rays)).view(complex), np.empty((2, count), complex)
    user = np.zeros((1, 1, 1)), np.ones((1, 1, 1), complex)
    scenes = Scenes(*user, np.tile(directions, (1, count, 1)), gains, np.zeros(1, complex))
    assert _received(scenes, position, new_arena(36), out) == mirrored
    waves = np.exp(2j * np.pi * position * directions)
    np.testing.assert_allclose(out, [gains[0] @ waves, gains[0] @ (directions * waves)], atol=1e-9)
