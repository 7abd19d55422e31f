"""What a file's attributes make of its values. The netCDF4 library is the reference."""

import warnings

import gymnasium as gym
import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from env.channel_io.recorded import QUARTERS, as_pairs, assert_true, converted, stored, waves_at, write_netcdf
from ma_gym._channel_io.containers.array_files import read_named_arrays
from ma_gym.importers import from_fields
from support import ENV, rollout

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CLASSIC_TYPES = ["i1", "i2", "i4", "f4", "f8"]
TYPES = {
    "NETCDF3_CLASSIC": CLASSIC_TYPES,
    "NETCDF3_64BIT_OFFSET": CLASSIC_TYPES,
    "NETCDF4_CLASSIC": CLASSIC_TYPES,
    "NETCDF4": [*CLASSIC_TYPES, "i8", "u1", "u2", "u4", "u8"],
}
MARKS = {"_FillValue": 1, "missing_value": 2, "valid_range": 2, "valid_min": 1, "valid_max": 1}


def random_attributes(rng, values):
    """Marks are among the values, and are now and then stored as doubles, which the type may not hold."""
    attributes = {}
    for name, count in MARKS.items():
        if rng.random() < 0.3:
            mark = np.sort(rng.choice(values[1:], count))
            if name != "_FillValue" and rng.random() < 0.3:
                mark = mark + rng.choice([0.0, 0.1], 1)
            attributes[name] = mark
    for name in "scale_factor", "add_offset":
        if rng.random() < 0.4:
            attributes[name] = rng.choice([np.float32, np.float64])(rng.uniform(-3, 3))
    if rng.random() < 0.3:
        attributes["_Unsigned"] = str(rng.choice(["true", "True", "false"]))
    return attributes


@pytest.mark.parametrize("format", TYPES)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_every_attribute_on_every_type_means_what_it_does_to_netcdf4(tmp_path_factory, format, seed):
    rng = np.random.default_rng(seed)
    path = tmp_path_factory.mktemp("netcdf") / "given.nc"
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.createDimension("stop", rng.choice([12, None]))
        file.createVariable("longest", "f8", "stop")[:12] = 0
        for index, kind in enumerate(TYPES[format] * 3):
            values = np.r_[0, rng.integers(-127, 127, 9)].astype(kind)
            values[0] = netCDF4.default_fillvals[kind]
            attributes = random_attributes(rng, values)
            variable = file.createVariable(
                f"v{index}", kind, "stop", fill_value=attributes.pop("_FillValue", None)
            )
            variable.set_auto_maskandscale(False)
            variable[:10] = values  # the last two are never written
            if values.itemsize == 1:  # where netCDF4 would take an unwritten byte for a reading
                variable[10:12] = 0
            variable.setncatts(attributes)
    ours, _ = read_named_arrays(path, path.read_bytes(), list)
    with netCDF4.Dataset(path) as file:
        for name, variable in file.variables.items():
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                expected = variable[:].astype(np.float64).filled(np.nan)
            np.testing.assert_allclose(ours[name].values, expected, 1e-6, 1e-4, err_msg=str(variable))
            assert len(ours[name].warnings) == sum("not used" in str(each.message) for each in said)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("mark", "attributes"), [(-32767, {}), (30000, {"valid_range": np.int16([-20000, 20000])})]
)
def test_a_packed_value_that_is_no_reading_is_filled_in(tmp_path, format, mark, attributes):
    counts = np.rint(as_pairs(waves_at(QUARTERS)) * 2000).astype(np.int16)
    counts[1, 2, 20, 0] = mark
    attributes = attributes | {"scale_factor": 1 / 2000}
    source = write_netcdf(
        tmp_path / "given.nc",
        format,
        positions=("m", QUARTERS),
        user=("scene m part", counts[:, 0], attributes),
        jammers=("scene jammer m part", counts[:, 1:], attributes),
    )
    with pytest.warns(UserWarning, match="NaN: 1. Filled in"):
        ours = converted(source)
        assert_true(ours, 5e-3)
    with pytest.warns(UserWarning, match="NaN: 1. Filled in"):
        np.testing.assert_array_equal(
            *(rollout(gym.make(ENV, channels=each), 0, 1) for each in (source, ours))
        )


@pytest.mark.parametrize("parts", [("real", "imag"), ("r", "i")])
@pytest.mark.parametrize("attribute", ["_FillValue", "missing_value"])
def test_a_compounds_fill_is_a_missed_reading_and_its_scale_is_ignored_aloud(tmp_path, parts, attribute):
    fields = waves_at(QUARTERS)
    kind = np.dtype([(part, "f8") for part in parts])
    fields[1, 2, 20] = -9999 - 9999j
    source = write_netcdf(
        tmp_path / "given.nc", positions=("m", QUARTERS), user=("scene m part", as_pairs(fields[:, 0]))
    )
    with netCDF4.Dataset(source, "a") as file:
        file.createDimension("jammer", 3)
        variable = file.createVariable(
            "jammers", file.createCompoundType(kind, "pair"), ("scene", "jammer", "m")
        )
        variable.setncatts({attribute: np.array((-9999, -9999), kind)})
        variable[:] = fields[:, 1:].copy().view(kind)
        variable.scale_factor = 2.0
        assert variable[0, 0, 0][0] == fields[0, 1, 0].real
    with pytest.warns(UserWarning) as said:
        assert_true(converted(source), 1e-3)
    assert "scale_factor of jammers was ignored" in str(said[0].message)
    assert "NaN: 1. Filled in" in str(said[1].message)


def test_plain_hdf5_has_its_own_fill_value_and_not_netcdfs_default(tmp_path):
    counts = np.rint(as_pairs(waves_at(QUARTERS)) * 2000).astype(np.int16)
    counts[0, 0, 5, 0] = -32767
    source = tmp_path / "given.h5"
    with h5py.File(source, "w") as file:
        file["positions"] = QUARTERS
        file["user"] = counts[:, 0]
        file.create_dataset("jammers", (2, 3, 33, 2), "i2", fillvalue=-30000)[:, :, :-1] = counts[:, 1:, :-1]
    with pytest.warns(UserWarning) as said:
        fields = stored(converted(source))[1]
    assert "NaN: 6" in str(said[0].message)
    assert fields[0, 0, 5].real == -32767
    np.testing.assert_allclose(fields[:, 1:] / 2000, waves_at(QUARTERS)[:, 1:], atol=0.05)


def test_unsigned_counts_need_an_offset_even_beside_a_missed_reading(tmp_path):
    counts = np.rint(as_pairs(waves_at(QUARTERS)) * 2000 + 50000).astype(np.uint16)
    counts[1, 2, 20] = 1

    def source(**more):
        attributes = {"_Unsigned": "true", "missing_value": np.int16(1), **more}
        signed = counts.view(np.int16)
        return write_netcdf(
            tmp_path / "given.nc",
            "NETCDF3_CLASSIC",
            positions=("m", QUARTERS),
            user=("scene m part", signed[:, 0], attributes),
            jammers=("scene jammer m part", signed[:, 1:], attributes),
        )

    with pytest.warns(UserWarning, match="NaN: 1. Filled in"):
        assert_true(converted(source(scale_factor=1 / 2000, add_offset=-25.0)), 5e-3)
    with pytest.raises(ValueError, match="unsigned parts"):
        converted(source())
    with pytest.raises(ValueError, match="scale_factor of user is not one number"):
        converted(source(scale_factor=[1.0, 2.0]))


def test_netcdf4s_own_arrays_keep_their_masks_and_their_dimensions(tmp_path):
    fields = waves_at(QUARTERS)
    pairs = as_pairs(fields)
    pairs[1, 2, 20] = 99
    source = write_netcdf(
        tmp_path / "given.nc",
        positions=("m", QUARTERS),
        user=("m run part", pairs[:, 0].transpose(1, 0, 2)),
        jammers=("run jammer m part", pairs[:, 1:], {"valid_max": 50.0}),
    )
    with netCDF4.Dataset(source) as file:
        for index, jammers in enumerate([file["jammers"], file["jammers"][:], list(file["jammers"][:])]):
            with pytest.warns(UserWarning, match="NaN: 1. Filled in"):
                assert_true(
                    from_fields(file["positions"], file["user"], jammers, tmp_path / f"{index}.npz"), 1e-3
                )
