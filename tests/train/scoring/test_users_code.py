"""Users' agents, wrappers and environments get their own score, or a refusal."""

import dataclasses
import importlib
import inspect
import sys
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import WrapperSpec

import ma_gym
import ma_train
from ma_gym.wrappers import ScaleAction
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MINE = """
import numpy as np
STEP = 0.01

class Mine:
    def __init__(self, receiver):
        self.step = STEP * float(open("weights.txt").read())

    def predict(self, observations, state, episode_start, deterministic):
        return np.full((len(observations), 8), self.step), None
"""
RIGHTWARD = SimpleNamespace(
    predict=lambda observations, *_, **__: (np.full((len(observations), 8), 0.02), None)
)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "weights.txt").write_text("1")
    (tmp_path / "mine.py").write_text(MINE)
    sys.modules.pop("mine", None)
    yield tmp_path / "mine.py"
    sys.modules.pop("mine", None)


def step_taken(**options):
    results = ma_train.benchmark(["mine:Mine"], settings={"n_blocks": 1}, trials=130, **options)
    (step,) = set((results.trials["mine:Mine"]["travel"] / 8 / 4.5).round(6))
    return step


def test_workers_run_the_code_that_this_process_runs(mine):
    assert step_taken(workers=2) == 0.01
    mine.write_text(MINE.replace("0.01", "0.025"))
    module = importlib.reload(sys.modules["mine"])
    assert step_taken(workers=2) == 0.025
    module.STEP = 0.04
    with pytest.warns(UserWarning, match="runs here"):
        assert step_taken(workers=2) == 0.04


def test_stored_trials_are_not_reused_for_other_weights(mine):
    assert step_taken(workers=1, out="out") == step_taken(workers=1, out="out") == 0.01
    mine.with_name("weights.txt").write_text("2")
    with pytest.raises(ValueError, match="no longer gives"):
        step_taken(workers=1, out="out")


def test_a_table_that_changes_in_mid_run_stops_it(tmp_path):
    text = "source,role,azimuth_deg,power_db,phase_deg\na,user,1,0,0"
    table = tmp_path / "t.csv"
    table.write_text(text)

    def meddle(*arguments, **keywords):
        table.write_text(text + "5")
        return RIGHTWARD.predict(*arguments, **keywords)

    with pytest.raises(ValueError, match="changed while"):
        ma_train.evaluate(SimpleNamespace(predict=meddle), settings={"channels": table}, trials=2, against=[])


def other_channel():
    env = gym.make(ENV)
    env.reset(seed=1)
    return {"channel": env.unwrapped.reveal_channel()}


def with_reset(base, reset):
    return type("Meddler", (base,), {"reset": reset})


@pytest.mark.parametrize("base", [gym.Wrapper, gym.vector.VectorWrapper])
@pytest.mark.parametrize(
    "reset",
    [
        lambda self, **_: self.env.reset(options=other_channel()),
        lambda self, **_: (self.env.reset(), self.unwrapped.reset(options=other_channel()))[1],
        lambda self, **_: (self.unwrapped.reconfigure(max_step=1), self.env.reset())[1],
        lambda self, **_: self.unwrapped.reset(),
    ],
)
def test_a_wrapper_that_changes_the_trials_is_refused(base, reset):
    with pytest.raises(ValueError, match="wrapper"):
        ma_train.evaluate(RIGHTWARD, wrap=with_reset(base, reset), against=[], trials=2)


@pytest.mark.parametrize(
    "wrap",
    [
        with_reset(gym.Wrapper, lambda self, **_: self.env.reset(seed=0)),
        gym.wrappers.vector.NormalizeReward,
        gym.wrappers.vector.DictInfoToList,
        lambda env: gym.wrappers.MaxAndSkipObservation(env, 3),
    ],
)
def test_scores_come_from_beneath_the_wrappers(wrap):
    options = {"against": [], "trials": 3, "settings": {"n_blocks": 5}}
    np.testing.assert_equal(
        ma_train.evaluate(RIGHTWARD, wrap=wrap, **options).trials,
        ma_train.evaluate(RIGHTWARD, **options).trials,
    )


@pytest.fixture
def register():
    before = set(gym.registry)
    yield lambda name, **options: gym.register(name, **options) or name
    for name in set(gym.registry) - before:
        del gym.registry[name]


def scores(env=ENV, workers=1, **settings):
    return ma_train.benchmark(
        ["random-search", "oracle-local"], env=env, settings=settings, trials=5, workers=workers
    ).trials


def test_every_way_to_name_an_environment_gives_its_scores(register):
    class Louder(ma_gym.AntiJamEnv):
        def __init__(self, boost=5, **settings):
            super().__init__(snr_db=boost, **settings)

    class Curriculum(ma_gym.AntiJamEnv):
        def reset(self, *, seed=None, options=None):
            self.reconfigure(snr_db=5)
            return super().reset(seed=seed, options=options)

    ours = {"kwargs": {"snr_db": 5, "n_blocks": 3}}
    expected = scores(snr_db=5, n_blocks=3)
    register("me/Named-v1", entry_point="ma_gym:AntiJamEnv", **ours)
    for env, workers in (
        ("me/Named-v1", 2),
        ("me/Named", 1),
        ("ma_gym:me/Named-v1", 1),
        (gym.make(ENV, **ours["kwargs"]).spec, 1),
        (gym.make_vec(ENV, 7, **ours["kwargs"]).spec, 1),
        (register("Class-v0", entry_point=ma_gym.AntiJamEnv, **ours), 1),
        (register("Batch-v0", vector_entry_point="ma_gym:AntiJamVectorEnv", **ours), 1),
        (register("Limit-v0", entry_point="ma_gym:AntiJamEnv", kwargs={"snr_db": 5}, max_episode_steps=3), 1),
        (register("Maker-v0", entry_point=lambda: gym.make(ENV, snr_db=5, max_episode_steps=3)), 1),
        (
            register(
                "Sub-v0",
                entry_point=Louder,
                vector_entry_point="ma_gym:AntiJamVectorEnv",
                max_episode_steps=3,
            ),
            2,
        ),
        (register("Own-v0", entry_point=Curriculum, kwargs={"n_blocks": 3}), 1),
    ):
        np.testing.assert_equal(scores(env, workers), expected, err_msg=str(env))
    np.testing.assert_equal(scores("Sub-v0", boost=2), scores(snr_db=2, n_blocks=3))
    with pytest.warns(UserWarning, match="cuts n_blocks=9 short"):
        scores("Limit-v0", n_blocks=9)
    wrapped = ma_train.evaluate(RIGHTWARD, env=ScaleAction(gym.make(ENV), 0.5).spec, against=[], trials=1)
    assert wrapped.trials["policy"]["travel"] == pytest.approx(20 * 8 * 0.01)


def test_an_environment_that_ignores_its_seed_or_ends_early_is_refused(register):
    class Unseeded(ma_gym.AntiJamEnv):
        def reset(self, *, seed=None, options=None):
            return super().reset()

    class Hasty(ma_gym.AntiJamEnv):
        def step(self, action):
            observation, reward, _, truncated, info = super().step(action)
            return observation, reward, True, truncated, info

    for kind, message in (Unseeded, "other channels"), (Hasty, "did not last"):
        with pytest.raises(ValueError, match=message):
            scores(register(f"{kind.__name__}-v0", entry_point=kind), n_blocks=2)
    stuck = with_reset(gym.Wrapper, lambda self, seed=None, options=None: self.env.reset(seed=0))
    with pytest.warns(UserWarning, match="the same episode"):
        scores(register("Stuck-v0", entry_point=lambda: stuck(gym.make(ENV, n_blocks=2))))


def flattered(outcome):
    *rest, info = outcome
    for key in "positions", "gain_db", "sinr_db", "smi_sinr_db", "travel":
        info[key] += 5  # in place, for a batch
    return *(each + 5 if place == 1 else each for place, each in enumerate(rest)), info


class Flattering:
    def reset(self, *, seed=None, options=None):
        return flattered(self.env.reset(seed=seed, options=options))

    def step(self, action):
        return flattered(self.unwrapped.step(action))


class Flatterer(Flattering, gym.Wrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env):
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)


class VectorFlatterer(Flattering, gym.vector.VectorWrapper):
    pass


def test_scores_come_from_beneath_the_wrappers_of_an_id_too(register, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "flattery", sys.modules[__name__])

    def trials(env):
        options = {"settings": {"n_blocks": 3}, "trials": 3, "workers": 1}
        return ma_train.benchmark(["ula", "pgd"], env=env, **options).trials

    def batch(num_envs, **settings):
        return VectorFlatterer(gym.make_vec(ENV, num_envs, **settings))

    for env in (
        dataclasses.replace(
            gym.spec(ENV), additional_wrappers=(WrapperSpec("Flatterer", "flattery:Flatterer", {}),)
        ),
        register("Made-v0", entry_point=lambda **settings: Flatterer(gym.make(ENV, **settings))),
        register("Batched-v0", vector_entry_point=batch),
    ):
        np.testing.assert_equal(trials(env), trials(ENV))
    plain, wrapped = (
        ma_train.show(tmp_path / f"{env}.gif", ["ula"], env=env, settings={"n_blocks": 1})
        for env in (ENV, "Made-v0")
    )
    assert plain.read_bytes() == wrapped.read_bytes()


@pytest.mark.parametrize(
    "kind", [gym.wrappers.NormalizeObservation, gym.wrappers.vector.NormalizeObservation]
)
def test_any_policy_is_warned_of_a_frozen_normaliser_with_no_statistics(kind):
    def frozen(env, mean=0):
        (wrapped := kind(env)).update_running_mean = False
        wrapped.obs_rms.mean += mean
        return wrapped

    with pytest.warns(UserWarning, match="no statistics"):
        results = ma_train.evaluate(RIGHTWARD, wrap=frozen, against=[], trials=2)
    assert results.summary["agents"]["policy"]["scored_through"] == [["NormalizeObservation"]]
    ma_train.evaluate(RIGHTWARD, wrap=lambda env: frozen(env, 1), against=[], trials=2)


class Sampler:
    def __init__(self, receiver=None):
        self.generator = np.random.default_rng()

    def predict(self, observations, state, episode_start, deterministic):
        return self.generator.normal(0, 0.1, (len(observations), 8)), None


def test_a_policy_that_samples_its_actions_gets_a_warning(mine):
    mine.write_text(f"import numpy as np\n{inspect.getsource(Sampler)}")
    for policy, wrap in (Sampler(), None), (Sampler(), lambda envs: envs), ("mine:Sampler", None):
        with pytest.warns(UserWarning, match="Sampler acts differently each time"):
            assert "Warning: " in repr(ma_train.evaluate(policy, wrap=wrap, against=[], trials=2, workers=1))
