"""Pairs of real numbers: as the file states them, as the user does, or refused."""

import gymnasium as gym
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from env.channel_io.recorded import QUARTERS, as_hdf5, as_pairs, assert_true, converted, waves_at
from ma_gym.importers import convert, from_fields
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FIELDS = waves_at(QUARTERS)
PARTS = {
    "real": np.real,
    "imag": np.imag,
    "mag": np.abs,
    "db": lambda values: 20 * np.log10(np.abs(values)),
    "rad": np.angle,
    "deg": lambda values: np.angle(values, deg=True),
}


def in_pairs(fields, words):
    return np.stack([PARTS[word](fields) for word in words.split(",")], axis=-1)


@pytest.mark.parametrize("words", ["db,deg", "db,rad", "mag,deg", "mag,rad", "deg,db"])
@pytest.mark.parametrize(
    "fields", [FIELDS, 1e-3 * FIELDS, np.exp(2j * np.pi * np.outer([0.3, -0.7], QUARTERS))[None]]
)
def test_polar_pairs_are_refused_until_they_are_stated(tmp_path, words, fields):
    pairs = in_pairs(fields, words)
    source = tmp_path / "given.npz"
    np.savez(source, positions=QUARTERS, user=pairs[:, 0], jammers=pairs[:, 1:])
    with pytest.raises(ValueError, match=r"real and imaginary parts, or a level.*--pairs"):
        converted(source)
    with pytest.raises(ValueError, match="--pairs"):
        gym.make(ENV, channels=source)
    with np.load(converted(source, pairs=words)) as file:
        np.testing.assert_allclose(file["jammers"], fields[:, 1:], atol=1e-12)


def test_unwrapped_phases_get_a_warning(tmp_path):
    pairs = np.stack([0 * QUARTERS - 40, 100 * QUARTERS], axis=-1)
    with pytest.warns(UserWarning, match="columns are unlike.*--pairs db,deg"):
        from_fields(QUARTERS, pairs, [], tmp_path / "out.npz")


@given(st.integers(0, 10**6))
def test_real_and_imaginary_parts_at_any_level_are_not_taken_for_polar(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    directions, phases = rng.uniform(-1, 1, (2, 2, 3, rng.integers(1, 4), 1))
    fields = np.exp(2j * np.pi * (directions * QUARTERS + phases)).mean(axis=2) * rng.choice([1, np.pi, 180])
    out = tmp_path_factory.mktemp("pairs") / "out.npz"
    with np.load(from_fields(QUARTERS, as_pairs(fields[:, 0]), as_pairs(fields[:, 1:]), out)) as file:
        np.testing.assert_array_equal(file["jammers"], fields[:, 1:])


@pytest.mark.parametrize("form", ["units", "dimension", "labels", "names", "names and units", "compound"])
def test_a_file_may_state_its_pairs(tmp_path, form):
    source = tmp_path / "given.h5"
    options = {}
    with h5py.File(source, "w") as file:
        file["positions"] = QUARTERS
        file["part"] = ["imag", "real"]
        for name, fields in ("user", FIELDS[:, 0]), ("jammers", FIELDS[:, 1:]):
            if form == "units":
                file.create_dataset(name, data=in_pairs(fields, "db,deg")).attrs["units"] = "dB, degrees"
            elif form == "dimension":
                file.create_dataset(name, data=in_pairs(fields, "mag,rad")).dims[
                    fields.ndim
                ].label = "mag_rad"
            elif form == "labels":
                dataset = file.create_dataset(name, data=in_pairs(fields, "imag,real"))
                dataset.dims[fields.ndim].attach_scale(file["part"])
            elif form == "names":
                file[f"{name}_deg"] = PARTS["deg"](fields)
                file[f"{name}_mag_db"] = PARTS["db"](fields)
            elif form == "names and units":
                file.create_dataset(f"{name}_magnitude", data=PARTS["db"](fields)).attrs["units"] = "dB"
                file.create_dataset(f"{name}_phase", data=np.angle(fields)).attrs["units"] = "radian"
            else:
                file[name] = np.rec.fromarrays([np.angle(fields), np.abs(fields)], names="phase,magnitude")
                options = {"pairs": "mag,rad"}  # the names lack the unit, and tell the order
    assert_true(converted(source, **options))


@pytest.mark.parametrize(
    ("user", "pairs", "message"),
    [
        (in_pairs(FIELDS[0], "db,deg"), "mag,deg", "negative magnitudes"),
        (FIELDS[0], "db,deg", "holds no pairs"),
        (in_pairs(FIELDS[0], "db,deg"), "db,mag", "pairs must be"),
    ],
)
def test_pairs_that_do_not_fit_the_statement_are_refused(tmp_path, user, pairs, message):
    with pytest.raises(ValueError, match=message):
        from_fields(QUARTERS, user, [], tmp_path / "never.npz", pairs=pairs)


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
