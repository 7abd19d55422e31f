from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
import ma_train
import reference
from support import ENV


def delivered(name, size, **settings):
    """In the last block: the SINR under the agent's weights, under the sample covariance's, and under exact ones."""
    envs = gym.make_vec(ENV, size, n_blocks=8, **settings)
    agent = ma_agents.make(name, envs)
    state = None
    observations, info = envs.reset(seed=ma_train.trial_seed(0, 0))
    for _ in range(8):
        actions, state = agent.predict(observations, state)
        observations, *_, info = envs.step(actions)
    weights = agent.weights(agent.predict(observations, state)[1])
    own = list(map(reference.sinr_db, info["positions"], envs.reveal_channel(), weights))
    return np.array([own, info["smi_sinr_db"], info["sinr_db"]])


@pytest.mark.parametrize("name", ["parametric", "field"])
def test_a_true_models_weights_spare_the_user(name):
    own, sampled, exact = delivered(name, 12, snr_db=20).mean(axis=1)
    assert sampled + 5 < exact - 1 < own <= exact


@pytest.mark.parametrize("name", ["parametric", "field"])
@pytest.mark.parametrize(
    "world", [{"n_jammer_paths": 3}, {"chain_phase_error_deg": 10, "snr_db": 10}], ids=str
)
def test_in_other_worlds_they_are_no_worse_than_the_samples(name, world):
    own, sampled, _ = delivered(name, 40 if name == "parametric" else 4, **world).mean(axis=1)
    assert own > sampled


def test_the_benchmark_scores_an_agents_own_weights_and_else_the_samples(tmp_path):
    settings = {"n_blocks": 8, "chain_phase_error_deg": 10, "coupling_db": -20}
    results = ma_train.benchmark(
        ["parametric", "ptrso"], settings=settings, trials=5, workers=1, out=tmp_path
    )
    own = delivered("parametric", 5, chain_phase_error_deg=10, coupling_db=-20)[0]
    for each in results, ma_train.load_results(tmp_path):
        np.testing.assert_allclose(each.trials["parametric"]["final_achieved_sinr_db"], own, atol=1e-6)
        assert (
            each.trials["ptrso"]["final_achieved_sinr_db"] == each.trials["ptrso"]["final_smi_sinr_db"]
        ).all()
        assert "own (parametric)" in each._repr_html_()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_users_weights_are_scored_if_they_can_be():
    def achieved(weights):
        policy = SimpleNamespace(
            predict=lambda seen, *_, **__: (np.zeros((len(seen), 8)), len(seen)), weights=weights
        )
        columns = ma_train.evaluate(policy, against=[], trials=3, settings={"n_blocks": 1}).trials["policy"]
        return columns["final_achieved_sinr_db"] - columns["final_smi_sinr_db"]

    assert (achieved(lambda size: np.ones((size, 8))) < -3).all()
    assert not achieved(np.ones(5)).any()
    assert not achieved(lambda: np.ones(5)).any()
    with pytest.warns(UserWarning, match="shape"):
        assert not achieved(lambda size: np.ones(8)).any()


def test_a_real_receiver_gets_weights_for_its_own_samples():
    rng = np.random.default_rng(0)
    receiver = ma_gym.Receiver(n_snapshots=400)
    agent = ma_agents.make("field", receiver)
    layout = receiver.ula
    state = None
    chains = 1e-3 * np.exp(rng.normal(size=8) * 0.1 + 0.15j * rng.normal(size=8))
    with pytest.raises(ValueError, match="predict"):
        agent.weights(state)
    for _ in range(5):
        symbols = (rng.normal(size=(11, 400)) + 1j * rng.normal(size=(11, 400))) / np.sqrt(2)
        fields = np.exp(2j * np.pi * np.outer(layout, np.sin(np.radians([10, -40, 55])))) * [3, 30, 30]
        snapshots = chains[:, None] * (fields @ symbols[:3] + symbols[3:])
        layout, state = ma_agents.next_layout(
            agent, snapshots, layout, [10], [3e-3], state=state, noise_power=1e-6
        )
    output = agent.weights(state)[0].conj() @ snapshots
    wanted = np.vdot(symbols[0], output) / np.vdot(symbols[0], symbols[0]) * symbols[0]
    assert 10 * np.log10(np.var(wanted) / np.var(output - wanted)) > 10 * np.log10(8 * 9) - 1.5


def test_the_user_comes_through_a_radios_weights_at_the_noises_amplitude():
    rng = np.random.default_rng(0)
    receiver = ma_gym.Receiver()
    user = np.full(8, 1e-3)
    symbols, *noise = (rng.normal(size=(9, 100)) + 1j * rng.normal(size=(9, 100))) / np.sqrt(2)
    agent = ma_agents.make("field", receiver)
    snapshots = np.outer(user, symbols) + 1e-4 * np.array(noise)
    _, state = ma_agents.next_layout(agent, snapshots, receiver.ula, [0], [1e-3], noise_power=1e-8)
    assert agent.weights(state)[0].conj() @ user == pytest.approx(1e-4)
