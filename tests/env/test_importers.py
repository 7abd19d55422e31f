"""The importers' arguments, and whole files from them to an environment."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

from env.channel_io.recorded import QUARTERS, converted, fields_at, saved, stored, waves_at
from ma_gym import importers
from ma_gym.importers import convert, from_fields
from ma_train._cli import main
from support import ENV, ROOT, rollout

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = ROOT.parent / "shared/data"
CDL = {"aod": [10, -40], "zod": [70, 110], "powers": [0, -3], "cASD": 2, "cZSD": 0, "los": 0}
QD = {"TX": 0, "RX": 1} | {key: [[0]] for key in ("AOAAZ", "AOAEL", "Gain", "Phase", "Delay")}


@pytest.mark.filterwarnings("error")
@pytest.mark.skipif(not DATA.exists(), reason="the NIST and 3GPP files are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "count"),
    [("qd/open-area-hotspot", 208), ("qd/street-canyon", 60), ("cdl/CDL-A", 2), ("cdl/CDL-D", 2)],
)
def test_real_files_import_and_run(tmp_path, name, count):
    path = importers.convert(
        DATA / f"{name}.json", tmp_path / "t.csv", **{"scenes": 2} if "cdl" in name else {}
    )
    assert path.read_text().splitlines()[-1].startswith(f"{count - 1},")
    assert np.isfinite(rollout(gym.make(ENV, channels=path), 0, 2)).all()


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
    fields = fields_at(QUARTERS)
    again = [*range(33), 5]
    expected = saved(tmp_path, QUARTERS, fields).read_bytes()
    user = fields[0, 0]
    jammers = fields[0, 1:]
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
    fields = fields_at(QUARTERS, scenes=2)
    source = tmp_path / f"recording.{suffix}"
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


@pytest.mark.parametrize(("flags", "count"), [([], 11), (["--jammers", "8"], 8), (["--jammers", "20"], 11)])
def test_named_jammers_are_all_kept_or_cut_to_any_number(tmp_path, flags, count):
    fields = waves_at(QUARTERS, 2, 12)
    np.savez(tmp_path / "given.npz", positions=QUARTERS, user=fields[:, 0], jammers=fields[:, 1:])
    assert main(["import", str(tmp_path / "given.npz"), "--out", str(tmp_path / "out.npz"), *flags]) == 0
    np.testing.assert_array_equal(stored(tmp_path / "out.npz")[1], fields[:, : 1 + count])


def test_a_keyword_at_its_usual_value_counts_as_given(tmp_path):
    fields = waves_at(QUARTERS)
    source = tmp_path / "given.npz"
    np.savez(source, positions=QUARTERS, user=fields[:, :2], jammers=fields[:, 2:])
    with pytest.raises(ValueError, match="names its users, 2 a scene"):
        converted(source, users=1)
    with pytest.warns(UserWarning, match="scenes and seed are ignored"):
        converted(source, scenes=20, seed=0)
    for record, options in (QD, {"scenes": 20}), (CDL, {"frequency_ghz": 60}), (QD, {"units": "mm"}):
        source = tmp_path / "given.json"
        source.write_text(json.dumps(record))
        with pytest.warns(UserWarning, match=f"{next(iter(options))} is ignored"):
            converted(source, jammers=0, **options)
