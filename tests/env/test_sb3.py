import copy
import dataclasses
import json
import pickle
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from ma_gym.sb3 import SB3VecEnv
from support import ENV


@pytest.mark.parametrize("mode", [None, "sync"])
def test_the_adapter_gives_each_row_its_episode_and_passes_on_options_and_curricula(mode):
    envs = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ENV, 3, mode, n_blocks=2)))
    envs.reset()
    envs.env_method("reconfigure", snr_db=7)
    first, second = (envs.step(np.full((3, 8), 0.1)) for _ in range(2))
    assert not any("episode" in info for info in first[3])
    assert [info["episode"]["l"] for info in second[3]] == [2] * 3
    np.testing.assert_allclose([info["episode"]["r"] for info in second[3]], first[1] + second[1], atol=1e-5)
    assert [config.snr_db for config in envs.get_attr("config")] == [7] * 3
    if mode is None:
        channels = envs.env_method("reveal_channel")
        before = [info["sinr_db"] for info in envs.reset_infos]
        envs.set_options([{"channel": channel} for channel in channels[::-1]])
        envs.reset()
        np.testing.assert_allclose([info["sinr_db"] for info in envs.reset_infos], before[::-1])


@pytest.mark.parametrize(
    "use",
    [
        list,
        tuple,
        len,
        bool,
        repr,
        copy.copy,
        copy.deepcopy,
        reversed,
        lambda rows: rows[1:],
        lambda rows: [{}] + rows + [{}],  # noqa: RUF005
        lambda rows: [*rows] * 2,
        lambda rows: pickle.loads(pickle.dumps(rows)),
        lambda rows: rows.pop(),
        lambda rows: [] == rows,  # noqa: SIM300
        lambda rows: np.array(rows).tolist(),
        lambda rows: json.dumps(rows, default=list),
    ],
)
def test_infos_that_are_built_on_demand_act_as_a_list(use):
    def outcome(envs):
        envs.seed(0)
        envs.reset()
        infos = envs.step(np.zeros((3, 8)))[3]
        assert isinstance(infos, list)
        return list(result) if isinstance(result := use(infos), Iterator) else result

    np.testing.assert_equal(
        outcome(SB3VecEnv(gym.make_vec(ENV, 3))), outcome(DummyVecEnv([lambda: gym.make(ENV)] * 3))
    )


@dataclasses.dataclass
class Transition:
    infos: list


@pytest.mark.parametrize(
    "read",
    [
        lambda infos: dataclasses.asdict(Transition(infos))["infos"],
        lambda infos: dataclasses.astuple(Transition(infos))[0],
        lambda infos: type(infos)(infos),
        lambda infos: json.loads(json.dumps(infos, default=list)),
        lambda infos: np.array(infos).tolist(),
        lambda infos: pd.DataFrame(infos).to_dict("records"),
        lambda infos: pickle.loads(pickle.dumps(infos)),
        lambda infos: sum([infos], []),  # noqa: RUF017
        copy.copy,
        copy.deepcopy,
    ],
)
def test_the_adapters_infos_read_as_a_dummy_vec_envs_do(read):
    found = []
    for envs in SB3VecEnv(gym.make_vec(ENV, 2)), DummyVecEnv([lambda: gym.make(ENV)] * 2):
        envs.seed(0)
        envs.reset()
        found.append(read(envs.step(np.full((2, 8), 0.1))[3]))
    assert type(found[0]) is list
    np.testing.assert_equal(*found)
