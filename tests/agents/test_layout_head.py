"""The head that moves every antenna, as a module and in `AntennaPolicy`."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import TRPO, RecurrentPPO
from stable_baselines3 import PPO

import ma_gym
import ma_train
from ma_agents.nn import AntennaEncoder, CovarianceMemory, LayoutHead
from ma_agents.sb3 import AntennaPolicy
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import PortSelection
from support import ENV, PLANAR, UPLINK, play

SMALL = {"n_antennas": 3, "aperture": 2.0, "n_jammers": 3, "n_blocks": 5}
WORLDS = [
    (ENV, {}),
    ("MAAntiJamHard-v0", {}),
    ("MAAntiJamMotor-v0", {"n_users": 2, "observation_dtype": "float64"}),
    (ENV, {"n_antennas": 1}),
    (ENV, {"n_antennas": 2, "max_step": 0.05}),
    (ENV, {"aperture": 3.5}),
    (ENV, {"aperture": 4.0}),
    (ENV, {"min_spacing": 0.3, "position_grid": 0.1, "n_snapshots": 2}),
    (UPLINK, {"observation": "antenna"}),
    (PLANAR, {"max_step": 0.2}),
]


def parts(envs, pitch=None, **keywords):
    torch.manual_seed(0)
    encoder = AntennaEncoder(envs, width=8, pitch=pitch)
    return encoder, LayoutHead(encoder, **keywords)


@pytest.mark.parametrize("max_moves", [None, 1])
@pytest.mark.parametrize("has_memory", [False, True])
@torch.no_grad()
def test_the_probabilities_of_all_choices_add_up_to_one_and_match_the_draws(has_memory, max_moves):
    envs = gym.make_vec(ENV, 1, n_antennas=2, aperture=1.0)
    encoder, head = parts(envs, memory=has_memory, max_moves=max_moves)
    memory = CovarianceMemory(encoder)
    observation, _ = envs.reset(seed=0)

    def call(size, **keywords):
        batch = observation.repeat(size, axis=0)
        return head(batch, encoder(batch), memory(batch) if has_memory else None, **keywords)

    every = torch.tensor(list(itertools.product(range(6), repeat=2)))  # five ports, and staying
    scored = call(len(every), choices=every)
    chances = scored.log_prob.exp()
    assert chances.sum().item() == pytest.approx(1, abs=1e-5)
    drawn = call(2000)
    shares = (drawn.choices[:, None] == every).all(dim=2).float().mean(dim=0)
    np.testing.assert_allclose(shares, chances, atol=0.04)
    torch.testing.assert_close(chances @ scored.entropy, -chances @ scored.log_prob, atol=1e-4, rtol=0)
    assert (drawn.choices < 5).sum(dim=1).max() == (max_moves or 2)


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
@torch.no_grad()
def test_an_experts_layouts_have_labels_that_lead_near_them_on_every_id(env_id):
    envs = gym.make_vec(env_id, 4, n_blocks=2)
    encoder, head = parts(envs)
    blocks, _ = play("random", 4, env_id, n_blocks=2)
    observations, _, info = blocks[1]
    choice = head(observations, encoder(observations), choices=head.labels(observations, info["positions"]))
    assert (choice.log_prob > -200).all()  # no label is barred

    envs.reset(seed=0)
    envs.step(blocks[0][1])
    reached = envs.step(choice.actions.numpy())[4]["positions"].reshape(4, envs.config.n_antennas, 1, -1)
    misses = np.linalg.norm(reached - info["positions"].reshape(4, 1, envs.config.n_antennas, -1), axis=-1)
    assert misses.min(axis=1).mean() < 0.75 * encoder.pitch


def test_any_layout_on_the_ports_is_reached_in_one_block_and_standing_still_is_staying():
    env = gym.make(ENV)
    envs = gym.make_vec(ENV, 20)
    encoder, head = parts(envs)
    ports = PortSelection(env, encoder.pitch).ports
    observations, info = envs.reset(seed=0)
    assert (head.labels(observations, info["positions"]) == len(ports)).all()

    slack = np.sort(np.random.default_rng(0).integers(0, 19, (20, 8)), axis=1)
    slack[0] = 1  # the packed array shifts as a whole, so each antenna's new place crowds the next one
    layouts = ports[slack + 2 * np.arange(8)]
    labels = head.labels(observations, layouts)
    actions = head(observations, encoder(observations), choices=labels).actions
    np.testing.assert_allclose(envs.step(actions.numpy())[4]["positions"], layouts, atol=1e-5)


@pytest.mark.parametrize(("env_id", "keywords"), WORLDS)
@torch.no_grad()
def test_an_action_tells_which_choices_were_made(env_id, keywords):
    envs = gym.make_vec(env_id, 16, **keywords)
    torch.manual_seed(0)
    policy = AntennaPolicy(
        envs.single_observation_space, envs.single_action_space, lambda _: 0.0, head="layout"
    )
    for parameter in policy.head.parameters():
        parameter.normal_(0, 0.15)  # or all choices would have about one probability
    observations, _ = envs.reset(seed=0)
    for _ in range(5):
        seen = torch.from_numpy(observations)
        actions, values, log_prob = policy(seen)
        torch.testing.assert_close(policy.evaluate_actions(seen, actions)[:2], (values, log_prob))
        observations, *_ = envs.step(actions.numpy())


@pytest.mark.parametrize("env_id", [ENV, PLANAR, "MAAntiJamMotor-v0"])
def test_the_policy_gives_an_experts_actions_the_probability_of_their_labels(env_id):
    envs = gym.make_vec(env_id, 4)
    policy = AntennaPolicy(
        envs.single_observation_space, envs.single_action_space, lambda _: 0.0, head="layout"
    )
    blocks, _ = play("ptrso", 4, env_id, n_blocks=3)
    for observations, actions, info in blocks:
        seen = torch.from_numpy(observations)
        _, log_prob, _ = policy.evaluate_actions(seen, torch.from_numpy(actions))
        labels = policy.head.labels(seen, info["positions"])
        labelled = policy.head(seen, policy.encoder(seen), choices=labels)
        torch.testing.assert_close(log_prob, labelled.log_prob)
        assert (log_prob > -200).all()


def recurrent_model(policy=AntennaPolicy, **keywords):
    envs = SB3VecEnv(gym.make_vec(ENV, 4, **SMALL))
    options = {"n_steps": 7, "batch_size": 12, "n_epochs": 1, "seed": 0} | keywords
    return RecurrentPPO(policy, envs, policy_kwargs={"memory": True, "width": 8}, **options)


def test_recurrent_ppo_replays_its_rollouts_exactly_across_episodes_and_padding():
    model = recurrent_model(learning_rate=0.0).learn(56)
    for batch in model.rollout_buffer.get(11):
        values, log_prob, _ = model.policy.evaluate_actions(
            batch.observations, batch.actions, batch.lstm_states, batch.episode_starts
        )
        is_real = batch.mask > 0
        torch.testing.assert_close(log_prob[is_real], batch.old_log_prob[is_real], atol=0.02, rtol=0)
        torch.testing.assert_close(values[is_real, 0], batch.old_values[is_real], atol=0.02, rtol=0)


@pytest.mark.filterwarnings("ignore:.*is a bare policy")
def test_a_recurrent_model_trains_its_gates_saves_loads_and_is_scored_anywhere(tmp_path):
    model = recurrent_model()
    before = copy.deepcopy(model.policy.state_dict())
    model.learn(28)
    for name in "memory.gates.2.bias", "head.input_query.bias", "encoder.port.weight":
        assert not torch.equal(before[name], model.policy.state_dict()[name])

    model.save(tmp_path / "model")
    policies = {
        "live": model,
        "saved": f"sb3:{tmp_path}/model.zip",
        "pickled": pickle.loads(pickle.dumps(model.policy)),
    }
    trials = ma_train.benchmark(policies, settings=SMALL, trials=32, workers=1).trials
    assert trials["live"]["mean_gain_db"].mean() > 1
    for label in "saved", "pickled":
        np.testing.assert_array_equal(trials[label]["mean_gain_db"], trials["live"]["mean_gain_db"])
    with pytest.warns(UserWarning, match="was trained with"):
        elsewhere = ma_train.benchmark(
            {"p": model}, env=PLANAR, settings={"n_blocks": 3}, trials=8, workers=1
        )
    assert elsewhere.trials["p"]["mean_gain_db"].mean() > 1


def test_a_subclass_may_have_a_memory_too():
    class Mine(AntennaPolicy):
        def predict_values(self, *arguments):
            self.was_asked = True
            return super().predict_values(*arguments)

    policy = recurrent_model(Mine).learn(28).policy
    assert isinstance(policy, Mine)
    assert policy.was_asked


def test_a_subclass_may_have_a_keyword_memory_of_its_own():
    class Mine(AntennaPolicy):
        def __init__(self, *arguments, memory, **keywords):
            super().__init__(*arguments, **keywords)
            self.memory = memory

    model = PPO(Mine, gym.make(ENV, **SMALL), n_steps=4, batch_size=4, policy_kwargs={"memory": 3})
    assert type(model.learn(4).policy) is Mine


@pytest.mark.parametrize(
    ("algorithm", "keywords", "error", "words"),
    [
        (PPO, {"memory": True}, ValueError, "RecurrentPPO"),
        (RecurrentPPO, {"head": "layout"}, AttributeError, "'memory': True"),
        (TRPO, {"head": "layout"}, NotImplementedError, "PPO or A2C"),
        (PPO, {"head": "port", "max_moves": 2}, ValueError, "Leave head out"),
        (PPO, {"head": "all"}, ValueError, "layout"),
        (PPO, {"max_moves": 0}, ValueError, "max_moves"),
    ],
)
def test_options_that_do_not_fit_the_algorithm_are_refused(algorithm, keywords, error, words):
    with pytest.raises(error, match=words):
        algorithm(
            AntennaPolicy, gym.make(ENV, **SMALL), n_steps=4, batch_size=4, policy_kwargs=keywords
        ).learn(4)


def test_bad_input_to_the_head_is_refused():
    envs = gym.make_vec(ENV, 2, **SMALL)
    encoder, head = parts(envs)
    observations, info = envs.reset(seed=0)
    encoding = encoder(observations)
    with pytest.raises(ValueError, match="memory=False"):
        head(observations, encoding, CovarianceMemory(encoder)(observations))
    with pytest.raises(ValueError, match="True or False"):
        LayoutHead(encoder, CovarianceMemory(encoder))
    with pytest.raises(ValueError, match="Encode them again"):
        head(observations, AntennaEncoder(envs, 8, pitch=0.5)(observations))
    for choices in np.full((2, 3), 10), np.full((2, 3), -1), np.full((2, 3), 0.5), np.zeros((2, 2)):
        with pytest.raises(ValueError, match="whole numbers from 0 to 9"):
            head(observations, encoding, choices=choices)
    with pytest.raises(ValueError, match="shape"):
        head.labels(observations, info["positions"][0])
    for actions in -np.ones((2, 3)), np.zeros((2, 3)):
        with pytest.raises(ValueError, match="may be actions"):
            head.labels(observations, actions)
    stale = CovarianceMemory(encoder)(envs.reset(seed=7)[0])
    with pytest.raises(ValueError, match="not of these observations"):
        LayoutHead(encoder, memory=True)(observations, encoding, stale)
