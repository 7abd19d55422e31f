"""Lengths, frequencies and polar pairs: as the file states them, as the user does, or refused."""

import gymnasium as gym
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c, foot, inch

from env.channel_io.recorded import QUARTERS, as_pairs, assert_true, converted, waves_at, write_netcdf
from ma_gym.importers import from_fields
from ma_train._cli import main
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FIELDS = waves_at(QUARTERS)
METRES = QUARTERS * c / 2.4e9
PARTS = {
    "real": np.real,
    "imag": np.imag,
    "mag": np.abs,
    "db": lambda values: 20 * np.log10(np.abs(values)),
    "rad": np.angle,
    "deg": lambda values: np.angle(values, deg=True),
}


def with_units(folder, positions, unit, **frequencies):
    return write_netcdf(
        folder / "given.nc",
        positions=("m", positions, {"units": unit}),
        user=("scene m", FIELDS[:, 0]),
        jammers=("scene jammer m", FIELDS[:, 1:]),
        **{name: ("", value, {"units": own}) for name, (value, own) in frequencies.items()},
    )


def in_pairs(fields, words):
    return np.stack([PARTS[word](fields) for word in words.split(",")], axis=-1)


@pytest.mark.parametrize(
    ("length", "metres", "frequency", "hertz"),
    [
        ("inch", inch, "rad/s", 1 / (2 * np.pi)),
        ("Feet", foot, "kilohertz", 1e3),
        ("µm", 1e-6, "s-1", 1),
        ("0.1 mm", 1e-4, "THz", 1e12),
    ],
)
def test_stated_units_are_converted(tmp_path, length, metres, frequency, hertz):
    assert_true(
        converted(with_units(tmp_path, METRES / metres, length, frequency=(2.4e9 / hertz, frequency)))
    )


@pytest.mark.parametrize(
    ("length", "frequencies", "message"),
    [
        ("inch", {}, "in inch.*--frequency-ghz"),
        ("steps", {}, "'steps', which is no known unit.*--units"),
        ("lambda/2", {}, "'lambda/2', which is no known unit"),
        ("m", {"frequency": (2.4e9, "rpm")}, "not known from 'rpm'.*--units"),
        ("m", {"freq_mhz": (2400, "GHz")}, "not known from 'mhz' and 'GHz'"),
        ("m", {"fc": (2.4, "GHz"), "frequency": (70, "MHz")}, "disagree"),
    ],
)
def test_units_that_cannot_be_converted_are_refused(tmp_path, length, frequencies, message):
    source = with_units(tmp_path, METRES, length, **frequencies)
    with pytest.raises(ValueError, match=message):
        converted(source)
    with pytest.raises(ValueError, match=message):
        gym.make(ENV, channels=source)


def test_the_user_states_units_and_goes_before_the_file(tmp_path):
    arrays = {"positions": 1000 * METRES, "user": FIELDS[:, 0], "jammers": FIELDS[:, 1:]}
    assert_true(from_fields(*arrays.values(), tmp_path / "arrays.npz", units="mm", frequency_ghz=2.4))
    np.savez(source := tmp_path / "given.npz", **arrays, frequency=2400)
    assert main(["import", str(source), "--units", "mm,MHz", "--out", str(tmp_path / "flags.npz")]) == 0
    assert_true(tmp_path / "flags.npz")
    np.savez(source, **arrays, positions_unit="mm", frequency=2.4e9)
    assert_true(converted(source))
    np.savez(source, **arrays, units="mm", frequency=2.4e9)
    with pytest.warns(UserWarning, match="array units says mm"):
        assert_true(converted(source))
    np.savez(source, **arrays | {"positions": QUARTERS}, frequency=2.4e9)
    assert_true(converted(source, units="wavelengths"))
    with pytest.warns(UserWarning, match="said to be in cm, but were taken in m"):
        assert_true(converted(with_units(tmp_path, METRES, "cm"), units="m", frequency_ghz=2.4))
    with pytest.raises(ValueError, match="units takes one unit"):
        converted(source, units="mm,cm")


@pytest.mark.parametrize("words", ["db,deg", "db,rad", "mag,deg", "mag,rad", "deg,db"])
@pytest.mark.parametrize(
    "fields", [FIELDS, 1e-3 * FIELDS, np.exp(2j * np.pi * np.outer([0.3, -0.7], QUARTERS))[None]]
)
def test_polar_pairs_are_refused_until_they_are_stated(tmp_path, words, fields):
    pairs = in_pairs(fields, words)
    np.savez(source := tmp_path / "given.npz", positions=QUARTERS, user=pairs[:, 0], jammers=pairs[:, 1:])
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
    source, options = tmp_path / "given.h5", {}
    with h5py.File(source, "w") as file:
        file["positions"], file["part"] = QUARTERS, ["imag", "real"]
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
                file[f"{name}_deg"], file[f"{name}_mag_db"] = PARTS["deg"](fields), PARTS["db"](fields)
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
