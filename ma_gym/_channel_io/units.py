"""A recording's positions in wavelengths: by the user's word, by the file's, or as the fields themselves show."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from .containers.labelled import Labelled
from .fields import Prepared, Recording, as_fields
from .interpolation import UNLIKE_WAVES
from .meanings.statements import Statements, how_to_state
from .meanings.unit_names import hertz_in, is_no_unit, is_wavelengths, metres_in

FREQUENCY = re.compile(r"(?:freq|frequency|frequencies|fc)(?:_([kmgt]?hz))?")
_LIGHT = 299_792_458.0  # m/s
_RADIO = 1e6, 1e13  # Hz. Outside, a frequency is of sound or in another unit
_SAME_CARRIER = 0.01  # the relative difference up to which two frequencies agree


class _Carrier(NamedTuple):
    """What a file says of its frequency."""

    name: str = ""  # of the array, or "" if there is none or it is of sound
    hertz: np.ndarray = np.zeros(0)  # one or several, or none if they are not known to be radio frequencies
    problem: str = ""


def _carrier_in(name: str, array: Labelled, stated_unit: str) -> _Carrier:
    units = [stated_unit] if stated_unit else [name.partition("_")[2], array.unit]
    units = [unit for unit in units if not is_no_unit(unit)]
    sizes = {hertz_in(unit) for unit in units} or {1.0}
    size = sizes.pop()
    if sizes or size is None:
        return _Carrier(
            name, problem=f"the unit of its {name} is not known from {' and '.join(map(repr, units))}"
        )
    if array.values.dtype.kind not in "fiu" or not array.values.size:
        return _Carrier(name)
    hertz = size * array.values.ravel().astype(np.float64)
    if not np.all((hertz >= _RADIO[0]) & (hertz <= _RADIO[1])):
        return _Carrier() if units else _Carrier(name)
    return _Carrier(name, hertz[:1] if np.ptp(hertz) == 0 else hertz)


def _own_carrier(frequencies: dict[str, Labelled], stated_unit: str) -> _Carrier:
    """A file may hold both a centre and each scene's frequency. Then the longer list is taken, if the two agree."""
    carriers = [_carrier_in(name, array, stated_unit) for name, array in frequencies.items()]
    carrier = max(carriers, key=lambda each: (len(each.hertz), bool(each.name)), default=_Carrier())
    for other in carriers:
        if len(other.hertz):
            lowest, highest = (
                carrier.hertz.min() * (1 - _SAME_CARRIER),
                carrier.hertz.max() * (1 + _SAME_CARRIER),
            )
            if not lowest <= other.hertz.mean() <= highest:
                return _Carrier(carrier.name, problem=f"its {carrier.name} and its {other.name} disagree")
    return carrier


def _converted(recording: Recording, hertz: np.ndarray, metres: float) -> Prepared:
    """At one frequency for all, or one for each group of scenes."""
    scales = metres * hertz / _LIGHT
    return as_fields(recording._replace(coordinates=recording.coordinates * scales[:, None, None]))


def _told_by_the_fields(recording: Recording, carrier: _Carrier) -> Prepared:
    """Beside a frequency, positions in no unit may be in metres. They are converted only if the fields show that."""
    name, hertz, _ = carrier
    as_given = as_fields(recording)
    before = as_given.fields.unexplained() or 0
    if len(hertz) in (1, len(recording.readings)) and before > UNLIKE_WAVES:
        with contextlib.suppress(ValueError):
            converted = _converted(recording, hertz, 1.0)
            share = converted.fields.unexplained()
            if share is not None and share < min(UNLIKE_WAVES, before / 3):
                return converted.noting(
                    f"As wavelengths the positions fit no waves, so they were taken as metres, at the file's {name}. "
                    f"To be sure, state their unit, with {how_to_state('units', 'm')}."
                )
    gigahertz = f"{hertz.mean() / 1e9:.6g}" if len(hertz) else "and the carrier in GHz"
    return as_given.noting(
        f"The file has an array {name}. Are its positions in metres? They were taken as wavelengths. If they are "
        f"metres, import it with --frequency-ghz {gigahertz}. State any other unit, or that they are wavelengths, as "
        f"in {how_to_state('units', 'mm')}."
    )


def _at_stated_frequency(
    recording: Recording, metres: float, frequency_hz: float, carrier: _Carrier
) -> Prepared:
    result = _converted(recording, np.array([frequency_hz]), metres)
    if np.allclose(carrier.hertz, frequency_hz, rtol=_SAME_CARRIER):
        return result
    own = " to ".join(
        dict.fromkeys(f"{each / 1e9:.6g}" for each in (carrier.hertz.min(), carrier.hertz.max()))
    )
    return result.noting(
        f"The file's {carrier.name} is {own} GHz, but all positions were converted at {frequency_hz / 1e9:.6g} GHz. "
        "To use the file's, leave out --frequency-ghz, and give --units unless the file states the positions' unit."
    )


def _from_unit(
    recording: Recording, unit: str, carrier: _Carrier, frequency_hz: float | None, stored: bool
) -> Prepared:
    if is_wavelengths(unit):
        if frequency_hz is not None:
            raise ValueError(
                f"its positions are in {unit}, and --frequency-ghz converts only lengths. Leave it out."
            )
        return as_fields(recording, stored)
    if is_no_unit(unit) and frequency_hz is None:
        return _told_by_the_fields(recording, carrier) if carrier.name else as_fields(recording, stored)
    metres = 1.0 if is_no_unit(unit) else metres_in(unit)
    if metres is None:
        raise ValueError(
            f"its positions are in {unit!r}, which is no known unit of length. State their unit, as in "
            f"{how_to_state('units', 'mm')}: wavelengths, m, cm, mm, um, inch or ft."
        )
    if frequency_hz is not None:
        return _at_stated_frequency(recording, metres, frequency_hz, carrier)
    if len(carrier.hertz) not in (1, len(recording.readings)):
        problem = carrier.problem or "it gives no one radio frequency for each scene"
        remedy = f"Give the carrier in GHz, as in {how_to_state('frequency_ghz', '2.4')}"
        if carrier.name and not len(carrier.hertz):
            remedy += f", or the unit of {carrier.name}, as in --units MHz"
        raise ValueError(f"its positions are in {unit}, and {problem}. {remedy}.")
    return _converted(recording, carrier.hertz, metres)


def in_wavelengths(
    recording: Recording, own_unit: str, frequencies: dict[str, Labelled], stated: Statements, stored: bool
) -> Prepared:
    """As `as_fields`. Positions in no stated unit are in wavelengths, or in metres if the user gives a frequency."""
    if stated.frequency_unit and not frequencies:
        raise ValueError(
            f"units names {stated.frequency_unit}, but it holds no array frequency. Leave that out, and give the "
            f"carrier in GHz, as in {how_to_state('frequency_ghz', '2.4')}."
        )
    carrier = _own_carrier(frequencies, stated.frequency_unit)
    unit = stated.length_unit or own_unit
    result = _from_unit(recording, unit, carrier, stated.frequency_hz, stored)
    is_known = is_wavelengths(own_unit) or metres_in(own_unit)
    if is_known and metres_in(own_unit) != metres_in(unit):
        result = result.noting(
            f"The positions are said to be in {own_unit}, but were taken in {unit}, as units says."
        )
    groups, sources, _ = recording.readings.shape
    count = len(carrier.hertz)
    if count not in (0, 1, groups) and count in (sources, sources - recording.n_users):
        result = result.noting(
            f"The file's {carrier.name} has {count} values, as many as the axis that was taken for the sources. Put "
            "frequencies on the first axis, where each makes scenes of its own, or name theirs, as in "
            f"{how_to_state('axes', 'fields=source,scene,position')}."
        )
    return result
