"""Policies run in NumPy, and are trained in torch."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_gym
from ma_agents._learned import graph
from ma_agents._learned.antenna.agent import AntennaNetwork
from ma_agents._learned.antenna.inputs import Inputs
from ma_agents._learned.antenna.memory import SIZES, RememberingView
from ma_agents._learned.antenna.modules import PortHead, SharedLayers
from ma_agents._learned.layers import Weights
from ma_agents._learned.loading import new_agent
from ma_agents._learned.networks import network_of
from ma_agents._learned.plan import agent as plan
from ma_agents._learned.plan.view import PlanView, Turn
from ma_agents._learned.policy_file import locate, read_policy
from ma_agents._learned.views import make_view
from ma_train._learning import models, networks
from ma_train._learning.any_array import gradients, planning
from ma_train._learning.recipes import STANDARD, load_recipe
from ma_train._learning.standard import standard_learner
from support import ENV, play

RECEIVER = ma_gym.Receiver()


def shipped(name, new_twin):
    record, arrays = read_policy(locate(name))
    twin = new_twin(record["design"])
    twin.load_state_dict({key: torch.from_numpy(array) for key, array in arrays.items()})
    blocks = [
        (observations, ma_gym.decode(observations, RECEIVER))
        for observations, *_ in play(name, 5, n_blocks=3)[0]
    ]
    return record["design"], Weights(arrays), twin.requires_grad_(False), blocks


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["ppo", "ppo-imitation", "sac", "ppo-raw"])
def test_a_one_pass_policy_equals_torch(name):
    design, weights, twin, blocks = shipped(name, lambda design: networks.new_network(design, RECEIVER))
    inputs, seen = blocks[-1]
    if design["moves"] != "plain":
        view = make_view(RECEIVER, design["moves"], design["wavelengths"], ())
        inputs = view.features(seen, np.zeros(5), view.new_memory(5))
    assert_close(network_of(design, weights, RECEIVER)(inputs, ()), twin(torch.from_numpy(inputs)))


def test_graph_equals_torch():
    design, weights, twin, blocks = shipped("graph", lambda design: gradients.GraphNetwork(design["width"]))
    network, view = graph.GraphNetwork(weights, design["width"]), graph.GraphView(RECEIVER, 0.5)
    hidden = np.zeros((5, 8, design["width"]), np.float32)
    twins_hidden = torch.tensor(hidden)
    for block, (_, seen) in enumerate(blocks):
        inputs = view.inputs(seen, np.full(5, block), blocks[0][1].positions)
        shifts, twins_hidden = twin(*map(torch.from_numpy, inputs), twins_hidden)
        assert_close(network(inputs, hidden), shifts)


def test_ppo_plan_equals_torch():
    design, weights, twin, blocks = shipped("ppo-plan", lambda design: planning.PlanNetwork(design["width"]))
    network, view = plan.PlanNetwork(weights, design["width"]), PlanView(RECEIVER, design["edits"])
    turn = Turn(view, blocks[-1][1], np.zeros(5), view.new_memory(5))
    while not turn.done:
        logits = network(offer := turn.offer())
        assert_close(
            logits, twin(torch.from_numpy(np.hstack([offer.context, offer.features.reshape(5, -1)])))
        )
        turn.choose(logits.argmax(axis=1))


def test_ppo_antenna_equals_torch():
    def new_twin(design):
        return torch.nn.ModuleDict(
            {"encoder": SharedLayers(SIZES, design["width"]), "head": PortHead(design["width"])}
        )

    design, weights, twin, blocks = shipped("ppo-antenna", new_twin)
    network, view = AntennaNetwork(weights, design["width"]), RememberingView(RECEIVER)
    memory = view.new_memory(5)
    for block, (_, seen) in enumerate(blocks):
        inputs = view.inputs(seen, np.full(5, block), memory)
        assert_close(
            network(inputs), twin["head"](twin["encoder"].encode(Inputs(*map(torch.from_numpy, inputs))))
        )


@pytest.mark.parametrize("algorithm", STANDARD)
def test_a_standard_policy_acts_as_its_librarys_own_predict(algorithm):
    envs = gym.make_vec(env := "MAAntiJamEasy-v0", 4)
    recipe = load_recipe(
        algorithm, env, envs.config, None, {"n_envs": 4, "width": 16, "depth": 3, "batch_size": 80}
    )
    learner = standard_learner(algorithm, recipe, envs, 0)
    with torch.no_grad():
        for parameter in learner.network.parameters():
            parameter.normal_(0, 0.25)
    agent, observations = new_agent(envs.config, learner.design, learner.weights()), envs.reset(seed=0)[0]
    ours = theirs = None
    for _ in range(3):
        expected, theirs = learner.model.predict(observations, theirs, np.zeros(4), deterministic=True)
        actions, ours = agent.predict(observations, ours)
        assert_close(actions, expected)
        observations = envs.step(actions)[0]
    assert np.ptp(actions, axis=0).min() > 1e-3


def test_graph_is_blind_to_the_scale_of_the_user_and_so_to_the_sinr():
    seen = ma_gym.decode(gym.make_vec(ENV, 3).reset(seed=0)[0], RECEIVER)
    louder = ma_gym.Observation(seen.covariance, seen.positions, seen.path_directions, 10 * seen.path_gains)
    view = graph.GraphView(RECEIVER, 0.5)
    for pair in zip(
        *(view.inputs(each, np.zeros(3), seen.positions) for each in (seen, louder)), strict=True
    ):
        assert_close(*pair)


@pytest.mark.parametrize("width", [5, 16, 37])
def test_the_relocating_kernels_equal_torch_with_their_gradients(width):
    torch.manual_seed(0)
    network, planes, tilt = networks.RelocateNetwork(width), torch.randn(3, 7, 21), torch.randn(3, 23)
    planes[:, -1] = planes[:, -1] > 0
    planes[0, -1] = 1
    inputs, free = torch.cat([torch.randn(3, 4), planes.flatten(1)], dim=1), planes[:, :-1] * planes[:, -1:]
    whole = network.whole(torch.cat([inputs[:, :4], free.amax(dim=2), free.mean(dim=2)], dim=1))
    scores = network.out(torch.relu(network.pair(planes.mT) + whole[:, None, 2:]))[..., 0]
    plain, ours = (
        torch.cat([torch.where(planes[:, -1] > 0, 4 * scores, -1e4), 4 * whole[:, :2]], dim=1),
        network(inputs),
    )
    assert_close(ours.detach(), plain.detach())
    slopes = (torch.autograd.grad((each * tilt).sum(), list(network.parameters())) for each in (ours, plain))
    for pair in zip(*slopes, strict=True):
        assert_close(*pair)


def test_our_choice_is_torchs_categorical():
    torch.manual_seed(0)
    logits = torch.tensor([-1e4, 0.3, -1e4, 2.0, -1.0, -1e4]).expand(20_000, -1)
    ours, theirs = (
        models._Choice(6).proba_distribution(logits),
        torch.distributions.Categorical(logits=logits),
    )
    draws = ours.sample()
    np.testing.assert_allclose(np.bincount(draws, minlength=6) / len(draws), theirs.probs[0], atol=0.01)
    assert set(draws.tolist()) == {1, 3, 4}
    assert_close(ours.log_prob(draws), theirs.log_prob(draws))
    assert_close(ours.entropy(), theirs.entropy())
