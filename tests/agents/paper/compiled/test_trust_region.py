import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ma_agents._paper.compiled.quadratic_model import SurrogateRows, model_of, new_model_scratch
from ma_agents._paper.compiled.trust_region import N_WORK_ROWS, steihaug_cg
from ma_gym._simd.jit import entry

SIZE = 6


@entry()
def _steihaug(surrogates, scratch, radius, step, work):
    model = model_of(surrogates, 0, scratch)
    model.slope_lanes[0] = 1.0
    steihaug_cg(model, radius, step, work)


def steihaug(gradient, hessian, radius):
    """With every slope 1 and no diagonal term, the model's Hessian is twice its precision."""
    surrogates = SurrogateRows(
        precisions=hessian[None] / 2 + 0j, directions=np.zeros((1, 1, 0)), gains=np.zeros((1, 1, 0), complex)
    )
    scratch = new_model_scratch(surrogates)
    scratch.user_vectors[:] = 1
    scratch.gradient[:] = gradient
    scratch.diagonal[:] = 0
    step = np.empty(SIZE)
    _steihaug(surrogates, scratch, radius, step, np.empty((N_WORK_ROWS, SIZE)))
    return step


def model_increase(gradient, hessian, step):
    return step @ gradient + step @ hessian @ step / 2


@given(st.integers(0, 10**6), st.floats(1e-3, 100), st.sampled_from([0.0, 1e-12, 1.0]))
def test_steihaug_respects_its_radius_and_matches_the_cauchy_point(seed, radius, scale):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(SIZE, SIZE))
    gradient = scale * rng.normal(size=SIZE)
    uphill = gradient / (np.linalg.norm(gradient) or 1)
    for hessian in root + root.T, -root @ root.T, 0 * root:
        step = steihaug(gradient, hessian, radius)
        assert np.linalg.norm(step) <= radius * (1 + 1e-9)
        cauchy = max(
            model_increase(gradient, hessian, length * uphill) for length in np.linspace(0, radius, 50)
        )
        assert model_increase(gradient, hessian, step) >= cauchy - 1e-9


def test_steihaug_finds_the_newton_step_inside_the_region():
    hessian = -np.diag(np.arange(1.0, SIZE + 1))
    gradient = np.full(SIZE, 1e-10)
    newton_step = -np.linalg.solve(hessian, gradient)
    np.testing.assert_allclose(steihaug(gradient, hessian, 1.0), newton_step, rtol=1e-3)
