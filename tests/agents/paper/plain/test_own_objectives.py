import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

import ma_gym
import reference
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from model_checks import stepped
from support import ENV, UPLINK

pytestmark = pytest.mark.filterwarnings("error")
solvers = pytest.mark.parametrize("solver", [PTRSO, PGD, PNM])


def observed(env_id=ENV, size=5):
    _, observations, _, config = stepped(env_id, size)
    return ma_gym.decode(observations, config), config


def disguised(surrogate, *names):
    """The same function, which the kernels can't recognise."""
    return types.SimpleNamespace(
        **{name: getattr(surrogate, name) for name in ("anchor", "receiver", *names)}
    )


class Nearness:
    """Minus the squared distance to a target, so the maximum is the target's projection."""

    def __init__(self, target):
        self.target = target

    def value(self, positions):
        return -np.sum((positions - self.target) ** 2, axis=-1)

    def gradient(self, positions):
        return -2 * (positions - self.target)


class Tethered(Surrogate):
    """ĝ, less a price for leaving the anchor that is high enough to leave one maximum."""

    def value(self, positions):
        return super().value(positions) - 200 * np.sum((positions - self.anchor) ** 2, axis=-1)

    def gradient(self, positions):
        return super().gradient(positions) - 400 * (positions - self.anchor)


@solvers
@pytest.mark.parametrize("env_id", [ENV, UPLINK])
def test_the_plain_solvers_take_the_kernels_steps(solver, env_id):
    surrogate = Surrogate(*observed(env_id, 12))
    short = solver(max_iterations=4)  # a long search would magnify rounding
    expected = short.solve(surrogate, keep_iterates=True)
    found = short.solve(disguised(surrogate, "value", "gradient", "hessian_product"), keep_iterates=True)
    np.testing.assert_allclose(found.iterates, expected.iterates, atol=1e-6)
    np.testing.assert_allclose(found.value, expected.value, atol=1e-6)
    assert np.abs(found.positions - surrogate.anchor).max() > 0.1

    by_differences = solver(max_iterations=1).solve(disguised(surrogate, "value", "gradient"))
    np.testing.assert_allclose(by_differences.positions, expected.iterates[:, 1], atol=1e-2)


@solvers
def test_the_plain_solvers_stop_each_row_when_the_kernels_do(solver):
    surrogate = Surrogate(*observed(size=12))
    loose = solver(max_iterations=6, tolerance=0.7)
    expected = loose.solve(surrogate, keep_iterates=True)
    found = loose.solve(disguised(surrogate, "value", "gradient", "hessian_product"), keep_iterates=True)
    assert len(set(expected.iterations)) > 1
    np.testing.assert_array_equal(found.iterations, expected.iterations)
    np.testing.assert_array_equal(found.status, expected.status)
    np.testing.assert_allclose(found.iterates, expected.iterates, atol=1e-6)


@solvers
def test_a_subclass_of_the_surrogate_is_maximised_as_scipy_maximises_it(solver):
    seen, config = observed()
    seen = ma_gym.Observation(*(each[0] for each in vars(seen).values()))
    objective = Tethered(seen, config)
    gaps = LinearConstraint(np.diff(np.eye(8), axis=0), config.min_spacing)
    best = minimize(
        lambda x: -objective.value(x), objective.anchor, bounds=[(0, 8)] * 8, constraints=gaps, tol=1e-12
    )
    solution = solver(max_iterations=200).solve(objective)
    np.testing.assert_allclose(solution.positions, best.x, atol=1e-5)
    assert solution.value == pytest.approx(-best.fun, abs=1e-7)
    assert solution.value > objective.value(objective.anchor) + 1e-4


@solvers
@settings(max_examples=10)
@given(st.integers(1, 9), st.sampled_from([(), (1,), (2, 3)]), st.integers(0, 10**6))
def test_any_objective_is_maximised_over_the_rail(solver, n, batch, seed):
    receiver = ma_gym.Receiver(n_antennas=n)
    targets, starts = np.random.default_rng(seed).uniform(-2, 10, (2, *batch, n))
    solution = solver().solve(Nearness(targets), start=starts, receiver=receiver)
    expected = np.apply_along_axis(reference.project, -1, targets, receiver)
    np.testing.assert_allclose(solution.positions, expected, atol=1e-4)
    assert solution.status.shape == solution.value.shape == solution.iterations.shape == batch


@pytest.mark.parametrize("solver", [PTRSO, PNM])
def test_an_objectives_own_hessian_product_is_used(solver):
    objective = Nearness(np.arange(8.0))
    receiver = ma_gym.Receiver()
    objective.hessian_product = lambda positions, vector: -200 * vector  # a hundred times too steep
    solution = solver(max_iterations=1).solve(objective, receiver=receiver)
    move = np.linalg.norm(solution.positions - receiver.ula)
    assert move == pytest.approx(np.linalg.norm(objective.target - receiver.ula) / 100)


def test_the_surrogate_can_start_elsewhere_and_on_a_shorter_rail():
    surrogate = Surrogate(*observed())
    start = np.arange(8) * 0.6
    short = ma_gym.Receiver(aperture=4.5)
    solution = PTRSO().solve(surrogate, start=start, receiver=short, keep_iterates=True)
    np.testing.assert_allclose(solution.iterates[:, 0], np.tile(start, (5, 1)))
    assert all(reference.is_feasible(each, short) for each in solution.positions)


def test_a_gradient_of_the_wrong_sign_is_warned_of():
    objective = Nearness(np.arange(8.0))
    objective.gradient = lambda positions: 2 * (positions - objective.target)
    with pytest.warns(UserWarning, match="sign and scale"):
        PTRSO().solve(objective, start=np.arange(8) + 0.5, receiver=ma_gym.Receiver())


def test_bad_objectives_are_named():
    receiver = ma_gym.Receiver()
    surrogate = Surrogate(*observed())
    half_changed = Surrogate(*observed())
    half_changed.value = lambda positions: -surrogate.value(positions)
    for objective, keywords, message in (
        (half_changed, {}, "Override gradient too"),
        (np.sum, {}, r"value\(positions\) and gradient"),
        (Nearness(0.0), {}, "receiver=ma_gym.Receiver"),
        (Nearness(np.nan), {"receiver": receiver}, "Nearness.value returns holds NaN"),
        (Nearness(np.zeros((3, 8))), {"receiver": receiver}, r"shape \(\) for positions of shape \(8,\)"),
        (surrogate, {"start": np.zeros((2, 8))}, "one for each of the surrogate's anchors"),
        (surrogate, {"receiver": ma_gym.Receiver(n_antennas=4)}, "same antennas"),
    ):
        with pytest.raises(ValueError, match=message):
            PGD().solve(objective, **keywords)


class Scaled(Nearness):
    def __init__(self, target, unit=1.0, gradients_error=1.0):
        super().__init__(target)
        self.unit = unit
        self.gradients_error = gradients_error

    def value(self, positions):
        return self.unit * super().value(positions)

    def gradient(self, positions):
        return self.gradients_error * self.unit * super().gradient(positions)


@pytest.mark.parametrize("start", [None, np.arange(8) * 0.9 + 0.5, np.arange(8) * 0.5 + 4.5])
@pytest.mark.parametrize("error", [-1, 0, 2 * np.pi, 1 / (2 * np.pi)])
def test_a_wrong_gradient_is_warned_of_from_the_boundary_too(start, error):
    objective = Scaled(np.arange(8.0), unit=1e-9, gradients_error=error)
    with pytest.warns(UserWarning, match="sign and scale"):
        PGD(max_iterations=1).solve(objective, start=start, receiver=ma_gym.Receiver())


def test_a_kink_at_the_start_gets_no_warning():
    def gradient(positions):
        return np.diff(np.eye(8), axis=0)[np.diff(positions).argmin()]

    narrowest_gap = types.SimpleNamespace(value=lambda positions: np.diff(positions).min(), gradient=gradient)
    PGD(max_iterations=1).solve(narrowest_gap, receiver=ma_gym.Receiver())


@solvers
def test_an_objective_in_a_tiny_unit_is_maximised_and_keeps_its_values(solver):
    receiver = ma_gym.Receiver()
    target = np.arange(8) * 1.3
    objective = Scaled(target, unit=1e-9)
    solution = solver(max_iterations=500).solve(objective, receiver=receiver)
    np.testing.assert_allclose(solution.positions, reference.project(target, receiver), atol=1e-2)
    assert solution.value == objective.value(solution.positions)
    again = solver().solve(Nearness(np.arange(8.0)), start=np.arange(8.0) + 1e-8, receiver=receiver)
    assert (again.status, again.iterations) == ("stationary", 0)
