"""Files of formats that are not read, and keywords that a format has no use for."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

from env.channel_io.recorded import QUARTERS, converted, stored, waves_at
from ma_train._cli import main
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CDL = {"aod": [10, -40], "zod": [70, 110], "powers": [0, -3], "cASD": 2, "cZSD": 0, "los": 0}
QD = {"TX": 0, "RX": 1} | {key: [[0]] for key in ("AOAAZ", "AOAEL", "Gain", "Phase", "Delay")}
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
    (source := tmp_path / name).write_bytes(OTHER_FORMATS[name])
    assert main(["import", str(source), "--out", str(tmp_path / "never")]) == 2
    assert "MATLAB 5 to 7.3, HDF5 or NetCDF" in " ".join(capsys.readouterr().err.split())
    with pytest.raises(ValueError, match=r"NetCDF.*Q-D.*CDL"):
        gym.make(ENV, channels=source)


@pytest.mark.parametrize(("flags", "count"), [([], 11), (["--jammers", "8"], 8), (["--jammers", "20"], 11)])
def test_named_jammers_are_all_kept_or_cut_to_any_number(tmp_path, flags, count):
    fields = waves_at(QUARTERS, 2, 12)
    np.savez(tmp_path / "given.npz", positions=QUARTERS, user=fields[:, 0], jammers=fields[:, 1:])
    assert main(["import", str(tmp_path / "given.npz"), "--out", str(tmp_path / "out.npz"), *flags]) == 0
    np.testing.assert_array_equal(stored(tmp_path / "out.npz")[1], fields[:, : 1 + count])


def test_a_keyword_at_its_usual_value_counts_as_given(tmp_path):
    fields = waves_at(QUARTERS)
    np.savez(source := tmp_path / "given.npz", positions=QUARTERS, user=fields[:, :2], jammers=fields[:, 2:])
    with pytest.raises(ValueError, match="names its users, 2 a scene"):
        converted(source, users=1)
    with pytest.warns(UserWarning, match="scenes and seed are ignored"):
        converted(source, scenes=20, seed=0)
    for record, options in (QD, {"scenes": 20}), (CDL, {"frequency_ghz": 60}), (QD, {"units": "mm"}):
        (source := tmp_path / "given.json").write_text(json.dumps(record))
        with pytest.warns(UserWarning, match=f"{next(iter(options))} is ignored"):
            converted(source, jammers=0, **options)


def test_other_arrays_with_names_like_ours_are_left_alone(tmp_path):
    fields = waves_at(QUARTERS)
    others = {"units": {"fields": "V"}, "user_db": 0, "jammers_db": 10, "fields_db": [3, 4]}
    np.savez(source := tmp_path / "given.npz", positions=QUARTERS, fields=fields, **others)
    np.testing.assert_array_equal(stored(converted(source, jammers=0))[1], fields.reshape(8, 1, 33))
