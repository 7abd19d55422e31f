"""Recordings as they come from a laboratory."""

import re
import shlex
import sys
import zipfile

import gymnasium as gym
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file, savemat
from scipy.spatial.transform import Rotation

import ma_agents
import ma_gym
import reference
from env.channel_io.recorded import GRID, QUARTERS, assert_true, imported, stored, waves_at
from ma_gym.importers import convert, describe_fields, from_fields
from ma_train._cli import main
from support import ENV, MOBILE, PLANAR, ROOT, rollout

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SQUARE = {"aperture": 2, "aperture_y": 2, "channel_scaling": "absolute"}


def as_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(f"run/{name}", data=values, compression="gzip")


def as_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            file[name] = (
                np.rec.fromarrays([values.real, values.imag], names="real,imag")
                if np.iscomplexobj(values)
                else values
            )
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def as_netcdf(path, arrays, apart=True):
    with netcdf_file(path, "w") as file:
        for name, values in arrays.items():
            parts = (
                {f"{name}_real": values.real, f"{name}_imag": values.imag}
                if apart
                else {name: np.stack([values.real, values.imag], -1)}
            )
            for key, part in (parts if np.iscomplexobj(values) else {name: values}).items():
                for size in set(part.shape) - set(file.dimensions.values()):
                    file.createDimension(f"of_{size}", size)
                variable = file.createVariable(key, "d", [f"of_{size}" for size in part.shape])
                variable.scale_factor, variable[:] = 0.5, 2 * part


@pytest.mark.parametrize(
    ("suffix", "save", "name"),
    [
        ("h5", as_hdf5, "HDF5"),
        ("mat", as_matlab_73, "version 7.3"),
        ("nc", as_netcdf, "NetCDF"),
        ("nc", lambda path, arrays: as_netcdf(path, arrays, apart=False), "NetCDF"),
    ],
)
def test_each_format_is_read_and_a_cut_one_is_refused_by_its_name(tmp_path, suffix, save, name):
    fields, source = waves_at(QUARTERS), tmp_path / f"recording.{suffix}"
    save(source, {"Positions": QUARTERS, "user": fields[:, 0], "jammers": fields[:, 1:], "other": np.ones(5)})
    assert_true(ours := convert(source, tmp_path / "out.npz"))
    np.testing.assert_array_equal(*(rollout(gym.make(ENV, channels=each), 0, 1) for each in (source, ours)))
    whole = source.read_bytes()
    for length in 30, 600, len(whole) // 2:
        source.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=f"cut short.*{name}"):
            convert(source, tmp_path / "never.npz")


def test_formats_that_are_not_read_are_named_and_so_is_the_missing_extra(tmp_path, monkeypatch):
    for start, name in (
        (b"CDF\x05", "CDF-5"),
        (b"# Created by Octave 9", "Octave"),
        (b"\x93NUMPY", "one array"),
    ):
        (tmp_path / "given").write_bytes(start + bytes(100))
        with pytest.raises(ValueError, match=name):
            convert(tmp_path / "given", tmp_path / "never.npz")
    as_hdf5(tmp_path / "given.h5", {"positions": QUARTERS})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="hdf5"):
        convert(tmp_path / "given.h5", tmp_path / "never.npz")


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
def test_too_many_samples_are_refused_from_the_headers(tmp_path, suffix):
    """The values are missing, so only a reader that unpacks none can name the limit."""
    source = tmp_path / f"huge.{suffix}"
    if suffix == "npz":
        with zipfile.ZipFile(source, "w") as archive, archive.open("fields.npy", "w") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<c16", "fortran_order": False, "shape": (6000, 10, 1000)}
            )
    elif suffix == "h5":
        with h5py.File(source, "w") as file:
            file.create_dataset("fields", (6000, 10, 1000), complex, compression="gzip")
    else:
        savemat(source, {"fields": np.ones((7, 10, 11))})
        source.write_bytes(
            source.read_bytes().replace(
                *(np.int32(each).tobytes() for each in ([7, 10, 11], [6000, 10, 1000]))
            )
        )
    with pytest.raises(ValueError, match="60,000,000 values in fields, and the limit is 4,000,000"):
        convert(source, tmp_path / "never.npz")


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_a_trackers_positions_along_any_line_are_read(tmp_path_factory, seed, axes):
    rng = np.random.default_rng(seed)
    heading = rng.normal(size=axes)
    heading *= np.sign(heading[np.abs(heading).argmax()]) / np.linalg.norm(heading)
    places = rng.normal(0, 9, axes) + QUARTERS[:, None] * heading
    assert_true(
        imported(
            tmp_path_factory.mktemp("line"), places if seed % 2 or axes == 2 else places.T, waves_at(QUARTERS)
        )
    )


def test_each_scene_may_have_its_own_positions(tmp_path):
    assert_true(imported(tmp_path, np.tile(QUARTERS, (2, 1)), waves_at(QUARTERS)))
    own = QUARTERS + np.pad(np.random.default_rng(1).uniform(-0.04, 0.04, (2, 31)), [(0, 0), (1, 1)])
    fields = waves_at(own)
    with pytest.warns(UserWarning, match="interpolated to one set"):
        assert_true(imported(tmp_path, own, fields), 1e-3)
    ragged = [own[0], own[1, :30]], [fields[0, 0], fields[1, 0, :30]], [fields[0, 1:], fields[1, 1:, :30]]
    with pytest.warns(UserWarning, match="interpolated to one set"):
        assert_true(from_fields(*ragged, tmp_path / "ragged.npz"), 1e-2, 30)


def test_missed_readings_are_filled_in_where_the_rest_tell_them_and_else_left_out(tmp_path):
    fields = waves_at(QUARTERS)
    fields[..., 7] = fields[1, 2, 20] = np.nan
    with pytest.warns(UserWarning, match="NaN: 9. Filled in .*: 9"):
        assert_true(imported(tmp_path, QUARTERS, fields), 1e-3)
    sparse = waves_at(3 * QUARTERS)
    sparse[1, 2, 20] = np.nan
    with pytest.warns(UserWarning, match="NaN: 1. Scenes left out: 1"):
        np.testing.assert_array_equal(stored(imported(tmp_path, 3 * QUARTERS, sparse))[1], sparse[:1])
    sparse[0, 0, 20] = np.nan
    with pytest.warns(UserWarning, match="NaN: 2. Positions left out: 1"):
        assert_true(imported(tmp_path, 3 * QUARTERS, sparse), count=32)


def test_repeated_readings_are_averaged(tmp_path):
    positions = np.concatenate([QUARTERS, QUARTERS[[3, 9]]])
    fields = waves_at(positions)
    fields[..., [3, 9]] += 0.1
    fields[..., -2:] -= 0.1
    with pytest.warns(UserWarning, match="repeat a position: 2. They were averaged"):
        assert_true(imported(tmp_path, positions, fields))


@pytest.mark.parametrize("kind", ["two readings a stop", "scattered"])
def test_noise_at_uneven_steps_makes_no_spikes_between_the_samples(tmp_path, kind):
    rng, between = np.random.default_rng(2), np.linspace(0, 8, 2001)
    inner = QUARTERS[1:-1].repeat(2) + rng.normal(0, 0.004, 62) if "stop" in kind else rng.uniform(0, 8, 150)
    positions = np.r_[0, np.sort(inner), 8]
    fields = waves_at(positions, 1) + 0.15 * rng.normal(size=(1, 4, len(positions)))

    def worst_error(path):
        env = gym.make(ENV, channels=path, channel_scaling="absolute")
        env.reset(seed=0)
        channel = env.unwrapped.reveal_channel()
        found = np.exp(2j * np.pi * between[:, None] * channel.jammer_directions[0]) @ channel.jammer_gains.T
        return np.abs(found.T - waves_at(between, 1)[0, 1:]).max()

    with pytest.warns(UserWarning, match="waves that fit them were kept"):
        assert worst_error(imported(tmp_path, positions, fields)) < 0.45  # three times the noise
    first_version = {"format": "ma-antijam-gym fields", "format_version": 1, "positions": positions}
    np.savez(tmp_path / "stored.npz", **first_version, user=fields[:, 0], jammers=fields[:, 1:])
    with pytest.warns(UserWarning, match="swings out"):
        assert worst_error(tmp_path / "stored.npz") > 0.8
    with pytest.warns(UserWarning, match="waves that fit them were kept"):
        assert worst_error(convert(tmp_path / "stored.npz", tmp_path / "again.npz")) < 0.45
    with pytest.warns(UserWarning, match="unlocked oscillator"):
        imported(tmp_path, positions, fields * np.exp(2j * np.pi * rng.random(len(positions))))


def test_a_sparse_plane_with_a_trackers_jitter_is_put_on_its_grid(tmp_path):
    jitter = np.random.default_rng(0).normal(0, 0.002, GRID.shape)
    with pytest.warns(UserWarning, match="off even steps|becomes 0"):
        path = imported(tmp_path, 2 * GRID + jitter, waves_at(2 * GRID))
    assert describe_fields(path)[1]["position_grid"] == pytest.approx(0.5, abs=1e-3)
    assert_true(path, 0.1, 81)


@pytest.mark.parametrize(
    ("place", "reading", "message"),
    [
        (np.s_[1, 2], np.exp(2j * np.pi * np.random.default_rng(0).random(33)), "jammer 1 in scene 1"),
        (np.s_[0, 0, 12], -9999, "user 0 in scene 0.*wild reading"),
        (np.s_[1, :, 12], 0, "exactly 0: 1, the first in scene 1"),
    ],
)
def test_one_ruined_source_or_position_is_named(tmp_path, place, reading, message):
    fields = waves_at(QUARTERS, 6)
    fields[place] = reading
    with pytest.warns(UserWarning, match=message):
        imported(tmp_path, QUARTERS, fields)


def test_a_source_that_was_never_read_is_named(tmp_path):
    fields = waves_at(QUARTERS, 1, 6)
    fields[0, 2] = np.nan
    with pytest.raises(ValueError, match=r"Source 2 of scene 0.*NaN at every position"):
        imported(tmp_path, QUARTERS, fields)


def test_parts_that_are_not_plainly_real_and_imaginary_are_refused(tmp_path):
    fields = waves_at(QUARTERS)
    counts = np.rint(20 * np.stack([fields.real, fields.imag]) + 127.5).astype(np.uint8)
    for arrays, message in (
        ({"fields": np.moveaxis(counts, 0, -1)}, "unsigned"),
        ({"fields_re": counts[0], "fields_im": counts[1]}, "unsigned"),
        ({"fields": np.rec.fromarrays(counts, names="I,Q")}, "unsigned"),
        (
            {"fields": np.rec.fromarrays([abs(fields), np.angle(fields)], names="magnitude,phase")},
            "magnitude",
        ),
    ):
        as_hdf5(tmp_path / "given.h5", {"positions": QUARTERS, **arrays})
        with pytest.raises(ValueError, match=message):
            convert(tmp_path / "given.h5", tmp_path / "never.npz")
    parts = np.rec.fromarrays([fields.imag, fields.real], names="Q,I")
    as_hdf5(tmp_path / "given.h5", {"positions": QUARTERS, "user": parts[:, 0], "jammers": parts[:, 1:]})
    assert_true(convert(tmp_path / "given.h5", tmp_path / "out.npz"))


@pytest.mark.parametrize("save", [as_hdf5, as_netcdf])
def test_the_units_that_a_file_states_are_used(tmp_path, save):
    fields, source = waves_at(QUARTERS), tmp_path / "given"

    def given(option=None, length="cm", **more):
        centimetres = QUARTERS * 29.9792458 / 0.92
        save(source, {"positions": centimetres, "user": fields[:, 0], "jammers": fields[:, 1:], **more})
        with h5py.File(source, "r+") if save is as_hdf5 else netcdf_file(source, "a") as file:
            for name, unit in [("positions", length)] + [("frequency", "GHz")] * len(more):
                if save is as_hdf5:
                    file[f"run/{name}"].attrs["units"] = unit
                else:
                    file.variables[name].units = unit
        return convert(source, tmp_path / f"{len(list(tmp_path.iterdir()))}.npz", frequency_ghz=option)

    assert_true(given(0.92))
    assert_true(given(frequency=np.array([0.92])))
    with pytest.raises(ValueError, match=r"in cm.*--frequency-ghz"):
        given()
    with pytest.raises(ValueError, match="in wavelengths, and --frequency-ghz converts only"):
        given(0.92, "wavelengths")
    with pytest.warns(UserWarning, match=r"is 2\.4 GHz, but all positions were converted at 0\.92"):
        assert_true(given(0.92, frequency=np.array([2.4])))


def test_frequencies_on_the_sources_axis_are_noticed(tmp_path):
    arrays = {
        "positions": QUARTERS / 8,
        "fields": waves_at(QUARTERS),
        "frequency": 2.4e9 + 1e5 * np.arange(4),
    }
    np.savez(tmp_path / "given.npz", **arrays)
    with pytest.warns(UserWarning, match="Put frequencies on the first axis"):
        convert(tmp_path / "given.npz", tmp_path / "out.npz", frequency_ghz=2.4)


@pytest.mark.parametrize(
    ("positions", "advice", "runs"),
    [
        (30 * QUARTERS, "centimetres", True),
        (400 * GRID, "centimetres(.|\n)*may span", False),
        (np.c_[QUARTERS, 0.3 * (QUARTERS == 4)], "only 0.3 wavelengths wide", False),
        (3 * GRID + (GRID > 0) * np.random.default_rng(0).uniform(0, 0.3, GRID.shape), "too sparse", False),
        (GRID @ [[0.8, 0.6], [-0.6, 0.8]] + [1.2, 0], "don't fill that corner", False),
        (np.r_[0, 2 + np.pi * QUARTERS / 4], "there are too sparse", False),
        (np.delete(2 * QUARTERS, 12), "only the start", True),
    ],
)
def test_the_description_says_why_settings_serve_badly_or_not_at_all(tmp_path, positions, advice, runs):
    text, keywords = describe_fields(imported(tmp_path, positions, waves_at(positions)))
    assert re.search(advice, text)
    assert (keywords is not None) == runs


def test_an_unlocked_oscillator_is_named_and_noise_is_not_taken_for_one(tmp_path):
    rng = np.random.default_rng(0)
    for positions in QUARTERS, np.arange(14) * 0.276, GRID:
        fields = waves_at(positions)
        imported(tmp_path, positions, fields + 0.3 * rng.normal(size=fields.shape))
        with pytest.warns(UserWarning, match="unlocked oscillator"):
            imported(tmp_path, positions, fields * np.exp(2j * np.pi * rng.random(len(positions))))


def test_metres_are_converted_or_asked_about(tmp_path):
    metres, fields = QUARTERS * 299_792_458 / 920e6, waves_at(QUARTERS)

    def given(positions, option=None, **more):
        np.savez(
            source := tmp_path / "given.npz",
            positions=positions,
            user=fields[:, 0],
            jammers=fields[:, 1:],
            **more,
        )
        return convert(source, tmp_path / f"{len(list(tmp_path.iterdir()))}.npz", frequency_ghz=option)

    assert_true(given(metres, 0.92))
    assert_true(given(QUARTERS, frequencies_hz=[2850, 2860]))
    for named in {"frequency": 920e6}, {"freq_mhz": [920, 920]}:
        with pytest.warns(UserWarning, match="taken as metres"):
            assert_true(given(metres, **named))
    for frequency, remedy in (920e6, "0.92"), (920, "and the carrier"):
        with pytest.warns(UserWarning, match=f"in metres\\?.*--frequency-ghz {remedy}"):
            assert_true(given(QUARTERS, frequency=frequency))


@pytest.mark.parametrize(
    "positions",
    [
        (np.arange(14) * 0.275917).round(4),
        (np.arange(14) * 0.47531).round(4),
        np.sort(np.r_[0, np.random.default_rng(0).uniform(0, 4, 90)]),
        np.r_[QUARTERS[:20], QUARTERS[24:]],
        2 * GRID,
        np.stack(np.meshgrid(np.arange(17) * 0.16, np.arange(5) * 0.64), axis=-1).reshape(-1, 2),
        np.r_[[[0, 0]], np.random.default_rng(0).uniform(0, 2, (90, 2))],
    ],
    ids=["measured step", "sparse", "uneven", "a hole", "sparse plane", "unequal steps", "scattered"],
)
def test_the_command_describes_the_fields_and_offers_settings_that_run(
    tmp_path, monkeypatch, capsys, positions
):
    monkeypatch.chdir(tmp_path)
    np.savez("given.npz", positions=positions, fields=waves_at(positions))
    assert main(["import", "given.npz"]) == 0
    printed = capsys.readouterr().out
    assert "8 scenes, each with 1 user and 3 jammers" in printed
    assert f"{len(positions)} positions span {np.ravel(positions.max(axis=0))[0]:.5g}" in printed
    assert re.search("no wave explains (is 0.0%|can't be told)", printed)
    command = shlex.split(re.search("Run it with: ma-gym (.*)", printed)[1])
    monkeypatch.setattr("ma_train._benchmark.run.write_results", lambda *_: None)
    assert main([*command, "--agents", "random", "--trials", "2", "--workers", "1"]) == 0
    config = ma_gym.Config(**describe_fields("channels.npz")[1])
    assert config.n_antennas >= 5
    assert config.free_travel > 1


@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", ["rail", "grid", "scattered", "tilted"])
def test_fields_of_several_users_and_over_a_plane_give_the_true_sinr_between_samples(tmp_path, kind, users):
    scattered = np.r_[[[0, 0], [2, 2]], np.random.default_rng(0).uniform(0, 2, (150, 2))]
    positions = {"rail": QUARTERS, "scattered": scattered}.get(kind, GRID)
    given = (
        Rotation.from_euler("x", 20, degrees=True).apply(np.c_[GRID, np.zeros(81)])
        if kind == "tilted"
        else positions
    )
    path = imported(tmp_path, given, waves_at(positions, 1, 6), users)
    env = gym.make(ENV, channels=path, **({"channel_scaling": "absolute"} if kind == "rail" else SQUARE))
    env.reset(seed=0)
    env.action_space.seed(0)
    observation, *_, info = env.step(env.action_space.sample())
    truth, seen = waves_at(info["positions"], 1, 6)[0], ma_gym.decode(observation, env.unwrapped.config)
    covariance = truth.T @ truth.conj() + np.eye(8)
    shares = np.vecdot(truth[:users], np.linalg.solve(covariance, truth[:users].T).T).real
    assert info.get("user_sinr_db", info["sinr_db"]) == pytest.approx(
        10 * np.log10(shares / (1 - shares)), abs=0.05
    )
    believed = reference.response(info["positions"], seen.path_directions, seen.path_gains)
    np.testing.assert_allclose(np.atleast_2d(believed), truth[:users], atol=0.02)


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
    observation, channel = env.reset(seed=0)[0], env.unwrapped.reveal_channel()
    units = fields[0] / np.sqrt(np.mean(abs(fields[0]) ** 2, axis=1, keepdims=True))
    assert (
        min(abs(channel.user_response(GRID) - np.roll(units, -turn, axis=0)[:2]).max() for turn in range(4))
        < 1e-3
    )
    assert env.step(ma_agents.make("oracle", env, starts=8).predict(observation)[0])[1] > 0
    assert env.reset(options={"channel": channel})[1]["sinr_db"] == pytest.approx(
        channel.sinr_db(env.unwrapped.config.ula)
    )


def test_a_plane_that_the_samples_do_not_cover_is_refused(tmp_path):
    holed = GRID[np.abs(GRID - 1).max(axis=1) > 0.8]
    for positions, keywords, message in (
        (GRID, {}, "over a plane. Set aperture=2, aperture_y=2"),
        (GRID, gym.spec(PLANAR).kwargs, "span 2 × 2"),
        (3 * GRID, SQUARE, "too sparse.*position_grid"),
        (holed, SQUARE, "too sparse"),
    ):
        with pytest.raises(ValueError, match=message):
            gym.make(ENV, channels=imported(tmp_path, positions, waves_at(positions)), **keywords)


def test_the_stored_plane_opens_and_our_scenarios_warn_on_fields():
    env = gym.make(ENV, channels=ROOT / "tests/samples/fields-plane-v2.npz", **SQUARE)
    positions = env.reset(seed=0)[1]["positions"]
    np.testing.assert_allclose(
        env.unwrapped.reveal_channel().user_response(positions), waves_at(positions, 1)[0, :2], atol=1e-3
    )
    with pytest.warns(UserWarning, match="no real paths"):
        gym.make(MOBILE, channels=ROOT / "tests/samples/fields-v1.npz")
