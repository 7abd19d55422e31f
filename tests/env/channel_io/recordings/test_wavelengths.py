"""Lengths and frequencies: as the file states them, as the user does, or refused."""

import gymnasium as gym
import h5py
import numpy as np
import pytest
from scipy.constants import c, foot, inch
from scipy.io import netcdf_file

from env.channel_io.recorded import (
    QUARTERS,
    as_hdf5,
    as_netcdf,
    assert_true,
    converted,
    waves_at,
    write_netcdf,
)
from ma_gym.importers import convert, from_fields
from ma_train._cli import main
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FIELDS = waves_at(QUARTERS)
METRES = QUARTERS * c / 2.4e9


def with_units(folder, positions, unit, **frequencies):
    return write_netcdf(
        folder / "given.nc",
        positions=("m", positions, {"units": unit}),
        user=("scene m", FIELDS[:, 0]),
        jammers=("scene jammer m", FIELDS[:, 1:]),
        **{name: ("", value, {"units": own}) for name, (value, own) in frequencies.items()},
    )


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
    source = tmp_path / "given.npz"
    np.savez(source, **arrays, frequency=2400)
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


@pytest.mark.parametrize("save", [as_hdf5, as_netcdf])
def test_the_units_that_a_file_states_are_used(tmp_path, save):
    fields = waves_at(QUARTERS)
    source = tmp_path / "given"

    def given(option=None, length="cm", **more):
        centimetres = QUARTERS * 29.9792458 / 0.92
        save(source, {"positions": centimetres, "user": fields[:, 0], "jammers": fields[:, 1:], **more})
        with h5py.File(source, "r+") if save is as_hdf5 else netcdf_file(source, "a") as file:
            units = {"positions": length} | dict.fromkeys(more, "GHz")
            for name, unit in units.items():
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


def test_metres_are_converted_or_asked_about(tmp_path):
    metres = QUARTERS * 299_792_458 / 920e6
    fields = waves_at(QUARTERS)

    def given(positions, option=None, **more):
        source = tmp_path / "given.npz"
        np.savez(
            source,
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
