"""The unit of a recording's positions: from the caller, from the file's own word, or from the fields themselves."""

import contextlib
import re

import numpy as np

from .array_files import NamedArrays
from .recordings import UNLIKE_WAVES, Fields, Recording, as_fields

FREQUENCY = re.compile(r"(?:freq|frequency|frequencies|fc)(?:_([kmg]?hz))?")
_LIGHT = 299_792_458.0  # m/s
_RADIO = 1e6, 1e13  # Hz. Outside, a frequency is of sound or in another unit
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_METRES = {
    spelling: size
    for letter, prefix, size in (("", "", 1.0), ("c", "centi", 1e-2), ("m", "milli", 1e-3))
    for spelling in (f"{letter}m", *(f"{prefix}met{end}" for end in ("re", "res", "er", "ers")))
}


def _converted(recording: Recording, hertz: np.ndarray, metres: float = 1.0) -> tuple[Fields, list[str]]:
    """At one frequency for all, or one for each group of scenes."""
    scales = metres * hertz / _LIGHT
    return as_fields(recording._replace(coordinates=recording.coordinates * scales[:, None, None]))


def _own_frequencies(given: NamedArrays) -> tuple[str, np.ndarray]:
    """The array's name, or "" if there is none or it is of sound; and its radio frequencies in Hz, if it has any."""
    if not (match := next(filter(None, map(FREQUENCY.fullmatch, given.arrays)), None)):
        return "", np.zeros(0)
    name, values = match[0], np.ravel(given.arrays[match[0]])
    unit = match[1] or given.units.get(name)
    hertz = values * _HERTZ.get(unit or "hz", 1.0) if values.dtype.kind in "fiu" else np.zeros(0)
    if not (hertz.size and np.all((hertz >= _RADIO[0]) & (hertz <= _RADIO[1]))):
        return name * (unit not in _HERTZ), np.zeros(0)
    return name, hertz[:1] if np.ptp(hertz) == 0 else hertz


def _told_by_the_fields(recording: Recording, name: str, hertz: np.ndarray) -> tuple[Fields, list[str]]:
    """Beside a frequency, the positions may be in metres. They are converted only if the fields show that."""
    fields, notes = as_fields(recording)
    if len(hertz) in (1, len(recording.readings)) and (before := fields.unexplained() or 0) > UNLIKE_WAVES:
        with contextlib.suppress(ValueError):
            converted, others = _converted(recording, hertz)
            if (share := converted.unexplained()) is not None and share < min(UNLIKE_WAVES, before / 3):
                note = f"As wavelengths the positions fit no waves, so they were taken as metres, at the file's {name}."
                return converted, [note, *others]
    carrier = f"{hertz.mean() / 1e9:.6g}" if len(hertz) else "and the carrier in GHz"
    return fields, [
        f"The file has an array {name}. Are its positions in metres? They were taken as wavelengths. If they are "
        f"metres, import it with --frequency-ghz {carrier}. Convert centimetres or millimetres to metres first.",
        *notes,
    ]


def in_wavelengths(
    recording: Recording, given: NamedArrays, frequency_hz: float | None, stored: bool
) -> tuple[Fields, list[str]]:
    """As `as_fields`. Given a frequency, the positions are in metres, unless the file states another unit."""
    (name, hertz), unit = _own_frequencies(given), given.units.get("positions", "")
    groups, sources, _ = recording.readings.shape
    if frequency_hz is not None:
        if unit and unit not in _METRES:
            raise ValueError(
                f"its positions are in {unit}, and --frequency-ghz converts only m, cm or mm. Give them in one of "
                "those, or in wavelengths and leave it out."
            )
        fields, notes = _converted(recording, np.array([frequency_hz]), _METRES.get(unit, 1.0))
        if not np.allclose(hertz, frequency_hz, rtol=0.01):
            own = " to ".join(dict.fromkeys(f"{each / 1e9:.6g}" for each in (hertz.min(), hertz.max())))
            notes.append(
                f"The file's {name} is {own} GHz, but all positions were converted at {frequency_hz / 1e9:.6g} GHz. "
                "Leave out --frequency-ghz to use the file's."
            )
    elif unit in _METRES:
        if len(hertz) not in (1, groups):
            raise ValueError(
                f"its positions are in {unit}, and it gives no one radio frequency for each scene. Import it with "
                "--frequency-ghz and the carrier in GHz."
            )
        fields, notes = _converted(recording, hertz, _METRES[unit])
    elif name and not unit.startswith(("wavelength", "lambda")):
        fields, notes = _told_by_the_fields(recording, name, hertz)
    else:
        fields, notes = as_fields(recording, stored)
    if len(hertz) not in (0, 1, groups) and len(hertz) in (sources, sources - recording.n_users):
        notes.append(
            f"The file's {name} has {len(hertz)} values, as many as the axis that was taken for the sources. Put "
            "frequencies on the first axis, where each makes scenes of its own."
        )
    return fields, notes
