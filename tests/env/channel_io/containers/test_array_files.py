"""Recordings in each format of arrays."""

import zipfile

import gymnasium as gym
import h5py
import numpy as np
import pytest
from scipy.io import savemat

from env.channel_io.recorded import QUARTERS, as_hdf5, as_netcdf, assert_true, converted, stored, waves_at
from ma_gym.importers import convert
from support import ENV, rollout

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def as_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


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
    fields = waves_at(QUARTERS)
    source = tmp_path / f"recording.{suffix}"
    save(source, {"Positions": QUARTERS, "user": fields[:, 0], "jammers": fields[:, 1:], "other": np.ones(5)})
    ours = convert(source, tmp_path / "out.npz")
    assert_true(ours)
    np.testing.assert_array_equal(*(rollout(gym.make(ENV, channels=each), 0, 1) for each in (source, ours)))
    whole = source.read_bytes()
    for length in 30, 600, len(whole) // 2:
        source.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=f"cut short.*{name}"):
            convert(source, tmp_path / "never.npz")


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


def test_other_arrays_with_names_like_ours_are_left_alone(tmp_path):
    fields = waves_at(QUARTERS)
    others = {"units": {"fields": "V"}, "user_db": 0, "jammers_db": 10, "fields_db": [3, 4]}
    source = tmp_path / "given.npz"
    np.savez(source, positions=QUARTERS, fields=fields, **others)
    np.testing.assert_array_equal(stored(converted(source, jammers=0))[1], fields.reshape(8, 1, 33))
