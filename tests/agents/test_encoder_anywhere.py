"""`AntennaEncoder` where its kernel can't run: on another device, mapped, exported and compiled."""

import copy
import io

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import ma_gym
from ma_agents._learned.antenna import tensors
from ma_agents._learned.antenna.task import Task, scoring_on
from ma_agents.nn import AntennaEncoder, PortHead
from ma_agents.sb3 import AntennaPolicy
from support import ENV, ROOT, UPLINK

# vmap warns where it falls back to a loop, and dynamo where it passes over a cache.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# The second takes the other branch wherever the first takes one: a plane, several users, pilots and the other view.
WORLDS = [(ENV, {}), (UPLINK, {"n_pilots": 4, "observation": "antenna"})]


def network_and_observations(env_id=ENV, **keywords):
    envs = gym.make_vec(env_id, 6, **keywords)
    envs.reset(seed=0)
    observations, *_ = envs.step(np.random.default_rng(0).uniform(-0.5, 0.5, envs.action_space.shape))
    torch.manual_seed(0)
    return torch.nn.Sequential(AntennaEncoder(envs, 8), PortHead(8)), torch.from_numpy(observations)


def assert_close(ours, theirs):
    torch.testing.assert_close(ours, theirs, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("env_id", "keywords"), WORLDS)
def test_it_takes_any_leading_axes_and_passes_vmap(env_id, keywords):
    network, observations = network_and_observations(env_id, **keywords)
    logits = network(observations)
    assert_close(network(observations[4]), logits[4])
    assert_close(network(observations[:0]), logits[:0])
    for call in network, torch.func.vmap(network), torch.func.vmap(torch.func.vmap(network)):
        assert_close(call(observations.unflatten(0, (2, 3))), logits.unflatten(0, (2, 3)))
    for call in network, torch.func.vmap(network):
        with pytest.raises(ValueError, match=r"has shape \(\.\.\., \d+\), not"):
            call(observations[:, 1:])


def test_vmap_gives_each_observations_gradient():
    network, observations = network_and_observations()

    def staying(weights, observation):
        return torch.func.functional_call(network, weights, observation).log_softmax(-1)[-1]

    weights = dict(network.named_parameters())
    gradients = torch.func.vmap(torch.func.grad(staying), in_dims=(None, 0))(weights, observations)
    staying(weights, observations[2]).backward()
    for name, weight in weights.items():
        assert_close(gradients[name][2], weight.grad)


class Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names = set()

    def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
        self.names.add(function.name())
        return function(*arguments, **(keywords or {}))


@pytest.mark.parametrize(("env_id", "keywords"), [*((each, {}) for each in ma_gym.ENV_IDS), WORLDS[1]])
def test_it_runs_on_a_device_whose_values_cannot_be_read(env_id, keywords):
    receiver = ma_gym.Config(**gym.spec(env_id).kwargs | keywords).receiver
    network = torch.nn.Sequential(AntennaEncoder(receiver, 8), PortHead(8))
    observations = torch.empty(2, 3, *receiver.observation_space.shape, device="meta")
    with Operations() as operations:
        logits = network.to("meta")(observations)
    assert logits.is_meta and logits.dtype == torch.float32 and logits.shape[:2] == (2, 3)
    assert "aten::_linalg_solve_ex" in operations.names
    assert "aten::_linalg_check_errors" not in operations.names  # which passes on meta, and waits for a GPU


def test_it_runs_on_fake_tensors():
    network, observations = network_and_observations()
    with FakeTensorMode(allow_non_fake_inputs=True) as mode:
        assert network(mode.from_tensor(observations)).shape == (6, 265)


def test_an_exported_encoder_is_saved_and_takes_other_observations_in_a_batch_of_another_size():
    env_id, keywords = WORLDS[1]
    (encoder, _), observations = network_and_observations(env_id, **keywords)
    example = torch.zeros_like(observations[:2])
    program = torch.export.export(encoder, (example,), dynamic_shapes=({0: torch.export.Dim("batch")},))
    torch.export.save(program, file := io.BytesIO())
    assert_close(torch.export.load(file).module()(observations), encoder(observations))


def test_compiling_warns_under_a_torch_whose_compiler_gets_an_input_wrong(monkeypatch):
    monkeypatch.setattr(torch, "__version__", torch.torch_version.TorchVersion("2.9.0"))
    network, observations = network_and_observations(n_antennas=3)
    torch.func.vmap(network)(observations)
    with pytest.warns(UserWarning, match="leave the encoder uncompiled"):
        torch.compile(network, fullgraph=True, backend="eager")(observations)


def test_it_compiles_as_one_graph_and_still_knows_the_task_that_it_is_scored_on():
    env_id, keywords = WORLDS[1]
    network, observations = network_and_observations(env_id, **keywords)
    compiled = torch.compile(network, fullgraph=True, backend="eager")
    assert_close(compiled(observations), network(observations))

    wider, _ = network_and_observations(env_id, aperture=3.5, **keywords)
    with scoring_on(Task(wider[0].receiver)), pytest.raises(Exception, match="built for other settings"):
        compiled(observations)


def test_where_no_value_is_read_a_changed_observation_gives_nan():
    network, observations = network_and_observations()
    observations[1] = observations[1].tanh()
    observations[3, 70] = torch.inf
    logits = torch.func.vmap(network)(observations)
    assert logits[[1, 3]].isnan().all()
    assert_close(logits[[0, 2, 4, 5]], network(observations[[0, 2, 4, 5]]))


def test_the_policy_acts_and_refuses_alike_without_the_kernel(monkeypatch):
    envs = gym.make_vec(UPLINK, 6)
    policy = AntennaPolicy(envs.single_observation_space, envs.single_action_space, lambda _: 0.0)
    observations = torch.from_numpy(envs.reset(seed=0)[0])
    actions, values, log_chances = policy(observations)
    monkeypatch.setattr(tensors, "_kernel_can_read", lambda _: False)
    assert_close(policy.evaluate_actions(observations, actions)[:2], (values, log_chances))
    with pytest.raises(ValueError, match="norm_obs=False"):
        policy(observations.tanh())


def test_a_module_that_an_earlier_release_pickled_passes_vmap():
    stored = torch.load(ROOT / "tests/samples/encoder-module-v1.pt", weights_only=False)
    logits = torch.func.vmap(copy.deepcopy(stored["module"]))(stored["observations"])
    torch.testing.assert_close(logits, stored["logits"], rtol=1e-4, atol=1e-4)
