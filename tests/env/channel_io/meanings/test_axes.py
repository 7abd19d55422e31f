"""Which axis is which: by the dimensions' names, by the user's word, or not at all."""

import re
import shlex

import gymnasium as gym
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from env.channel_io.recorded import (
    GRID,
    QUARTERS,
    as_pairs,
    assert_true,
    converted,
    stored,
    waves_at,
    write_netcdf,
)
from ma_gym.importers import from_fields
from ma_train._cli import main
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MESH = np.stack(np.meshgrid(np.arange(13) / 4, np.arange(9) / 4), axis=-1)  # (9, 13, 2)


def assert_scenes(path, expected):
    np.testing.assert_allclose(stored(path)[1], expected, atol=1e-9)


def assert_alike(path, other):
    for found, expected in zip(stored(path), stored(other), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def shuffled(rng, words, values):
    order = rng.permutation(values.ndim)
    return [words.split()[index] for index in order], values.transpose(order)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["NETCDF4", "NETCDF3_CLASSIC", "labels", "npz", "mat"]))
def test_any_order_of_equal_axes_is_read_by_its_names_or_by_the_users_word(tmp_path_factory, seed, format):
    """Two scenes, users, jammers, coordinates and parts, so that no length tells an axis."""
    rng = np.random.default_rng(seed)
    source = tmp_path_factory.mktemp("axes") / f"given.{format}"
    fields = waves_at(GRID)
    arrays = {
        "positions": shuffled(rng, "position coordinate", GRID),
        "user": shuffled(rng, "scene user position pair", as_pairs(fields[:, :2])),
        "jammers": shuffled(rng, "scene jammer position pair", as_pairs(fields[:, 2:])),
    }
    axes = None
    if format in ("npz", "mat"):
        axes = {name: words for name, (words, _) in arrays.items()}
        plain = {name: values for name, (_, values) in arrays.items()}
        savemat(source, plain) if format == "mat" else np.savez(source, **plain)
    elif format == "labels":
        with h5py.File(source, "w") as file:
            for name, (words, values) in arrays.items():
                for axis, word in zip(file.create_dataset(name, data=values).dims, words, strict=True):
                    axis.label = word
    else:
        write_netcdf(
            source, format, **{name: (" ".join(words), values) for name, (words, values) in arrays.items()}
        )
    assert_scenes(converted(source, axes=axes), fields)


@pytest.mark.parametrize(
    ("user", "jammers"),
    [
        ("scenes positions", "scenes jammers positions"),  # stored as _nc4_non_coord_jammers
        ("scenes positions", "jammers scenes positions"),  # stored as a coordinate with three dimensions
        ("scene m", "jammer scene m"),
        ("b m", "a b m"),  # only the shared dimension tells it
        ("m b", "m a b"),
    ],
)
def test_dimensions_put_each_jammer_in_its_scene(tmp_path, user, jammers):
    fields = waves_at(QUARTERS, 3)
    scene, place = sorted(user.split(), key=lambda name: name in ("m", "positions"))
    order = [{scene: 0, place: 2}.get(name, 1) for name in jammers.split()]
    source = write_netcdf(
        tmp_path / "given.nc",
        positions=(place, QUARTERS),
        user=(user, fields[:, 0].T if user.startswith("m") else fields[:, 0]),
        jammers=(jammers, fields[:, 1:].transpose(order)),
    )
    ours = converted(source)
    assert_scenes(ours, fields)
    levels = [gym.make_vec(ENV, 8, channels=each).reset(seed=0)[1]["sinr_db"] for each in (source, ours)]
    np.testing.assert_array_equal(*levels)


def test_names_tell_users_from_scenes_and_frequencies_from_sources(tmp_path):
    fields = waves_at(QUARTERS, 4)
    source = tmp_path / "given.nc"
    write_netcdf(
        source, positions=("m", QUARTERS), user=("users m", fields[0, :2]), jammers=("j m", fields[0, 2:])
    )
    assert_scenes(converted(source), fields[:1])
    hertz = 299_792_458 * np.array([1, 1 + 1e-9, 1 + 2e-9, 1 + 3e-9])
    write_netcdf(
        source,
        positions=("m", QUARTERS, {"units": "m"}),
        frequency=("f", hertz),
        fields=("a f m", fields.transpose(1, 0, 2)),
    )
    assert_scenes(converted(source, jammers=0), fields.reshape(16, 1, 33))


def test_dimensions_that_are_named_for_their_lengths_tell_nothing(tmp_path):
    fields = waves_at(GRID, 2, 3)
    source = write_netcdf(
        tmp_path / "given.nc",
        positions=("n81 n2", GRID),
        user=("n2 n81", fields[:, 0]),
        jammers=("n2 n2 n81", fields[:, 1:]),
    )
    assert_scenes(converted(source), fields)


def test_two_readings_of_unknown_names_are_refused_and_the_offered_flag_works(tmp_path, capsys):
    fields = waves_at(QUARTERS)
    source = write_netcdf(
        tmp_path / "given.nc", positions=("m", QUARTERS), fields=("m a b", fields.transpose(2, 0, 1))
    )
    command = ["import", str(source), "--jammers", "0", "--out", str(tmp_path / "out.npz")]
    assert main(command) == 2
    message = " ".join(capsys.readouterr().err.split())
    assert "fields=position,scene,source, or as fields=position,source,scene" in message
    assert main(command + shlex.split(re.search(r"ma-gym import (.*?) \(", message)[1])) == 0
    assert_scenes(tmp_path / "out.npz", fields.reshape(8, 1, 33))


@pytest.mark.parametrize(
    "places",
    [
        np.stack(np.meshgrid(*[np.arange(13) / 4] * 2), axis=-1).reshape(-1, 2),
        np.r_[[[0, 0]], np.random.default_rng(0).uniform(0, 2, (90, 2))],
        QUARTERS[:, None] * [0.8, 0.6],
    ],
    ids=["square", "scattered", "slanted rail"],
)
def test_rows_of_coordinates_beside_as_many_scenes_are_refused_with_both_readings(tmp_path, places):
    fields = waves_at(places)
    source = tmp_path / "given.npz"
    np.savez(source, positions=places.T, user=fields[:, 0], jammers=fields[:, 1:])
    both = "may be coordinates.*positions=scene,position.*positions=coordinate,position"
    with pytest.raises(ValueError, match=both):
        converted(source)
    with pytest.raises(ValueError, match=both):
        gym.make(ENV, channels=source)
    expected = from_fields(places, fields[:, 0], fields[:, 1:], tmp_path / "expected.npz")
    assert_alike(converted(source, axes={"positions": "coordinate,position"}), expected)
    named = write_netcdf(
        tmp_path / "given.nc",
        positions=("c m", places.T),
        user=("s m", fields[:, 0]),
        jammers=("s j m", fields[:, 1:]),
    )
    assert_alike(converted(named), expected)


@pytest.mark.parametrize("positions", [MESH, np.moveaxis(MESH, -1, 0)], ids=["stacked last", "stacked first"])
def test_a_scan_as_meshgrid_gives_it_is_a_plane(tmp_path, positions):
    fields = waves_at(MESH.reshape(-1, 2)).reshape(2, 4, 9, 13)
    assert_true(from_fields(positions, fields[:, 0], fields[:, 1:], tmp_path / "out.npz"), count=117)


def test_a_grid_that_might_be_rails_is_refused_with_both_readings(tmp_path):
    fields = waves_at(MESH.reshape(-1, 2), 1, 2)
    user, jammer = fields.reshape(2, 9, 13)
    with pytest.raises(
        ValueError, match=r"one grid.*9 scenes' rails.*positions=position,position,coordinate"
    ):
        from_fields(MESH, user, jammer, tmp_path / "never.npz")
    grid = from_fields(
        MESH, user, jammer, tmp_path / "grid.npz", axes={"positions": "position,position,coordinate"}
    )
    assert_scenes(grid, fields)
    rails = from_fields(
        MESH, user, jammer, tmp_path / "rails.npz", axes={"positions": "scene,position,coordinate"}
    )
    assert_scenes(rails, np.stack([user, jammer], axis=1))


def test_a_grids_dimensions_are_matched_by_name(tmp_path):
    fields = waves_at(GRID).reshape(2, 4, 9, 9).swapaxes(2, 3)
    source = write_netcdf(
        tmp_path / "given.nc",
        positions=("y x c", GRID.reshape(9, 9, 2)),
        user=("s x y", fields[:, 0]),
        jammers=("s j x y", fields[:, 1:]),
    )
    assert_true(converted(source), count=81)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("user=scene,position", "must be a dict"),
        ({"usr": "scene,position"}, "Did you mean 'user'"),
        ({"user": "scene,postion"}, "Did you mean 'position'"),
        ({"user": "scene,source"}, "position once"),
        ({"user": "scene,source,position"}, r"shape \(2, 33\), and axes names 3"),
        ({"user": "position,scene"}, r"user \(position=2, scene=33\).*don't fit"),
        ({"fields": "source,position"}, "arrays are positions and user and jammers"),
    ],
)
def test_wrong_axes_are_named(tmp_path, axes, message):
    fields = waves_at(QUARTERS)
    with pytest.raises(ValueError, match=message):
        from_fields(QUARTERS, fields[:, 0], fields[:, 1:], tmp_path / "never.npz", axes=axes)


def test_lists_for_scenes_stay_lists_where_no_array_shares_a_dimension(tmp_path):
    fields = waves_at(QUARTERS, 2, 2)
    source = write_netcdf(
        tmp_path / "given.nc",
        positions=("a b", np.tile(QUARTERS, (2, 1))),
        user=("c d", fields[:, 0]),
        jammers=("e f", fields[:, 1]),
    )
    assert_scenes(converted(source), fields)


@pytest.mark.parametrize(
    ("place", "scene", "jammer"),
    [("tx", "run", "j"), ("m", "user", "jammer"), ("coordinates", "run", "pair")],
)
def test_a_name_is_not_taken_for_a_role_that_its_dimension_cannot_have(tmp_path, place, scene, jammer):
    fields = waves_at(QUARTERS, 3)
    source = write_netcdf(
        tmp_path / "given.nc",
        positions=(place, QUARTERS, {"units": "wavelengths"}),
        frequency=(place, 2.4e9 + QUARTERS),
        user=(f"{scene} {place}", fields[:, 0]),
        jammers=(f"{scene} {jammer} {place}", fields[:, 1:]),
    )
    assert_scenes(converted(source), fields)


def test_matlabs_grid_with_its_sources_last_is_read_by_the_flag(tmp_path):
    fields = waves_at(MESH.reshape(-1, 2), 1)
    savemat(tmp_path / "given.mat", {"positions": MESH, "fields": fields[0].T.reshape(9, 13, 4)})
    command = ["import", str(tmp_path / "given.mat"), "--jammers", "0", "--out", str(tmp_path / "out.npz")]
    assert main(command) == main([*command, "--axes", "position,position,source"]) == 2
    assert main([*command, "--axes", "fields=position,position,source"]) == 0
    assert_scenes(tmp_path / "out.npz", fields.reshape(4, 1, 117))


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_scenes_may_visit_a_rails_stops_in_orders_of_their_own(tmp_path_factory, seed, scenes):
    own = np.random.default_rng(seed).permuted(np.tile(QUARTERS, (scenes, 1)), axis=1)
    fields = waves_at(own, scenes)
    out = tmp_path_factory.mktemp("orders") / "out.npz"
    assert_scenes(from_fields(own, fields[:, 0], fields[:, 1:], out), waves_at(QUARTERS, scenes))
