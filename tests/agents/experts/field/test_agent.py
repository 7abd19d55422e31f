import gymnasium as gym
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ma_agents
import ma_gym
import ma_train
import reference
from ma_agents._experts.expert import split_state
from ma_agents._experts.field.decisions.exploration import choose_layout
from ma_agents._experts.field.models.basis import basis_for
from ma_agents._experts.field.state import FieldState
from ma_gym.importers import convert
from support import ENV, ROOT, final_gain, play

CHAINS = {"chain_gain_error_db": 1, "chain_phase_error_deg": 10, "snr_db": 10}
ROOM = ROOT.parent / "shared/data/room/office.npz"


def actions_of(blocks):
    return np.array([actions for _, actions, _ in blocks])


def mean_final_gain(blocks):
    _, _, info = blocks[-1]
    return info["gain_db"].mean()


@pytest.mark.parametrize(
    ("env_id", "settings", "model", "limit_db"),
    [
        (ENV, CHAINS, "clusters", 0.5),
        ("MAAntiJamHardware-v0", {}, "clusters", 0.8),
        ("MAAntiJamMultipath-v0", {}, "fields", 1.0),
        (ENV, {"n_jammer_paths": 3, "n_jammers": 2, "aperture": 20}, "fields", 1.0),
    ],
)
def test_field_picks_the_model_that_holds_and_nears_the_oracle(env_id, settings, model, limit_db):
    blocks, state = play("field", 4, env_id, **settings)
    envs = gym.make_vec(env_id, 4, **settings)
    envs.reset(seed=0)
    agent = ma_agents.make("field", envs)
    gain = mean_final_gain(blocks)
    assert agent.models(state).tolist() == [model] * 4
    assert gain > final_gain("oracle", 4, env_id, **settings).mean() - limit_db
    assert gain > final_gain("parametric", 4, env_id, **settings).mean()
    places = np.linspace(0, 8, 50)
    true = np.array(
        [reference.interference(places, each.ideal).diagonal().real - 1 for each in envs.reveal_channel()]
    )
    true *= np.reshape(getattr(envs.reveal_channel(), "noise_power", 1), (-1, 1))
    error_db = 10 * np.log10(agent.interference(state, places) / true)
    assert np.median(np.abs(error_db), axis=1).max() < 0.7


@pytest.mark.parametrize(
    ("settings", "model"),
    [
        ({"aperture": 2, "aperture_y": 1.5, "n_jammer_paths": 3}, "fields"),
        ({"aperture": 2, "aperture_y": 1.5, "n_users": 2, **CHAINS}, "clusters"),
        ({"aperture": 4, "n_users": 2, "n_jammer_paths": 3}, "fields"),
    ],
)
def test_the_richer_models_serve_planes_and_several_users(settings, model):
    settings = settings | {"n_antennas": 5, "n_jammers": 3}
    blocks, state = play("field", 4, **settings)
    gain = mean_final_gain(blocks)
    assert ma_agents.make("field", gym.make(ENV, **settings)).models(state).tolist().count(model) >= 3
    assert gain > final_gain("oracle", 4, **settings).mean() - 1
    assert gain > final_gain("parametric", 4, **settings).mean()


@pytest.mark.parametrize("env_id", [ENV, "MAAntiJamMotor-v0"])
def test_where_point_sources_are_true_it_moves_as_parametric_does(env_id):
    ours, state = play("field", 6, env_id)
    theirs, _ = play("parametric", 6, env_id)
    np.testing.assert_array_equal(actions_of(ours), actions_of(theirs))
    assert set(ma_agents.make("field", gym.make(env_id)).models(state)) == {"points"}


def gaps(count, **settings):
    settings |= {"n_jammer_paths": 3}
    return final_gain("oracle", count, **settings | {"n_blocks": 1}) - final_gain("field", count, **settings)


def test_its_gap_keeps_falling_with_more_jammers_than_antennas():
    assert gaps(8, n_antennas=6, aperture=3.75, snr_db=10, n_blocks=80).mean() < 1


def test_its_weights_come_from_the_fit_that_it_acts_on(monkeypatch):
    fits = []

    def recording(fit, *arguments, **keywords):
        fits.append(fit)
        return choose_layout(fit, *arguments, **keywords)

    monkeypatch.setattr("ma_agents._experts.field.agent.choose_layout", recording)
    env = gym.make(ENV, n_jammer_paths=3, snr_db=20)
    agent = ma_agents.make("field", env)
    observation, _ = env.reset(seed=0)
    state = None
    for _ in range(20):
        action, state = agent.predict(observation, state)
        observation, *_ = env.step(action)
        if agent.models(state).tolist() == ["points"]:
            continue
        memory, model = split_state(state)
        _, acted_on = fits[-1].model.predict_blocks(fits[-1].parameters, memory.present_layouts[0])
        _, for_weights = agent._modelled_block(memory, model)
        np.testing.assert_allclose(for_weights[0], acted_on, rtol=1e-9)
    # Such a fit differs most from where the next one starts.
    assert any(fit.has_sparse_prior for fit in fits)


def test_it_learns_a_user_whose_csi_is_far_off():
    settings = {"path_gain_error": 1, "path_angle_error_deg": 5, "n_blocks": 12}
    # One trial's lead has a standard deviation of 4 dB, and rounding can tip it. The mean is 3.2 dB, or −0.6 dB for
    # a `field` that never doubts the CSI.
    leads = final_gain("field", 64, **settings) - final_gain("parametric", 64, **settings)
    assert leads.mean() > 1.5


def test_the_evidence_refutes_wrong_csi_that_no_single_block_does(monkeypatch):
    monkeypatch.setattr("ma_agents._experts.field.constants.REFUTING_LEVEL", np.inf)

    def n_refuted(env_id, **settings):
        _, state = play("field", 8, env_id, n_blocks=7, **settings)
        _, model = split_state(state)
        return FieldState.from_arrays(model).selection.csi_is_refuted.sum()

    assert n_refuted(ENV, path_gain_error=1, path_angle_error_deg=5) >= 2
    assert n_refuted("MAAntiJamHardware-v0") == 0


def test_true_csi_is_not_blamed_for_jammers_paths_that_the_clusters_lack():
    _, state = play("field", 16, n_blocks=4, n_jammer_paths=3, jammer_spread_deg=10)
    _, model = split_state(state)
    assert not FieldState.from_arrays(model).selection.csi_is_refuted.any()


def test_settling_at_once_leaves_nothing_for_exploration_to_change():
    def moves(**parameters):
        blocks, _ = play("field", 1, n_pilots=4, n_blocks=5, parameters=parameters)
        return actions_of(blocks)

    np.testing.assert_array_equal(moves(settle=5), moves(settle=5, exploration=3))
    assert not np.array_equal(moves(), moves(exploration=3))


def test_no_false_jammer_mimics_a_strong_user():
    assert gaps(16, n_jammers=3, snr_db=20).max() < 0.5


@pytest.mark.parametrize(
    "settings", [{"n_antennas": 2}, {"n_snapshots": 1}, {"jsr_db": 60}, {"n_users": 9, "n_jammers": 2}]
)
def test_the_general_fields_stay_finite_at_the_extremes(settings):
    blocks, state = play("field", 1, n_jammer_paths=3, n_blocks=9, **settings)
    assert np.isfinite(actions_of(blocks)).all()
    _, model = split_state(state)
    field_state = FieldState.from_arrays(model)
    for array in (*field_state.stored, *field_state.selection):
        assert np.isfinite(array).all()


def test_it_follows_moving_jammers():
    gains = [
        final_gain("field", 6, "MAAntiJamAgile-v0", parameters={"forgetting": each}, n_blocks=12)
        for each in (None, 1)
    ]
    assert gains[0].mean() > gains[1].mean()


def test_a_rows_moves_do_not_depend_on_its_batch_and_its_state_is_left_as_it_was():
    blocks, _ = play("field", 3, "MAAntiJamMultipath-v0", n_blocks=6)
    agent = ma_agents.make("field", ma_gym.Receiver(n_blocks=6))
    state = None
    for observations, actions, _ in blocks:
        again = agent.predict(observations[1], state)[0]
        action, state = agent.predict(observations[1], state)
        np.testing.assert_array_equal([action, again], [actions[1]] * 2)


def test_its_memory_is_the_same_for_any_length_of_episode_and_a_long_one_keeps_what_it_learnt():
    settings = {"n_jammer_paths": 3, "n_jammers": 3, "n_antennas": 4, "aperture": 4}
    _, short = play("field", 2, n_blocks=2, **settings)
    blocks, long = play("field", 2, n_blocks=90, **settings)
    assert [part.shape for part in short] == [part.shape for part in long]
    assert mean_final_gain(blocks) > final_gain("oracle", 2, n_blocks=1, **settings).mean() - 0.5


def test_an_array_too_long_for_the_richer_models_is_told_so():
    with pytest.warns(UserWarning, match="point sources alone"):
        blocks, _ = play("field", 1, n_antennas=3, min_spacing=30, aperture=70, n_blocks=2)
    assert len(blocks) == 2
    assert np.isfinite(actions_of(blocks)).all()


@pytest.mark.skipif(not ROOM.exists(), reason="the measured room is not beside this checkout")
def test_a_measured_room_imports_and_field_leads_there(tmp_path):
    settings = {"channels": convert(ROOM, tmp_path / "room.npz"), "aperture": 7.75, "position_grid": 0.25}
    rows = ma_train.benchmark(
        ["parametric", "field", "oracle"], settings=settings, trials=3, workers=1
    ).summary["agents"]
    assert -0.05 < rows["field"]["oracle_gap_db"]["mean"] < rows["parametric"]["oracle_gap_db"]["mean"] - 1


def test_its_moves_do_not_depend_on_the_threads_of_numpys_linear_algebra():
    found = []
    for count in 1, 2:
        basis_for.cache_clear()
        with threadpool_limits(count, "blas"):
            blocks, _ = play("field", 2, "MAAntiJamMultipath-v0", n_blocks=6)
            found.append(actions_of(blocks))
            left_at = {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
            assert left_at == {count}
    np.testing.assert_array_equal(*found)
