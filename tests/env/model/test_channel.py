import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_gym
from ma_gym import differentiable

pytestmark = pytest.mark.filterwarnings("error")


def test_a_channels_own_arrays_have_gradients():
    gains = torch.tensor([2.0], requires_grad=True)
    ma_gym.Channel([0.3], gains, np.zeros((0, 1)), np.zeros((0, 1))).sinr_db([0, 1]).backward()
    assert gains.grad.item() == pytest.approx(20 / np.log(10) / 2)


class Attenuated(ma_gym.Channel):
    def user_response(self, positions):
        return super().user_response(positions) / 10


class Rescored(ma_gym.Channel):
    def sinr_db(self, positions):
        return super().sinr_db(positions) - 20


def test_a_subclass_of_channel_is_refused_where_its_formula_would_be_passed_over():
    arrays = [0.3], [1.0], [[0.5]], [[0.0]]
    for method in "sinr_db", "user_sinr_db", "covariance":
        with pytest.raises(ValueError, match="Attenuated overrides user_response"):
            getattr(Attenuated(*arrays), method)([0.0])
    assert differentiable.sinr_db(Rescored(*arrays), [0.0]).item() == pytest.approx(-20)
    with pytest.raises(ValueError, match="Rescored overrides sinr_db"):
        ma_gym.AntiJamEnv().reset(options={"channel": Rescored(*arrays)})


# Two users and one jammer on a rail. Without an objective, these are a batch of two single users.
ARRAYS = [[0.1], [0.5]], [[1.0], [2.0]], [[0.3]], [[3.0]]
LAYOUT = [0, 0.5, 1.2]


class Plain(ma_gym.Channel):
    pass


@dataclasses.dataclass(frozen=True)
class Measured(ma_gym.Channel):
    delays: np.ndarray

    def __post_init__(self):
        super().__post_init__()
        assert self.delays.min() >= 0


@dataclasses.dataclass(frozen=True)
class Amplified(Measured):
    factor: dataclasses.InitVar[float] = 1.0

    def __post_init__(self, factor):
        super().__post_init__()
        object.__setattr__(self, "path_gains", factor * self.path_gains)


@pytest.mark.parametrize(
    ("kind", "further"), [(ma_gym.Channel, []), (Plain, []), (Measured, [[0.0]]), (Amplified, [[0.0]])]
)
@pytest.mark.parametrize(
    "duplicate",
    [
        copy.copy,
        copy.deepcopy,
        dataclasses.replace,
        lambda channel: pickle.loads(pickle.dumps(channel)),
        lambda channel: pickle.loads(pickle.dumps(channel, protocol=0)),
        lambda channel: channel[None][0],
        lambda channel: channel.with_jammers_turned(0),
    ],
)
def test_a_duplicate_keeps_the_class_and_the_objective(kind, further, duplicate):
    twin = duplicate(kind(*ARRAYS, *further).with_objective("min_rate"))
    assert type(twin) is kind
    sinrs_db = twin.user_sinr_db(LAYOUT)
    assert sinrs_db.shape == (2,)
    assert twin.sinr_db(LAYOUT) == pytest.approx(sinrs_db.min())


def test_a_subclass_gets_its_own_init_variables():
    assert Amplified(*ARRAYS, [0.0], factor=3).path_gains.tolist() == [[3], [6]]


def test_the_objective_shows_and_counts_but_is_not_among_the_arrays():
    batch = ma_gym.Channel(*ARRAYS)
    users = batch.with_objective("capacity")
    assert list(vars(users)) == [field.name for field in dataclasses.fields(users)]
    assert [array.tolist() for array in dataclasses.astuple(users)] == list(ARRAYS)
    assert "capacity" in repr(users)
    assert users == batch.with_objective("capacity")
    assert users not in (batch, batch.with_objective("min_rate"))


def test_a_scenarios_channels_have_the_objective():
    seen = []

    class Watcher(ma_gym.Scenario):
        def advance(self, channel, last, random):
            seen.append((channel, last))
            return channel

    env = gym.make("MAAntiJam-v0", n_users=2, objective="min_rate", scenario=Watcher())
    env.reset(seed=0)
    env.step(np.zeros(8))
    channel, last = seen[0]
    for each in channel, last.first_channel:
        np.testing.assert_allclose(each.sinr_db(last.positions), last.sinr_db, strict=True)
