import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import ma_gym
import ma_train
import reference
from ma_gym.importers import convert, from_fields
from ma_train._cli import main
from support import ENV, ROOT, rollout

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUARTERS = np.arange(33) / 4


def fields_at(positions, noise=0.0, scenes=1):
    """The user's, then three jammers': near sources, with curved wavefronts."""
    rng = np.random.default_rng(0)
    along, across = rng.uniform(-20, 28, (scenes, 4, 3, 1)), rng.uniform(10, 30, (scenes, 4, 3, 1))
    distances = np.hypot(along - positions, across)
    fields = (30 * np.exp(-2j * np.pi * distances) / distances).sum(axis=2)
    return fields + noise * (rng.normal(size=fields.shape) + 1j * rng.normal(size=fields.shape))


def saved(folder, positions, fields, name="fields.npz"):
    return from_fields(positions, fields[:, 0], fields[:, 1:], folder / name)


def sinr_db(fields):
    user, jammers = fields[0], fields[1:]
    return 10 * np.log10(np.vdot(user, np.linalg.solve(jammers.T @ jammers.conj() + np.eye(8), user)).real)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3]), st.sampled_from([0.0, 0.06]))
def test_at_a_sampled_position_the_sample_itself_is_used(tmp_path_factory, seed, noise, jitter):
    rng = np.random.default_rng(seed)
    positions = QUARTERS + np.pad(rng.uniform(-jitter, jitter, 31), 1)
    fields, order = fields_at(positions, noise), rng.permutation(33)
    path = saved(tmp_path_factory.mktemp("fields"), positions[order], fields[..., order])
    used = np.arange(8) * 4 + rng.integers(0, 2, 8)
    env = gym.make(ENV, channels=path, channel_scaling="absolute")
    info = env.reset(seed=0, options={"positions": positions[used]})[1]
    assert info["sinr_db"] == pytest.approx(sinr_db(fields[0][:, used]), abs=1e-6)


@pytest.mark.parametrize(("step", "error"), [(0.25, 1e-4), (0.4, 0.1)])
def test_between_samples_it_interpolates_and_the_receiver_believes_plane_waves(tmp_path, step, error):
    positions, between = np.arange(0, 8.01, step), np.linspace(0, 8, 97)
    env = gym.make(ENV, channels=saved(tmp_path, positions, fields_at(positions)), channel_scaling="absolute")
    seen = ma_gym.decode(env.reset(seed=0)[0], env.unwrapped.config)
    for field in (
        env.unwrapped.reveal_channel().user_response(between),
        reference.response(between, seen.path_directions, seen.path_gains),
    ):
        np.testing.assert_allclose(field, fields_at(between)[0, 0], atol=error)


def test_each_source_is_scaled_to_its_level_and_a_revealed_scene_replays(tmp_path):
    env = gym.make(ENV, channels=saved(tmp_path, QUARTERS, 1e-6 * fields_at(QUARTERS, 0.2, 5)), snr_db=3)
    first, channel = rollout(env, 0, 2), env.unwrapped.reveal_channel()
    assert np.mean(np.abs(channel.user_response(QUARTERS)) ** 2) == pytest.approx(10**0.3)
    assert channel.interference_covariance(QUARTERS).diagonal().mean() == pytest.approx(1 + 3 * 10**1.3)
    np.testing.assert_allclose(rollout(env, 0, 2, {"channel": channel}), first, atol=1e-5)
    with pytest.raises(ValueError, match="measured fields"):
        gym.make(ENV, n_paths=200, n_jammer_paths=200).reset(options={"channel": channel})


def test_a_rail_that_the_samples_do_not_cover_is_refused_with_the_settings_that_work(tmp_path):
    positions = np.arange(15) / 2
    path = saved(tmp_path, positions, fields := fields_at(positions))
    with pytest.raises(ValueError, match=r"aperture=7,.*position_grid=0\.5\."):
        gym.make(ENV, channels=path)
    with pytest.raises(ValueError, match=r"position_grid=0\.5"):
        gym.make(ENV, channels=path, aperture=7, position_grid=0.25)
    with pytest.raises(ValueError, match="jammer_drift_deg"):
        gym.make("MAAntiJamAgile-v0", channels=path)
    env = gym.make(ENV, channels=path, aperture=7, position_grid=0.5, channel_scaling="absolute")
    assert env.reset()[1]["sinr_db"] == pytest.approx(sinr_db(fields[0, :, :8]), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, u, j: (x, u.T, j.T), "last axis"),
        (lambda x, u, j: (x[:-1], u, j), "32 positions"),
        (lambda x, u, j: (x, u, j[:1]), "scenes"),
        (lambda x, u, j: (np.outer(x, x), u, j), "list of two or more"),
        (lambda x, u, j: (x, u, np.where(x == 1, np.inf, j)), r"jammers\[0, 0, 4\] is infinite"),
        (lambda x, u, j: (x, u, j * np.nan), "75% of the samples are NaN"),
        (lambda x, u, j: (np.column_stack([x, np.sin(x), np.cos(3 * x)]), u, j), "off any one plane"),
        (lambda x, u, j: (np.stack([x, 0 * x]), u, j), "may be coordinates"),
        (
            lambda x, u, j: (np.stack([3 * x, 3 * x + np.sin(x)]), u, j),
            "too sparse to interpolate to the same",
        ),
        (lambda x, u, j: (x, 0 * u, j), "all zeros"),
        (lambda x, u, j: (x + 0j, u, j), "real"),
        (lambda x, u, j: (np.arange(2000), np.ones(2000, complex), []), "1,024 positions"),
    ],
)
def test_bad_arrays_are_named_and_nothing_is_written(tmp_path, change, message):
    fields = fields_at(QUARTERS, scenes=2)
    with pytest.raises(ValueError, match=message):
        from_fields(*change(QUARTERS, fields[:, 0], fields[:, 1:]), tmp_path / "out.npz")
    assert not list(tmp_path.iterdir())


def test_obvious_spellings_give_the_same_file(tmp_path):
    fields, again = fields_at(QUARTERS), [*range(33), 5]
    expected = saved(tmp_path, QUARTERS, fields).read_bytes()
    user, jammers = fields[0, 0], fields[0, 1:]
    assert from_fields(QUARTERS[:, None], user[:, None], jammers, tmp_path / "a").read_bytes() == expected
    assert saved(tmp_path, QUARTERS[again], fields[..., again], "b").read_bytes() == expected
    with pytest.warns(UserWarning, match="-4 becomes 0"):
        assert saved(tmp_path, QUARTERS - 4, fields, "c").read_bytes() == expected
    with pytest.warns(UserWarning, match="real"):
        saved(tmp_path, QUARTERS, np.abs(fields), "d")
    with pytest.raises(ValueError, match="exists"):
        saved(tmp_path, QUARTERS, fields)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_the_command_imports_arrays_and_names_what_is_wrong(tmp_path, monkeypatch, capsys, suffix):
    monkeypatch.chdir(tmp_path)
    fields, source = fields_at(QUARTERS, scenes=2), tmp_path / f"recording.{suffix}"
    save = savemat if suffix == "mat" else lambda path, arrays: np.savez_compressed(path, **arrays)
    save(source, {"Positions": QUARTERS, "user": fields[:, 0], "jammers": fields[:, 1:], "note": "hall"})
    assert main(["import", str(source)]) == 0
    with np.load("channels.npz", allow_pickle=False) as stored:
        np.testing.assert_array_equal(stored["jammers"], fields[:, 1:])
    whole = source.read_bytes()
    for length in 0, 50, len(whole) // 2, len(whole) - 200:
        source.write_bytes(whole[:length])
        assert main(["import", str(source), "--out", "other.npz"]) == 2
        assert "cut short" in capsys.readouterr().err
    save(source, {"x": QUARTERS, "H": fields})
    assert main(["import", str(source), "--out", "other.npz"]) == 2
    assert "holds x, h" in capsys.readouterr().err
    save(source, {"positions": QUARTERS, "fields": fields})
    with np.load(convert(source, "turns.npz", jammers=2)) as stored:
        np.testing.assert_array_equal(stored["user"], fields.reshape(8, 33))
        np.testing.assert_array_equal(stored["jammers"][7], fields[1, :2])


def test_the_stored_sample_opens_and_neither_a_later_version_nor_a_pickle_does(tmp_path):
    with np.load(sample := ROOT / "tests/samples/fields-v1.npz") as stored:
        arrays = dict(stored)
    info = gym.make(ENV, channels=sample, channel_scaling="absolute").reset(seed=0)[1]
    assert info["sinr_db"] == pytest.approx(
        sinr_db(np.vstack([arrays["user"], arrays["jammers"][0]])[:, :16:2])
    )
    for change, message in ({"format_version": 3}, "Upgrade"), ({"user": np.array([{}])}, "plain arrays"):
        np.savez(tmp_path / "changed.npz", **arrays | change)
        with pytest.raises(ValueError, match=message):
            gym.make(ENV, channels=tmp_path / "changed.npz")


@pytest.mark.parametrize("offset", [2e-3, 5e-4, 2e-5])
def test_noisy_samples_close_together_leave_the_field_between_them_sound(tmp_path, offset):
    positions, between = np.concatenate([QUARTERS, QUARTERS + offset]), np.linspace(0, 8, 1601)
    path = saved(tmp_path, positions, fields_at(positions, noise=0.02))
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        env = gym.make(ENV, channels=path, channel_scaling="absolute")
    env.reset(seed=0)
    field = env.unwrapped.reveal_channel().user_response
    assert np.sqrt(np.mean(np.abs(field(between) - fields_at(between)[0, 0]) ** 2)) < 0.04
    exact = np.allclose(field(positions), fields_at(positions, noise=0.02)[0, 0], atol=1e-7)
    assert [("passes between" in str(each.message)) for each in doubts] == [True] * (not exact)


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
    path, impairments = (
        saved(tmp_path, QUARTERS, fields_at(QUARTERS)),
        dict(gym.spec("MAAntiJamHardware-v0").kwargs),
    )
    with pytest.warns(UserWarning, match="in place of n_jammer_paths=6 and jammer_spread_deg=1"):
        env = gym.make("MAAntiJamHardware-v0", channels=path)
    del impairments["n_jammer_paths"], impairments["jammer_spread_deg"]
    np.testing.assert_array_equal(
        rollout(env, 0, 2), rollout(gym.make(ENV, channels=path, **impairments), 0, 2)
    )


@pytest.mark.parametrize("step", [7 / 15, 0.45, 0.03 / 0.0612, 1.0])
def test_the_settings_that_a_refusal_offers_are_all_that_it_takes(tmp_path, step):
    path = saved(tmp_path, np.arange(20) * step, fields_at(np.arange(20) * step))
    with pytest.raises(ValueError, match="Set position_grid") as refusal:
        gym.make(ENV, channels=path)
    offered = re.findall(r"(\w+)=(\d+(?:\.\d+)?)", str(refusal.value))
    env = gym.make(ENV, channels=path, **{name: float(value) for name, value in offered})
    np.testing.assert_allclose(env.reset()[1]["positions"], np.arange(8) * step)


def test_millimetres_a_struct_and_an_old_matlab_file_are_named(tmp_path):
    fields = fields_at(QUARTERS)
    with pytest.raises(ValueError, match="in wavelengths"):
        gym.make(ENV, channels=saved(tmp_path, 125 * QUARTERS, fields))
    for arrays, options, message in (
        ({"data": {"positions": QUARTERS, "fields": fields}}, {}, "-struct"),
        ({"positions": QUARTERS, "fields": fields[0]}, {"format": "4"}, "versions 5 to 7"),
    ):
        savemat(tmp_path / "given.mat", arrays, **options)
        with pytest.raises(ValueError, match=message):
            convert(tmp_path / "given.mat", tmp_path / "out.npz")


def test_stored_fields_of_several_scenes_give_the_channels_that_they_gave():
    path = ROOT / "tests/samples/fields-two-scenes-v1.npz"
    info = gym.make_vec(ENV, 4, channels=path, aperture=4, n_antennas=4).reset(seed=0)[1]
    np.testing.assert_allclose(info["sinr_db"], [0.23234999, 0.23234999, 4.88565916, 4.88565916], atol=1e-6)
