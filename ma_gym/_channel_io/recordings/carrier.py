"""What a recording's own arrays say of its carrier frequency."""

from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.containers.labelled import LabelledArray, is_real
from ma_gym._channel_io.meanings.unit_names import hertz_in, is_no_unit

SAME_CARRIER = 0.01  # the relative difference up to which two frequencies agree
# Outside these, a frequency is of sound or in another unit.
_LOWEST_RADIO_HZ = 1e6
_HIGHEST_RADIO_HZ = 1e13


class Carrier(NamedTuple):
    name: str | None = None  # of the array, or None if the file has none or it is of sound
    hertz: np.ndarray = np.zeros(0)  # one or several, or none unless they are known to be radio frequencies
    problem: str | None = None  # why they are not known, as part of a message


def _units_of(name: str, array: LabelledArray, stated_unit: str | None) -> list[str]:
    """The user's unit; or else any in the array's name, as in freq_mhz, and any in its attributes."""
    if stated_unit is not None:
        return [stated_unit]
    _, _, unit_in_name = name.partition("_")
    return [unit for unit in (unit_in_name, array.unit) if not is_no_unit(unit)]


def _carrier_in(name: str, array: LabelledArray, stated_unit: str | None) -> Carrier:
    units = _units_of(name, array, stated_unit)
    hertz_per_unit = hertz_in(units[0]) if units else 1.0
    if hertz_per_unit is None or any(hertz_in(unit) != hertz_per_unit for unit in units):
        shown = " and ".join(repr(unit) for unit in units)
        return Carrier(name, problem=f"the unit of its {name} is not known from {shown}")
    if not is_real(array.values) or not array.values.size:
        return Carrier(name)

    hertz = hertz_per_unit * array.values.ravel().astype(np.float64)
    is_radio = np.all((hertz >= _LOWEST_RADIO_HZ) & (hertz <= _HIGHEST_RADIO_HZ))
    if not is_radio:
        # In a known unit this is sound, which has no carrier. In none it may be radio, in MHz or GHz.
        return Carrier() if units else Carrier(name)
    if np.ptp(hertz) == 0:
        hertz = hertz[:1]
    return Carrier(name, hertz)


def carrier_of(frequencies: dict[str, LabelledArray], stated_unit: str | None) -> Carrier:
    """A file may hold both a centre and each scene's frequency. Then the longer list is taken, if the two agree."""
    carriers = [_carrier_in(name, array, stated_unit) for name, array in frequencies.items()]
    named = [carrier for carrier in carriers if carrier.name is not None]
    longest = max(named, key=lambda carrier: len(carrier.hertz), default=Carrier())
    if not len(longest.hertz):
        return longest
    lowest = longest.hertz.min() * (1 - SAME_CARRIER)
    highest = longest.hertz.max() * (1 + SAME_CARRIER)
    for other in named:
        if len(other.hertz) and not lowest <= other.hertz.mean() <= highest:
            return Carrier(longest.name, problem=f"its {longest.name} and its {other.name} disagree")
    return longest
