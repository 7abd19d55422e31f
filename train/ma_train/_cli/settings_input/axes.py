"""The axes of curves, from each --vary KEY=A,B or KEY=START:STEP:STOP."""

from collections.abc import Sequence
from decimal import Decimal

from ma_gym._support.text import parse_number

from .values import parse_setting

_OPENING = "([{"
_CLOSING = ")]}"
_QUOTES = "\"'"
_MOST_IN_A_RANGE = 1000  # values. More are a slip, since each is a benchmark


def _split(text: str) -> list[str]:
    """At the commas that stand outside brackets and quotes. Those inside belong to a range, or a scenario's name."""
    parts = [""]
    depth = 0
    quote = None
    for character in text:
        if quote is not None:
            quote = None if character == quote else quote
        elif character in _QUOTES:
            quote = character
        elif character in _OPENING:
            depth += 1
        elif character in _CLOSING:
            depth -= 1
        elif character == "," and depth == 0:
            parts.append("")
            continue
        parts[-1] += character
    return parts


def _expanded(text: str, flag: str) -> list[str]:
    """The values of a range as MATLAB writes it, START:STOP or START:STEP:STOP. Any other text is one value."""
    parts = text.strip().removeprefix("[").removesuffix("]").split(":")
    numbers = [parse_number(part.strip()) for part in parts]
    if len(numbers) not in (2, 3) or None in numbers:
        return [text]
    # In decimals, so that 0:0.1:0.3 ends on 0.3 itself.
    start, *middle, stop = (Decimal(repr(number)) for number in numbers)
    step = middle[0] if middle else Decimal(1)
    if step == 0 or (stop - start) / step < 1:
        raise ValueError(
            f"--vary {flag}: {text} doesn't reach a second value. Write START:STEP:STOP, as in snr_db=-10:5:10."
        )
    count = int((stop - start) / step) + 1
    if count > _MOST_IN_A_RANGE:
        raise ValueError(f"--vary {flag}: {text} has over {_MOST_IN_A_RANGE:,} values. Take a longer step.")
    return [f"{(start + index * step).normalize():f}" for index in range(count)]


def parse_axes(flags: Sequence[str]) -> dict[str, list[object]]:
    """Each value is read as --set reads it."""
    axes: dict[str, list[object]] = {}
    for flag in flags:
        given_key, equals, text = flag.partition("=")
        if not equals:
            raise ValueError(f"--vary takes a key and its values, such as snr_db=-10,0,10, not {flag!r}.")
        texts = _split(text)
        if len(texts) == 1 and "," in text and text.strip().startswith(("[", "(")):
            raise ValueError(f"--vary {flag}: write the values without brackets, as in snr_db=-10,0,10.")
        if not all(each.strip() for each in texts):
            raise ValueError(
                f"--vary {flag} lacks a value. Write them with commas and no spaces, as in snr_db=-10,0,10."
            )
        settings = [parse_setting(given_key, each) for part in texts for each in _expanded(part, flag)]
        key, _ = settings[0]
        if key in axes:
            raise ValueError(f"--vary names {key} twice. Give all its values at once.")
        axes[key] = [value for _, value in settings]
    return axes
