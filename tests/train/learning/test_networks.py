"""Each kind's one forward pass gives the same in NumPy, where agents run it, and in torch, where it is trained."""

import numpy as np
import pytest
import torch

import ma_gym
from ma_agents._learned.antenna.inputs import Inputs
from ma_agents._learned.antenna.modules import PortHead, SharedLayers
from ma_agents._learned.antenna.network import Encoder, Head
from ma_agents._learned.antenna.view import SIZES, AntennaView
from ma_agents._learned.graph.network import GraphNetwork
from ma_agents._learned.graph.view import Graph, GraphView
from ma_agents._learned.kinds import kind_of
from ma_agents._learned.layers import StoredLayers
from ma_agents._learned.plan.network import PlanNetwork
from ma_agents._learned.plan.view import Offer, PlanView, Turn
from ma_agents._learned.policy_file import locate, read_policy
from ma_agents._learned.reseat.network import ReseatNetwork
from ma_agents._learned.torch_layers import Trainable
from support import play

RECEIVER = ma_gym.Receiver()
SIZE = 5


def shipped(name):
    """Its design, its weights, and the observations of three blocks that it plays."""
    record, weights = read_policy(locate(name))
    blocks, _ = play(name, SIZE, n_blocks=3)
    return record["design"], weights, [observations for observations, *_ in blocks]


def loaded(module, weights):
    module.load_state_dict({key: torch.from_numpy(array) for key, array in weights.items()})
    return module.requires_grad_(False)


def tensors(arrays):
    return map(torch.from_numpy, arrays)


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["ppo", "ppo-imitation", "sac", "ppo-raw"])
def test_an_actor_of_the_general_learner_is_the_same_in_torch(name):
    design, weights, observations = shipped(name)
    kind = kind_of(design)
    inputs = observations[-1]
    if kind.view is not None:
        view = kind.view(RECEIVER, design["wavelengths"], ())
        inputs = view.features(ma_gym.decode(inputs, RECEIVER), np.zeros(SIZE), view.new_memory(SIZE))
    in_numpy = kind.actor(StoredLayers(weights), RECEIVER, design["width"])
    in_torch = loaded(Trainable(kind.actor, RECEIVER, design["width"]), weights)
    assert_close(in_numpy(inputs), in_torch(torch.from_numpy(inputs)))


def test_graph_is_the_same_in_torch():
    design, weights, observations = shipped("graph")
    in_numpy = GraphNetwork(StoredLayers(weights), design["width"])
    in_torch = loaded(Trainable(GraphNetwork, design["width"]), weights)
    view = GraphView(RECEIVER, design["wavelengths"])
    start = ma_gym.decode(observations[0], RECEIVER).positions
    hidden = np.zeros((SIZE, RECEIVER.n_antennas, design["width"]), np.float32)
    torchs_hidden = torch.tensor(hidden)
    for block, batch in enumerate(observations):
        graph = view.inputs(ma_gym.decode(batch, RECEIVER), np.full(SIZE, block), start)
        shifts, hidden = in_numpy(graph, hidden)
        torchs_shifts, torchs_hidden = in_torch(Graph(*tensors(graph)), torchs_hidden)
        assert_close(shifts, torchs_shifts)


def test_ppo_plan_is_the_same_in_torch():
    design, weights, observations = shipped("ppo-plan")
    in_numpy = PlanNetwork(StoredLayers(weights), design["width"])
    in_torch = loaded(Trainable(PlanNetwork, design["width"]), weights)
    view = PlanView(RECEIVER, design["edits"])
    turn = Turn(view, ma_gym.decode(observations[-1], RECEIVER), np.zeros(SIZE), view.new_memory(SIZE))
    while not turn.done:
        offer = turn.offer()
        logits = in_numpy(offer)
        assert_close(logits, in_torch(Offer(*tensors(offer))))
        turn.choose(logits.argmax(axis=1))


def test_ppo_antenna_is_the_same_in_torch():
    design, weights, observations = shipped("ppo-antenna")
    width = design["width"]
    encoder = Encoder(StoredLayers(weights).under("encoder"), SIZES, width)
    head = Head(StoredLayers(weights).under("head"), width)
    in_torch = loaded(
        torch.nn.ModuleDict({"encoder": SharedLayers(SIZES, width), "head": PortHead(width)}), weights
    )
    view = AntennaView(RECEIVER)
    memory = view.new_memory(SIZE)
    for block, batch in enumerate(observations):
        inputs = view.inputs(ma_gym.decode(batch, RECEIVER), np.full(SIZE, block), memory)
        torchs_encoding = in_torch["encoder"].encode(Inputs(*tensors(inputs)))
        assert_close(head.forward(encoder.encode(inputs)), in_torch["head"](torchs_encoding))


@pytest.mark.parametrize(("size", "width"), [(3, 5), (64, 16), (70, 37)])
def test_the_relocating_network_equals_its_formula_with_its_gradients(size, width):
    torch.manual_seed(0)
    n_pairs = 21
    network = Trainable(ReseatNetwork, RECEIVER, width)
    context = torch.randn(size, 4)
    features = torch.randn(size, 6, n_pairs)
    is_free = torch.rand(size, 1, n_pairs) < 0.5
    is_free[0] = True
    pairs = torch.cat([features, is_free], dim=1)
    logits = network(torch.cat([context, pairs.flatten(1)], dim=1))

    at_free_ports = features * is_free
    whole = network.whole(torch.cat([context, at_free_ports.amax(dim=2), at_free_ports.mean(dim=2)], dim=1))
    scores = network.out(torch.relu(network.pair(pairs.mT) + whole[:, None, 2:]))[..., 0]
    expected = torch.cat([torch.where(is_free[:, 0], 4 * scores, -1e4), 4 * whole[:, :2]], dim=1)
    assert_close(logits.detach(), expected.detach())

    tilt = torch.randn_like(logits)
    gradients = torch.autograd.grad((logits * tilt).sum(), list(network.parameters()))
    expected_gradients = torch.autograd.grad((expected * tilt).sum(), list(network.parameters()))
    for ours, theirs in zip(gradients, expected_gradients, strict=True):
        assert_close(ours, theirs)
