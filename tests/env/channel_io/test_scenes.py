"""A file's scenes in an environment: their powers, their users, and rails and planes."""

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_train
from env.channel_io.recorded import GRID, QUARTERS, fields_at, saved, waves_at
from env.channel_io.table_checks import SAMPLE, check_against_its_rows, scenes
from ma_gym import importers
from ma_gym.importers import convert
from support import ENV, PLANAR, ROOT, UPLINK, rollout

pytestmark = pytest.mark.filterwarnings("error")
HEADER = "scene,source,role,azimuth_deg,zenith_deg,power_db,phase_deg\n"
TWO_USERS = (
    HEADER + "a,j,jammer,50,100,9,0\na,u,user,10,60,0,20\na,v,user,-30,120,3,0\na,u,user,140,85,-6,45\n"
)


def test_scenes_are_drawn_and_scaled():
    channel = scenes(SAMPLE, snr_db=10)
    assert set(channel.jammer_directions[:, 0, 0].round(4)) == {0.433, 0.3461}
    np.testing.assert_allclose(np.linalg.norm(channel.path_gains, axis=1) ** 2, 10)
    assert set((np.linalg.norm(channel.jammer_gains, axis=2) ** 2).round(6).ravel()) == {0, 100}


@pytest.mark.parametrize("name", ["snr_db", "jsr_db"])
def test_a_level_that_absolute_powers_override_gets_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name} is ignored"):
        scenes(SAMPLE, channel_scaling="absolute", **{name: 20})


def test_a_table_gives_each_user_its_paths_and_its_power(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(TWO_USERS)
    check_against_its_rows(path, 2)
    for env in (
        gym.make(ENV, channels=path, n_users=2, snr_db=10),
        gym.make(PLANAR, channels=path, snr_db=10, random_phases=True),
    ):
        env.reset(seed=0)
        np.testing.assert_allclose(np.linalg.norm(env.reveal_channel().path_gains, axis=1) ** 2, [10, 10])
    with pytest.warns(UserWarning, match="n_users=2, n_paths=2, n_jammers=1, in place of the id's"):
        assert gym.make(UPLINK, channels=path).reset(seed=0)[1]["user_sinr_db"].shape == (2,)


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (TWO_USERS, {"n_users": 3}, "sets n_users=2"),
        (TWO_USERS, {"aperture": 8, "aperture_y": None}, "line 4.*set n_users=2"),
        (TWO_USERS + "b,u,user,0,90,0,0", {}, "line 6.*1 user, and the first has 2"),
    ],
)
def test_a_table_with_other_users_is_refused(tmp_path, text, keywords, message):
    path = tmp_path / "t.csv"
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        gym.make(PLANAR, channels=path, **keywords)


def test_a_plane_needs_zenith_angles_and_refuses_fields_along_a_rail(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("source,role,azimuth_deg,power_db,phase_deg\nu,user,10,0,0")
    with pytest.warns(UserWarning, match="no column zenith_deg"):
        gym.make(PLANAR, channels=path)
    with pytest.raises(ValueError, match="along a rail"):
        gym.make(PLANAR, channels=ROOT / "tests/samples/fields-v1.npz")
    with pytest.raises(ValueError, match="names its users"):
        importers.convert(ROOT / "tests/samples/fields-v1.npz", tmp_path / "f.npz", users=2)


def test_each_source_is_scaled_to_its_level_and_a_revealed_scene_replays(tmp_path):
    env = gym.make(ENV, channels=saved(tmp_path, QUARTERS, 1e-6 * fields_at(QUARTERS, 0.2, 5)), snr_db=3)
    first = rollout(env, 0, 2)
    channel = env.unwrapped.reveal_channel()
    assert np.mean(np.abs(channel.user_response(QUARTERS)) ** 2) == pytest.approx(10**0.3)
    assert channel.interference_covariance(QUARTERS).diagonal().mean() == pytest.approx(1 + 3 * 10**1.3)
    np.testing.assert_allclose(rollout(env, 0, 2, {"channel": channel}), first, atol=1e-5)
    with pytest.raises(ValueError, match="measured fields"):
        gym.make(ENV, n_paths=200, n_jammer_paths=200).reset(options={"channel": channel})


def test_densely_sampled_noisy_fields_can_be_benchmarked(tmp_path):
    positions = np.linspace(0, 8, 81)
    settings = {
        "channels": saved(tmp_path, positions, fields_at(positions, 0.05)),
        "jsr_db": 40,
        "n_blocks": 2,
    }
    results = ma_train.benchmark(["ula", "sparse"], settings=settings, trials=2, workers=1)
    assert np.isfinite(results.trials["sparse"]["final_gain_db"]).all()


def test_an_id_with_its_own_jammer_paths_keeps_its_flaws_on_a_file(tmp_path):
    path = saved(tmp_path, QUARTERS, fields_at(QUARTERS))
    impairments = dict(gym.spec("MAAntiJamHardware-v0").kwargs)
    with pytest.warns(UserWarning, match="in place of n_jammer_paths=6 and jammer_spread_deg=1"):
        env = gym.make("MAAntiJamHardware-v0", channels=path)
    del impairments["n_jammer_paths"], impairments["jammer_spread_deg"]
    np.testing.assert_array_equal(
        rollout(env, 0, 2), rollout(gym.make(ENV, channels=path, **impairments), 0, 2)
    )


def test_noisy_samples_of_a_plane_are_met_and_each_user_is_scaled_and_agents_run(tmp_path):
    fields = waves_at(GRID, 1) + 0.2 * np.random.default_rng(0).normal(size=(1, 4, 81))
    np.savez(tmp_path / "given.npz", positions=GRID, fields=fields)
    env = gym.make(
        ENV,
        channels=convert(tmp_path / "given.npz", tmp_path / "out.npz", users=2),
        aperture=2,
        aperture_y=2,
        n_antennas=4,
    )
    observation = env.reset(seed=0)[0]
    channel = env.unwrapped.reveal_channel()
    units = fields[0] / np.sqrt(np.mean(abs(fields[0]) ** 2, axis=1, keepdims=True))
    assert (
        min(abs(channel.user_response(GRID) - np.roll(units, -turn, axis=0)[:2]).max() for turn in range(4))
        < 1e-3
    )
    assert env.step(ma_agents.make("oracle", env, starts=8).predict(observation)[0])[1] > 0
    assert env.reset(options={"channel": channel})[1]["sinr_db"] == pytest.approx(
        channel.sinr_db(env.unwrapped.config.ula)
    )
