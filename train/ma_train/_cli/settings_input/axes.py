"""The axes of curves, from each --vary KEY=A,B."""

from collections.abc import Sequence

from .values import parse_setting

_OPENING = "([{"
_CLOSING = ")]}"
_QUOTES = "\"'"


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
        settings = [parse_setting(given_key, each) for each in texts]
        key, _ = settings[0]
        if key in axes:
            raise ValueError(f"--vary names {key} twice. Give all its values at once.")
        axes[key] = [value for _, value in settings]
    return axes
