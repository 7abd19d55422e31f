"""A recording's positions in wavelengths: by the user's word, by the file's, or as the fields themselves show."""

import numpy as np

from ma_gym._channel_io.containers.labelled import LabelledArray
from ma_gym._channel_io.meanings.statements import Statements, how_to_state
from ma_gym._channel_io.meanings.unit_names import is_no_unit, is_wavelengths, metres_in
from ma_gym._channel_io.sampled_fields.wave_fit import UNLIKE_WAVES

from .carrier import SAME_CARRIER, Carrier, carrier_of
from .raw import RawRecording
from .to_fields import PreparedRecording, to_fields

_SPEED_OF_LIGHT = 299_792_458.0  # m/s
# Positions are taken as metres unasked only if that leaves this many times less power unexplained.
_LEAST_IMPROVEMENT = 3


def _serves_each_take(carrier: Carrier, recording: RawRecording) -> bool:
    """Whether there is one frequency for all takes, or one for each."""
    return len(carrier.hertz) in (1, recording.n_takes)


def _converted(recording: RawRecording, metres_per_unit: float, hertz: np.ndarray) -> PreparedRecording:
    wavelengths_per_unit = metres_per_unit * hertz / _SPEED_OF_LIGHT
    coordinates = recording.coordinates * wavelengths_per_unit[:, None, None]
    return to_fields(recording._replace(coordinates=coordinates))


def _as_metres_if_better(
    recording: RawRecording, carrier: Carrier, as_wavelengths: PreparedRecording
) -> PreparedRecording | None:
    """The fields with their positions taken as metres, if waves explain them that way and not the other."""
    share_before = as_wavelengths.fields.unexplained_share()
    if share_before is None or share_before <= UNLIKE_WAVES or not _serves_each_take(carrier, recording):
        return None
    try:
        as_metres = _converted(recording, 1.0, carrier.hertz)
        share = as_metres.fields.unexplained_share()
    except ValueError:
        return None
    if share is not None and share < min(UNLIKE_WAVES, share_before / _LEAST_IMPROVEMENT):
        return as_metres
    return None


def _in_the_unit_that_fits(recording: RawRecording, carrier: Carrier) -> PreparedRecording:
    """Beside a frequency, positions in no unit may be in metres. They are converted only if the fields show that."""
    as_wavelengths = to_fields(recording)
    as_metres = _as_metres_if_better(recording, carrier, as_wavelengths)
    if as_metres is not None:
        return as_metres.with_warnings(
            "As wavelengths the positions fit no waves, so they were taken as metres, at the file's "
            f"{carrier.name}. To be sure, state their unit, with {how_to_state('units', 'm')}."
        )
    gigahertz = f"{carrier.hertz.mean() / 1e9:.6g}" if len(carrier.hertz) else "and the carrier in GHz"
    return as_wavelengths.with_warnings(
        f"The file has an array {carrier.name}. Are its positions in metres? They were taken as wavelengths. If they "
        f"are metres, import it with --frequency-ghz {gigahertz}. State any other unit, or that they are wavelengths, "
        f"as in {how_to_state('units', 'mm')}."
    )


def _at_stated_frequency(
    recording: RawRecording, metres_per_unit: float, frequency_hz: float, carrier: Carrier
) -> PreparedRecording:
    prepared = _converted(recording, metres_per_unit, np.array([frequency_hz]))
    if np.allclose(carrier.hertz, frequency_hz, rtol=SAME_CARRIER):
        return prepared
    lowest = f"{carrier.hertz.min() / 1e9:.6g}"
    highest = f"{carrier.hertz.max() / 1e9:.6g}"
    gigahertz = lowest if lowest == highest else f"{lowest} to {highest}"
    return prepared.with_warnings(
        f"The file's {carrier.name} is {gigahertz} GHz, but all positions were converted at "
        f"{frequency_hz / 1e9:.6g} GHz. To use the file's, leave out --frequency-ghz, and give --units unless the "
        "file states the positions' unit."
    )


def _no_carrier_error(unit: str, carrier: Carrier) -> ValueError:
    problem = carrier.problem or "it gives no one radio frequency for each scene"
    remedy = f"Give the carrier in GHz, as in {how_to_state('frequency_ghz', '2.4')}"
    if carrier.name is not None and not len(carrier.hertz):
        remedy += f", or the unit of {carrier.name}, as in --units MHz"
    return ValueError(f"its positions are in {unit}, and {problem}. {remedy}.")


def _from_unit(
    recording: RawRecording, unit: str, carrier: Carrier, stated_hz: float | None, is_stored: bool
) -> PreparedRecording:
    if is_wavelengths(unit):
        if stated_hz is not None:
            raise ValueError(
                f"its positions are in {unit}, and --frequency-ghz converts only lengths. Leave it out."
            )
        return to_fields(recording, is_stored)

    if is_no_unit(unit):
        if stated_hz is not None:
            return _at_stated_frequency(recording, 1.0, stated_hz, carrier)
        if carrier.name is not None:
            return _in_the_unit_that_fits(recording, carrier)
        return to_fields(recording, is_stored)

    metres_per_unit = metres_in(unit)
    if metres_per_unit is None:
        raise ValueError(
            f"its positions are in {unit!r}, which is no known unit of length. State their unit, as in "
            f"{how_to_state('units', 'mm')}: wavelengths, m, cm, mm, um, inch or ft."
        )
    if stated_hz is not None:
        return _at_stated_frequency(recording, metres_per_unit, stated_hz, carrier)
    if not _serves_each_take(carrier, recording):
        raise _no_carrier_error(unit, carrier)
    return _converted(recording, metres_per_unit, carrier.hertz)


def _has_a_frequency_for_each_source(recording: RawRecording, carrier: Carrier) -> bool:
    """Then the axis that was taken for the sources, or for the jammers, probably counts frequencies."""
    n_frequencies = len(carrier.hertz)
    if n_frequencies == 0 or _serves_each_take(carrier, recording):
        return False
    return n_frequencies in (recording.n_sources, recording.n_sources - recording.n_users)


def fields_in_wavelengths(
    recording: RawRecording,
    files_unit: str,
    frequencies: dict[str, LabelledArray],
    stated: Statements,
    is_stored: bool,
) -> PreparedRecording:
    """Convert the positions, and call `to_fields`.

    The user's unit and frequency go before the file's. Positions in no unit are in wavelengths, or in metres if the
    user gives a frequency.
    """
    if stated.frequency_unit is not None and not frequencies:
        raise ValueError(
            f"units names {stated.frequency_unit}, but it holds no array frequency. Leave that out, and give the "
            f"carrier in GHz, as in {how_to_state('frequency_ghz', '2.4')}."
        )
    carrier = carrier_of(frequencies, stated.frequency_unit)
    unit = stated.length_unit or files_unit
    prepared = _from_unit(recording, unit, carrier, stated.frequency_hz, is_stored)

    knows_files_unit = is_wavelengths(files_unit) or metres_in(files_unit)
    if knows_files_unit and metres_in(files_unit) != metres_in(unit):
        prepared = prepared.with_warnings(
            f"The positions are said to be in {files_unit}, but were taken in {unit}, as units says."
        )
    if _has_a_frequency_for_each_source(recording, carrier):
        prepared = prepared.with_warnings(
            f"The file's {carrier.name} has {len(carrier.hertz)} values, as many as the axis that was taken for the "
            "sources. Put frequencies on the first axis, where each makes scenes of its own, or name theirs, as in "
            f"{how_to_state('axes', 'fields=source,scene,position')}."
        )
    return prepared
