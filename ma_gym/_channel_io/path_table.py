"""Path tables: users' channels, with a row for each path. docs/channels.md describes the format."""

import csv
import difflib
import functools
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ma_gym._model.config import MAX_JAMMERS, MAX_RAYS, MAX_USERS
from ma_gym._support.text import as_text, parse_number

from .formats import unread_format

VERSION = 1
VERSION_LINE = "# ma-antijam-gym path table, format version"
FAINTEST_DB = -3000  # ray tracers give paths under −1,000 dB. At this power a double still holds a square
MAX_BYTES = 64 * 2**20
_MAX_PADDED_PATHS = 2 * 10**7
_MOST_SOURCES = {"user": MAX_USERS, "jammer": MAX_JAMMERS}
_REQUIRED = ("source", "role", "azimuth_deg", "power_db", "phase_deg")
_OPTIONAL = ("zenith_deg", "scene")
_RANGES = {
    "azimuth_deg": (-360, 360),
    "power_db": (FAINTEST_DB, 1000),
    "phase_deg": (-1e9, 1e9),
    "zenith_deg": (0, 180),
}


_ABSENT = {"phase_deg": 0.0, "zenith_deg": 90.0}
_OFFER = "set random_phases=True to draw each path's phase anew in each episode."


class _Source(NamedTuple):
    role: str
    line: int
    paths: list[tuple[float, ...]]  # in the order of _RANGES


class Table(NamedTuple):
    rays: list[np.ndarray]  # as `rays_of` gives a batch's on a plane, padded with silent paths
    second_user: str  # where the first scene's stands, for messages
    has_zeniths: bool
    caveat: str


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _find_header(lines: list[str], path: str, phased: bool) -> tuple[int, str, list[str]]:
    """The header's index, its delimiter and its names. What stands above it is a title."""
    best: tuple[int, int, str, list[str]] = 0, 0, ",", []
    for index, line in enumerate(lines):
        if (stamp := re.search(rf"{VERSION_LINE[-14:]} (\d+)", line, re.IGNORECASE)) and int(
            stamp[1]
        ) > VERSION:
            raise ValueError(
                f"{path}, line {index + 1}: this release reads format version {VERSION}. Upgrade ma-antijam-gym."
            )
        for delimiter in ",;\t|":
            names = [
                _column_name(cell)
                for cell in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if (found := len(set(names) & set(_REQUIRED))) > best[0]:
                best = found, index, delimiter, names
        if best[0] == len(_REQUIRED):
            break
    _, index, delimiter, names = best
    if not phased:
        names = ["ignored" if name == "phase_deg" else name for name in names]
    missing = [name for name in _REQUIRED if name not in names and (phased or name != "phase_deg")]
    if missing == ["phase_deg"]:
        raise ValueError(
            f"{path}, line {index + 1}: the header lacks the column phase_deg. Add it, or {_OFFER}"
        )
    if missing:
        problem = (
            f"{path}, line {index + 1}: the header lacks the column {', '.join(missing)}. "
            f"It needs {', '.join(_REQUIRED)}."
        )
        is_a_table = best[0] > len(_REQUIRED) / 2
        raise ValueError(problem) if is_a_table else unread_format(problem)
    for column, name in enumerate(names, 1):
        where = f"{path}, line {index + 1}, column {column}"
        if name in _REQUIRED + _OPTIONAL and name in names[: column - 1]:
            raise ValueError(f"{where}: {name} appears twice. Keep one.")
        # Other columns are ignored, but not one that was surely meant to be read.
        if name not in _REQUIRED + _OPTIONAL and (
            name.startswith(("zen", "elev")) or difflib.get_close_matches(name, _OPTIONAL, cutoff=0.8)
        ):
            raise ValueError(
                f"{where}: {name} would be ignored. Name it scene, or zenith_deg (90 is the horizon), or remove it."
            )
    return index, delimiter, names


class _Reader:
    def __init__(self, path: str, text: str, phased: bool) -> None:
        self.path, self.line = path, 0
        lines = text.split("\n")
        self.header, self.delimiter, self.names = _find_header(lines[:100], path, phased)
        self._body = "\n".join(lines[self.header + 1 :])
        self._marks: dict[str, ValueError | None] = {}

    def place(self, column: str) -> str:
        return f"{self.path}, line {self.line}, column {self.names.index(column) + 1} ({column})"

    def error(self, column: str, problem: str) -> ValueError:
        return ValueError(f"{self.place(column)}: {problem}")

    def rows(self) -> Iterator[dict[str, str]]:
        reader = csv.reader(
            io.StringIO(self._body), delimiter=self.delimiter, skipinitialspace=self.delimiter != "\t"
        )
        used = [(index, name) for index, name in enumerate(self.names) if name in _REQUIRED + _OPTIONAL]
        width = max(index for index, name in enumerate(self.names) if name) + 1
        try:
            for raw in reader:
                self.line, cells = self.header + 1 + reader.line_num, [cell.strip() for cell in raw]
                if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
                    continue
                if any(cells[width:]):
                    raise ValueError(
                        f"{self.path}, line {self.line}, column {width + 1}: more cells than the header has. "
                        "With decimal commas, separate the cells by semicolons."
                    )
                row = {name: cells[index] if index < len(cells) else "" for index, name in used}
                for name, cell in row.items():
                    if not cell:
                        remedy = _OFFER if name == "phase_deg" else "remove the row."
                        raise self.error(name, f"the cell is empty. Fill it in, or {remedy}")
                yield row
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {self.header + 1 + reader.line_num}: {error}. Check its quotes."
            ) from error
        if len(self._marks) == 2:
            for caveat in filter(None, self._marks.values()):
                raise caveat

    def number(self, column: str, cell: str) -> float:
        value = parse_number(cell.replace(",", ".").removesuffix("°" * column.endswith("deg")))
        if value is None:
            raise self.error(
                column, f"{cell[:40]!r} is not a finite number. Write it as in -12.5, without units."
            )
        for mark in ".,":
            if mark in cell and self._marks.get(mark) is None:
                # Where a file uses both marks, 1,234 or 1.234 may be a thousand times what it seems.
                doubtful = re.fullmatch(r"\D?[1-9]\d{0,2}[.,]\d{3}", cell)
                problem = f"{cell!r} is ambiguous, as the file has decimal points and commas. Use one kind."
                self._marks[mark] = self.error(column, problem) if doubtful else None
        low, high = _RANGES[column]
        if not low <= value <= high:
            raise self.error(column, f"{cell} lies outside {low:g} to {high:g}. Check its unit.")
        return value


def _name(cell: str) -> str:
    """Accents are one character on some systems, and two on others."""
    return unicodedata.normalize("NFC", cell).casefold()


def _mistyped_scene(path: str, scenes: dict[str, dict[str, _Source]]) -> str:
    """A warning, or "". A slip in the name on a user's row makes a scene of its own, in which nothing jams."""
    letters = {name: re.sub(r"\W", "", unicodedata.normalize("NFKC", name)) for name in scenes}
    counts = Counter(letters.values())
    for name, sources in scenes.items():
        if all(each.role == "user" for each in sources.values()) and counts[letters[name]] > 1:
            return (
                f"{path}, line {next(iter(sources.values())).line}: the scene {name!r} has no jammer, and its name is "
                "nearly another's. If they are one scene, spell them alike."
            )
    return ""


def _count_users(sources: list[_Source]) -> int:
    return sum(source.role == "user" for source in sources)


def _read_sources(reader: _Reader) -> tuple[list[list[_Source]], str]:
    """Each scene's sources, the users first; and any warning."""
    scenes: dict[str, dict[str, _Source]] = {}
    for row in reader.rows():
        role, scene = row["role"].lower(), scenes.setdefault(_name(row.get("scene", "")), {})
        if role not in ("user", "jammer"):
            raise reader.error("role", f"unknown role {row['role'][:40]!r}. Write user or jammer.")
        name = _name(row["source"])
        if name not in scene and sum(other.role == role for other in scene.values()) >= _MOST_SOURCES[role]:
            raise reader.error(
                "source", f"the limit is {_MOST_SOURCES[role]} {role}s a scene. Drop the weakest."
            )
        source = scene.setdefault(name, _Source(role, reader.line, []))
        if source.role != role:
            raise reader.error(
                "role",
                f"this source is a {source.role} on line {source.line}. Give each source its own name.",
            )
        source.paths.append(
            tuple(
                reader.number(column, row[column]) if column in row else _ABSENT[column] for column in _RANGES
            )
        )
        if len(source.paths) > MAX_RAYS:
            raise reader.error("source", f"the limit is {MAX_RAYS} paths a source. Drop the weakest.")
    ordered = [sorted(scene.values(), key=lambda source: source.role != "user") for scene in scenes.values()]
    for sources in ordered or [[]]:
        if not sources or sources[0].role != "user":
            reader.line = sources[0].line if sources else reader.header + 1
            raise reader.error("role", "no user in the scene that starts here. Add a row with the role user.")
        if (count := _count_users(sources)) != (first := _count_users(ordered[0])):
            reader.line = sources[count - 1].line
            raise reader.error(
                "source",
                f"this scene has {count} user{'s' * (count > 1)}, and the first has {first}. Give each scene as many, "
                "and each user's paths one source.",
            )
    return ordered, _mistyped_scene(reader.path, scenes)


@functools.lru_cache(maxsize=2)
def read_table(path: str, data: bytes, phased: bool) -> Table:
    """The cache is keyed by content, never by date."""
    try:
        text = as_text(path, data)
    except ValueError as error:
        raise unread_format(error) from error
    reader = _Reader(path, text, phased)
    scenes, caveat = _read_sources(reader)
    n_users = _count_users(scenes[0])
    n_paths, n_jammers = (
        max(len(user.paths) for scene in scenes for user in scene[:n_users]),
        max(map(len, scenes)) - n_users,
    )
    n_rays = max((len(source.paths) for scene in scenes for source in scene[n_users:]), default=1)
    if len(scenes) * (n_users * n_paths + n_jammers * n_rays) > _MAX_PADDED_PATHS:
        raise ValueError(
            f"{path}: padded to its largest scene, it passes the limit of {_MAX_PADDED_PATHS:,} paths. Split it."
        )
    users, jammers = (len(scenes), n_users, n_paths), (len(scenes), n_jammers, n_rays)
    rays = [np.zeros(shape, np.complex128) for shape in (users, users, jammers, jammers)]
    for scene, *arrays in zip(scenes, *rays, strict=True):
        places = [*zip(*arrays[:2], strict=True), *zip(*arrays[2:], strict=True)]
        for source, (directions, gains) in zip(scene, places, strict=False):
            azimuth, power_db, phase, zenith = np.transpose(source.paths)
            directions.real[: len(phase)] = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
            directions.imag[: len(phase)] = np.sin(np.radians(90 - zenith))
            gains[: len(phase)] = 10 ** (power_db / 20) * np.exp(1j * np.radians(phase))
    reader.line = scenes[0][n_users > 1].line
    return Table(rays, reader.place("source"), "zenith_deg" in reader.names, caveat)
