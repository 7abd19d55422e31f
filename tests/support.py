"""What several test files need."""

import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import ma_agents
import ma_gym
import reference

ROOT = Path(__file__).parents[1]
ENV = ma_gym.ENV_IDS[0]
PLANAR = "MAAntiJamPlanar-v0"
UPLINK = "MAAntiJamUplink-v0"
UNJAMMED = "MAUplink-v0"
MOBILE = "MAAntiJamMobile-v0"
PURSUIT = "MAAntiJamPursuit-v0"
PILOTS = "MAFrontierPilots-v0"
ANY_ARRAY = ["graph", "ppo-plan", "ppo-antenna", "ppo-frontier"]
CLASSICAL = [name for name in ma_agents.NAMES if name not in ma_agents.LEARNED]


def python(*arguments, check=True, **options):
    result = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options
    )
    assert not check or result.returncode == 0, result.stderr
    return result


def on_host(array):
    """An array of any library and device, in NumPy."""
    if hasattr(array, "detach"):
        return array.numpy(force=True)
    return np.asarray(array)


def rollout(env, seed, steps, options=None):
    """Observations and rewards under fixed actions, in one array."""
    observation, info = env.reset(seed=seed, options=options)
    values = [observation, [info["sinr_db"]]]
    for step in range(steps):
        action = np.sin(np.arange(env.action_space.shape[0]) + step).astype(np.float32) / 2
        observation, reward, _, truncated, info = env.step(action)
        values += [
            observation,
            [reward, truncated, info["smi_sinr_db"], *np.ravel(info.get("snapshots", [])).real],
        ]
    return np.concatenate(values)


def play(name, size, env=ENV, seed=0, parameters=None, **settings):
    """Each block's (observations before, actions, info after), and the last state."""
    envs = gym.make_vec(env, size, **settings)
    agent = ma_agents.make(name, envs, **parameters or {})
    observations = envs.reset(seed=seed)[0]
    state = None
    blocks = []
    for _ in range(envs.config.n_blocks):
        actions, state = agent.predict(observations, state)
        before = observations
        (observations, *_, info) = envs.step(actions)
        blocks.append((before, actions, info))
    return blocks, state


def final_gain(*arguments, **keywords):
    return play(*arguments, **keywords)[0][-1][2]["gain_db"]


def assert_sound(name, env, options=None):
    agent = ma_agents.make(name, env, **{"starts": 16} if name == "oracle" else {})
    observation = env.reset(seed=0, options=options)[0]
    state = None
    for _ in range(env.config.n_blocks):
        action, state = agent.predict(observation, state)
        assert action in env.action_space
        assert not hasattr(agent, "weights") or np.isfinite(agent.weights(state)).all()
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert reference.is_feasible(info["positions"], env.config)
        assert np.isfinite(np.hstack([reward, *map(np.ravel, info.values())])).all()


def by_hand(model, make_vec_env, trials):
    """Each trial's final gain, from a plain loop over Stable-Baselines3's own wrappers."""
    from ma_train import trial_seed

    envs = make_vec_env(trials)
    state = None
    envs.seed(trial_seed(0, 0))
    observations = envs.reset()
    dones = np.ones(trials, bool)
    while True:
        actions, state = model.predict(observations, state, dones, deterministic=True)
        observations, _, dones, infos = envs.step(actions)
        if dones.all():
            return np.array([info["gain_db"] for info in infos])


def cluster_of(workers, threads=1):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def recipe(name, page="libraries.md"):
    """The code of a page of the docs that needs that library."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(rf"<!-- needs {name} -->\n+```\w+\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
