"""Files of formats that are not read."""

import json
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

from env.channel_io.recorded import QUARTERS, as_hdf5, fields_at, saved
from ma_gym.importers import convert
from ma_train._cli import main
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OTHER_FORMATS = {
    "a.sigmf-meta": json.dumps({"global": {"core:datatype": "cf32_le"}, "captures": []}).encode(),
    "a.sigmf-data": np.arange(64, dtype=np.complex64).tobytes(),
    "a.s2p": b"! a network analyser's\n# GHz S DB R 50\n2.4 -3 10 -40 20 -40 20 -3 10\n",
    "a.txt": b"0.25 1.0 0.5\n",
    "a.pkl": pickle.dumps({"positions": [0, 1]}),
    "a.npy": b"\x93NUMPY" + bytes(64),
    "a.mat": bytes(200),
    "tdl.json": b'{"powers": [0], "delays": [0]}',
    "list.json": b"[1, 2]",
    "deep.json": b"[" * 10**5,
    "empty": b"",
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_any_other_format_gets_the_list_of_those_that_are_read(tmp_path, capsys, name):
    source = tmp_path / name
    source.write_bytes(OTHER_FORMATS[name])
    assert main(["import", str(source), "--out", str(tmp_path / "never")]) == 2
    assert "MATLAB 5 to 7.3, HDF5 or NetCDF" in " ".join(capsys.readouterr().err.split())
    with pytest.raises(ValueError, match=r"NetCDF.*Q-D.*CDL"):
        gym.make(ENV, channels=source)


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
