import json
import os
import warnings

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
import reference
from ma_agents._learned.policy_file import SHIPPED
from ma_agents.wrappers import Features
from support import ENV, ROOT, python

REPLAY = """
import glob, sys
sys.modules["torch"] = None  # as if it were not installed
import numpy as np, ma_agents, ma_gym
golden = {key: value for path in glob.glob("tests/golden/policies*.npz") for key, value in np.load(path).items()}
for name in ma_agents.LEARNED:
    agent, state = ma_agents.make(name, ma_gym.Receiver()), None
    for observations, expected in zip(golden[name + " observations"], golden[name + " actions"]):
        actions, state = agent.predict(observations, state)
        np.testing.assert_allclose(actions, expected, atol=1e-4, err_msg=name)
"""


def test_shipped_policies_repeat_their_recorded_actions_in_a_new_process_without_torch():
    python("-c", REPLAY, cwd=ROOT)


def test_shipped_policies_are_small_and_say_how_they_were_made():
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 10**7
    for name in ma_agents.LEARNED:
        record = ma_agents.policy_record(name)
        assert record["command"].startswith(f"ma-gym train {name} --seed {record['seed']}")
        assert record["steps"] > 0
        assert record["training_seconds"] > 0


def test_a_policy_refuses_another_geometry():
    with pytest.raises(ValueError, match=r"n_antennas=8.*--set n_antennas=6"):
        ma_agents.make("ppo", gym.make(ENV, n_antennas=6))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_damaged_and_foreign_policy_files_are_refused_and_nothing_is_unpickled(tmp_path):
    good = dict(np.load(SHIPPED / "ppo.npz"))
    (tmp_path / "short.npz").write_bytes((SHIPPED / "ppo.npz").read_bytes()[:3000])
    np.savez(tmp_path / "foreign.npz", a=np.ones(3))
    np.savez(tmp_path / "pickled.npz", record=np.array(Trap(str(tmp_path / "ran"))))
    np.savez(tmp_path / "bare.npz", record=good["record"])
    np.savez(
        tmp_path / "future.npz",
        **good | {"record": json.dumps(json.loads(str(good["record"])) | {"format_version": 2})},
    )
    for name, message in {
        "short": "cut short",
        "foreign": "not a",
        "pickled": "no policy",
        "bare": "damaged",
        "future": "Upgrade",
    }.items():
        with pytest.raises(ValueError, match=message):
            ma_agents.make(tmp_path / f"{name}.npz", ma_gym.Receiver())
    assert not (tmp_path / "ran").exists()


def test_reseat_features_describe_the_move_that_their_action_makes():
    channel = {
        "path_angles_deg": [0, 50],
        "path_gains": [0.3, 0.2],
        "jammer_angles_deg": [-20],
        "jammer_gains": [1],
    }
    env = Features(gym.make(ENV, n_snapshots=10**6), "reseat")
    features, info = env.reset(seed=0, options={"channel": channel})
    planes = features[4:].reshape(7, 8, 65)
    truth = env.unwrapped.reveal_channel()
    moves = np.argwhere(planes[6])
    layouts = [np.sort(np.append(np.delete(info["positions"], antenna), port / 8)) for antenna, port in moves]
    assert all(reference.is_feasible(layout, env.unwrapped.config) for layout in layouts)
    changes = [reference.sinr_db(layout, truth) - info["sinr_db"] for layout in layouts]
    assert np.corrcoef(changes, planes[0][planes[6] > 0])[0, 1] > 0.9
    np.testing.assert_allclose(env.step(moves[50] @ [65, 1])[4]["positions"], layouts[50], atol=1e-5)


@pytest.mark.parametrize(
    "inner, outer",
    [
        ("ScaleAction", "Features"),
        ("ScaleAction", "ScaleAction"),
        ("Features", "ScaleAction"),
        ("Normalize", "Features"),
    ],
)
@pytest.mark.parametrize("batched", [False, True])
def test_wrappers_that_would_undo_each_others_meaning_warn(inner, outer, batched):
    def wrap(name, env):
        if name == "Normalize":
            return (gym.wrappers.vector if batched else gym.wrappers).NormalizeObservation(env)
        module = ma_agents.wrappers if name == "Features" else ma_gym.wrappers
        return getattr(module, f"Vector{name}" if batched else name)(env, wavelengths=0.1)

    with warnings.catch_warnings(action="error"):
        env = wrap(inner, gym.make_vec("MAAntiJam-v0", 2) if batched else gym.make("MAAntiJam-v0"))
    with pytest.warns(UserWarning, match=inner):
        wrap(outer, env)
