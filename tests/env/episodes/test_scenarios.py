import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import ma_agents
import ma_gym
import reference
from ma_gym import Draws, Scenario
from ma_gym._episodes.scenarios.names import load_scenario, name_of
from ma_gym.scenarios import MovingUser, Pursuit
from support import ENV, MOBILE, PLANAR, PURSUIT, ROOT, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HARDWARE, AGILE = "MAAntiJamHardware-v0", "MAAntiJamAgile-v0"
WORLDS = [
    (ENV, {}),
    (AGILE, {"snr_db": (0, 9), "n_jammers": (0, 5), "path_gain_error": 0.1, "jammer_switch_prob": 0.4}),
    (HARDWARE, {"symbols": "qpsk", "n_snapshots": 10, "position_grid": 0.05}),
    (UPLINK, {"jammer_drift_deg": 40, "path_angle_error_deg": 1}),
    (ENV, {"channels": ROOT / "tests/samples/paths.csv", "random_phases": True}),
    (ENV, {"channels": ROOT / "tests/samples/fields-v1.npz", "n_antennas": 3, "aperture": 2}),
    (UPLINK, {"n_jammers": 0}),
]
worlds = pytest.mark.parametrize(("env_id", "settings"), WORLDS)


class Rule(Scenario):
    def __init__(self, advance=None, draw=None):
        self.advance, self.draw = advance or super().advance, draw or super().draw


class Lively(Pursuit):
    """It reacts, and uses all that a scenario is given."""

    def draw(self, channel, random):
        return dataclasses.replace(
            channel, path_gains=channel.path_gains * (1 + 0.2 * per_path(channel, random))
        )

    def advance(self, channel, last, random):
        channel = MovingUser(0.1).advance(super().advance(channel, last, random), last, random)
        louder = 1 + 0.1 * (last.sinr_db > 0) * random.uniform() * (last.block % 2)
        return dataclasses.replace(channel, jammer_gains=channel.jammer_gains * louder[:, None, None])


def per_path(channel, random):
    return random.normal(*channel.path_gains.shape[1:])


def scaled(field, factor):
    return lambda channel, *_: dataclasses.replace(channel, **{field: getattr(channel, field) * factor})


def assert_same_course(first, second, steps=7):
    """Over two episodes' ends, and a reset of one row."""
    first.action_space.seed(0)
    for seed, mask in (4, None), (None, np.arange(first.num_envs) == 1):
        starts = (
            envs.reset(seed=seed, options=None if mask is None else {"reset_mask": mask})[0]
            for envs in (first, second)
        )
        np.testing.assert_array_equal(*starts)
        for _ in range(steps):
            actions = first.action_space.sample()
            assert data_equivalence(first.step(actions), second.step(actions), exact=True)


@worlds
def test_a_scenario_that_changes_nothing_gives_the_same_bits(env_id, settings):
    def copied(channel, *_):
        return dataclasses.replace(channel, **{name: array * 1 for name, array in vars(channel).items()})

    assert_same_course(
        *(
            gym.make_vec(env_id, 9, n_blocks=3, **settings, scenario=each)
            for each in (None, Rule(copied, copied))
        )
    )


@worlds
def test_under_one_that_reacts_each_row_equals_a_single_environment(env_id, settings):
    assert_same_course(
        *(gym.make_vec(env_id, 3, mode, n_blocks=3, scenario=Lively(), **settings) for mode in (None, "sync"))
    )


@worlds
def test_the_ula_plays_its_own_episode_and_the_next_channel_can_be_foreseen(env_id, settings):
    moving, still = (gym.make_vec(env_id, 4, n_blocks=4, scenario=Lively(3), **settings) for _ in range(2))
    ula = ma_agents.make("ula", still)
    moving.reset(seed=0, options={"positions": ma_gym.project(1.3 * moving.config.ula, moving.config)})
    moving.action_space.seed(0)
    seen = still.reset(seed=0)[0]
    for _ in range(4):
        foreseen = moving.reveal_channel(next_block=True)
        info, channel = moving.step(moving.action_space.sample())[4], moving.reveal_channel()
        seen, rewards, *_, at_rest = still.step(ula.predict(seen)[0])
        assert not rewards.any()
        np.testing.assert_array_equal(info["gain_db"], info["sinr_db"] - at_rest["sinr_db"])
        assert data_equivalence(vars(foreseen.ideal), vars(channel.ideal), exact=True)
        assert info["sinr_db"][1] == pytest.approx(
            reference.sinr_db(info["positions"][1], channel[1]), abs=1e-6
        )


@pytest.mark.parametrize("env_id", [ENV, HARDWARE, UPLINK])
def test_last_is_the_block_before(env_id):
    calls = []
    envs = gym.make_vec(
        env_id, 2, scenario=Rule(lambda channel, last, _: calls.append((channel, last)) or channel)
    )
    envs.reset(seed=0)
    info = envs.step(np.full(envs.action_space.shape, 0.2))[4]
    envs.reveal_channel(next_block=True)
    channel, last = calls[-1]
    assert last.block.tolist() == [1, 1]
    assert data_equivalence((last.positions, last.sinr_db), (info["positions"], info["sinr_db"]), exact=True)
    users, interference = (
        reference.user(last.positions[1], channel[1]),
        reference.interference(last.positions[1], channel[1]),
    )
    stacked = np.atleast_2d(users)
    weights = np.linalg.solve(interference + stacked.T @ stacked.conj(), stacked.T).T
    weights /= np.vecdot(stacked, weights)[:, None]
    np.testing.assert_allclose(last.weights[1], weights.reshape(users.shape), atol=1e-9)
    silent = dataclasses.replace(channel[1], jammer_gains=0 * channel.jammer_gains[1])
    jamming = interference - reference.interference(last.positions[1], silent)
    assert last.leakage(channel)[1].sum() == pytest.approx(np.vecdot(weights, weights @ jamming.T).real.sum())


def test_the_belief_follows_the_users_paths_with_the_episodes_errors():
    def moved(channel, last, random):
        gains = channel.path_gains * random.complex_normal(8)
        return dataclasses.replace(
            channel, path_gains=gains, path_directions=np.sin(0.9 * np.arcsin(channel.path_directions))
        )

    envs = gym.make_vec(HARDWARE, 3, path_angle_error_deg=0.3, snr_db=(0, 9), scenario=Rule(moved))

    def errors(observations):
        seen, channel = ma_gym.decode(observations, envs.config), envs.reveal_channel()
        return seen.path_gains / channel.path_gains, np.arcsin(seen.path_directions) - np.arcsin(
            channel.path_directions
        )

    first = errors(envs.reset(seed=0)[0])
    np.testing.assert_allclose(errors(envs.step(np.zeros((3, 8)))[0]), first, atol=1e-3)
    assert np.abs(first[1]).mean() > 2e-3


def test_a_scenario_acts_on_switched_off_jammers_and_on_the_hardware():
    plain, louder = (
        gym.make_vec(AGILE, 5, jammer_switch_prob=0.5, scenario=each)
        for each in (None, Rule(scaled("jammer_gains", 2)))
    )
    drifting = gym.make_vec(HARDWARE, 5, scenario=Rule(scaled("chain_gains", 2)))
    for envs in plain, louder, drifting:
        envs.reset(seed=0)
        levels = [
            ma_gym.decode(envs.step(np.zeros((5, 8)))[0], envs.config).covariance.trace(0, 1, 2).real
            for _ in range(3)
        ]
    np.testing.assert_array_equal(
        louder.reveal_channel().jammer_gains, 8 * plain.reveal_channel().jammer_gains
    )
    np.testing.assert_allclose(levels[2] / levels[0], 16, rtol=0.4)


def test_a_channel_that_is_given_is_not_drawn_again():
    env = gym.make(ENV, scenario=Rule(draw=scaled("path_gains", 10)))
    sinr_db = env.reset(seed=0)[1]["sinr_db"]
    assert sinr_db == pytest.approx(gym.make(ENV).reset(seed=0)[1]["sinr_db"] + 20)
    assert env.reset(options={"channel": env.unwrapped.reveal_channel()})[1]["sinr_db"] == pytest.approx(
        sinr_db
    )


def test_draws_follow_their_laws_and_depend_on_the_key_the_block_and_the_call():
    keys, blocks = np.arange(4000, dtype=np.uint64), np.ones(4000, np.int64)
    now, later, alone = Draws(keys, blocks), Draws(keys, blocks + 1), Draws(keys[7:8], blocks[:1])
    uniform, normal, circular = now.uniform(3), now.normal(1, 3), now.complex_normal(3)
    for values, law in (uniform, stats.uniform), (normal, stats.norm), (abs(circular) ** 2, stats.expon):
        assert stats.kstest(values.ravel(), law.cdf).pvalue > 1e-3
    np.testing.assert_array_equal(alone.normal(1, 3), normal[7:8])
    episode = now.episode.uniform(3)
    np.testing.assert_array_equal(later.episode.uniform((3,)), episode)
    others = [uniform, now.uniform(3), later.uniform(3), episode, normal[:, 0], circular.real, circular.imag]
    assert np.abs(np.corrcoef(np.hstack(others).T) - np.eye(21)).max() < 0.07


def test_a_moving_users_paths_have_clarkes_autocorrelation():
    envs = gym.make_vec(MOBILE, 2000)
    envs.reset(seed=0)
    first = envs.reveal_channel()
    for block in range(1, 9):
        envs.step(np.zeros((2000, 8)))
        turns = envs.reveal_channel().path_gains / first.path_gains
        assert turns.mean() == pytest.approx(special.j0(2 * np.pi * 0.05 * block), abs=0.025)
    np.testing.assert_allclose(abs(turns), 1)


@pytest.mark.parametrize("env_id", [PURSUIT, PLANAR])
def test_each_pursuer_turns_half_a_degree_the_way_that_leaks_most(env_id):
    env = gym.make(env_id, scenario=Pursuit(0.5))
    env.reset(seed=3)
    positions = env.step(np.full(env.action_space.shape, 0.3) * np.arange(env.action_space.shape[0]) % 1)[4][
        "positions"
    ]
    before, after = env.unwrapped.reveal_channel(), env.unwrapped.reveal_channel(next_block=True)
    weights = np.linalg.solve(reference.interference(positions, before), reference.user(positions, before))
    for old, new in zip(before.jammer_directions[:, 0], after.jammer_directions[:, 0], strict=True):
        if env_id == PURSUIT:
            ways = np.sin(np.arcsin(old) + np.radians([0.5, -0.5]))
        else:
            start = np.arcsin(old[0] / np.sqrt(1 - old[1] ** 2)), np.arcsin(old[1])
            azimuth, elevation = (start + np.radians([[0.5, 0], [-0.5, 0], [0, 0.5], [0, -0.5]])).T
            ways = np.column_stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        best = max(ways, key=lambda way: abs(np.vdot(weights, reference.response(positions, [way], [1]))))
        np.testing.assert_allclose(new, best, atol=1e-9)


FAULTS = [
    (scaled("path_gains", np.nan), "path_gains holds NaN"),
    (scaled("jammer_directions", 90), "jammer_directions holds sines"),
    (scaled("path_directions", 1j), "path_directions must hold real"),
    (scaled("jammer_gains", 1e30), "far more than 120 dB"),
    (scaled("position_errors", 2), "position_errors"),
    (scaled("noise_power", -1), "noise_power"),
    (scaled("chain_gains", 0), "chain_gains"),
    (lambda channel, *_: channel[0], "has the shape"),
    (lambda channel, *_: channel.with_jammers_turned([1, 2, 3]), "degrees must be one number"),
    (lambda *_: None, "must return a Channel"),
    (lambda channel, *_: channel.path_gains.fill(0) or 1 / 0, "ZeroDivisionError in test_scenarios.py, line"),
]


@pytest.mark.parametrize("mode", ["single", "NextStep", "SameStep"])
@pytest.mark.parametrize("method", ["draw", "advance"])
def test_a_fault_is_named_and_leaves_the_environment_as_it_was(mode, method):
    fault = []
    scenario = Rule(
        **{method: lambda channel, *rest: fault[0](channel) if fault else scaled("path_gains", 1j)(channel)}
    )
    settings = {"scenario": scenario, "n_blocks": 2}
    env = (
        gym.make(HARDWARE, **settings)
        if mode == "single"
        else gym.make_vec(HARDWARE, 3, autoreset_mode=mode, **settings)
    )
    env.reset(seed=0)
    action = np.full(env.action_space.shape, 0.1)
    env.step(action)
    if mode != "single":  # one row is a block behind, and new settings are on their way
        env.reconfigure(snr_db=3)
        env.reset(options={"reset_mask": np.arange(3) == 0})
    if mode == "NextStep":
        env.step(action)
    twin = copy.deepcopy(env)
    for broken, message in FAULTS:
        fault[:] = [broken]
        with pytest.raises(ValueError, match=f"The scenario Rule's {method} .*{message}"):
            env.reset(seed=9) if (mode, method) == ("single", "draw") else env.step(action)
    fault.clear()
    for call in lambda each: each.step(action), lambda each: each.step(action), lambda each: each.reset():
        assert data_equivalence(call(env), call(twin), exact=True)


def test_reconfigure_brings_and_drops_a_scenario_row_by_row():
    ours, theirs = (gym.make_vec(ENV, 3, mode, n_blocks=3) for mode in (None, "sync"))
    for scenario in Lively(), "ma_gym.scenarios:MovingUser(0.2)", None:
        for envs in ours, theirs:
            envs.reset(seed=0)
            envs.reconfigure(scenario=scenario) if envs is ours else envs.call(
                "reconfigure", scenario=scenario
            )
            envs.step(np.zeros((3, 8)))
            envs.reset(options={"reset_mask": np.arange(3) == 1})
        for _ in range(6):
            ours.reveal_channel(next_block=True)
            assert data_equivalence(*(envs.step(np.full((3, 8), 0.1)) for envs in (ours, theirs)), exact=True)


def test_the_first_channel_undoes_a_blockage_and_cannot_be_written_to():
    def blocked(channel, last, random):
        with pytest.raises(ValueError, match="read-only"):
            last.first_channel.path_gains[:] = 0
        return scaled("path_gains", last.block[:, None] != 0)(last.first_channel)

    envs = gym.make_vec(HARDWARE, 2, n_blocks=2, scenario=Rule(blocked))
    for seed in 0, 1:
        envs.reset(seed=seed)
        first = envs.reveal_channel().path_gains
        assert envs.step(np.full((2, 8), 0.1))[4]["sinr_db"] == pytest.approx(-300)
        envs.step(np.full((2, 8), 0.1))
        np.testing.assert_array_equal(envs.reveal_channel().path_gains, first)


def test_turns_for_each_row_do_not_pass_for_turns_for_each_jammer():
    envs = gym.make_vec(ENV, 8)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="degrees must be"):
        envs.reveal_channel().with_jammers_turned(np.arange(8))


def test_hidden_state_and_a_misnamed_method_are_warned_of():
    calls = []
    env = gym.make(
        ENV, scenario=Rule(lambda channel, *_: calls.append(1) or scaled("jammer_gains", len(calls))(channel))
    )
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="different channels from call to call"):
        env.step(np.ones(8))
    with pytest.warns(UserWarning, match="changes nothing.*not step"):
        gym.make(ENV, scenario=type("Typo", (Scenario,), {"step": lambda *_: None}))
    gym.make(ENV, scenario=type("Nothing", (Scenario,), {}))


class Converting(Scenario):
    def __init__(self, turn):
        self.turn = np.radians(turn)


def test_a_name_that_would_make_another_scenario_refuses_to_load():
    assert name_of(load_scenario(name := f"{__name__}:Converting(3)")) == name
    with pytest.raises(ValueError, match="only its own program"):
        load_scenario(name_of(Converting(3)))
    assert name_of(Pursuit(np.float64(2))) == "ma_gym.scenarios:Pursuit(degrees=2.0)"


def test_a_scenario_that_keeps_state_is_warned_of():
    @dataclasses.dataclass(slots=True)
    class Counting(Scenario):
        blocks: int = 0

        def advance(self, channel, last, random):
            self.blocks += 1
            return channel

    env = gym.make(ENV, scenario=Counting)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="Counting's advance sets self.blocks"):
        env.step(np.zeros(8))


@given(st.floats(0, 90) | st.integers(0, 90))
def test_a_name_makes_its_scenario_again(degrees):
    assert load_scenario(name_of(Pursuit(degrees))) == Pursuit(degrees) != Pursuit((degrees + 1) % 90)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("Pursuit", "module:Name"),
        ("nowhere:Mine", "current folder"),
        ("ma_gym.scenarios:Pursuer", "Pursuer"),
        ("ma_gym.scenarios:Pursuit(speed=1)", "speed"),
        ("ma_gym.scenarios:Pursuit(-1)", "from 0 to 90"),
        ("ma_gym.scenarios:Pursuit(print(1))", "plain values"),
        ("ma_gym.scenarios:Pursuit(1 2)", "SyntaxError"),
        ("builtins:print(1)", "no subclass"),
        (name_of(Rule()), "only its own program"),
        (lambda channel: channel, "subclass of ma_gym.Scenario"),
    ],
)
def test_a_bad_scenario_is_refused_and_nothing_is_called(scenario, message, capsys):
    with pytest.raises(ValueError, match=message):
        gym.make(ENV, scenario=scenario)
    assert not capsys.readouterr().out


def test_a_channel_with_formulas_of_its_own_is_refused():
    class Deaf(ma_gym.Channel):
        def user_response(self, positions):
            return 0 * super().user_response(positions)

    class Deafening(Scenario):
        def draw(self, channel, random):
            return Deaf(**vars(channel))

    with pytest.raises(ValueError, match="Deaf overrides user_response"):
        gym.make(ENV, scenario=Deafening()).reset(seed=0)
