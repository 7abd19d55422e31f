"""Groups a path table's rows into sources, and the sources into scenes."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from ma_gym._model.config import MAX_JAMMERS, MAX_RAYS, MAX_USERS

from .cells import MOST_CHARACTERS_SHOWN, CellReader, TableRow
from .columns import HORIZON_ZENITH_DEG

_MOST_SOURCES_BY_ROLE = {"user": MAX_USERS, "jammer": MAX_JAMMERS}


class TablePath(NamedTuple):
    azimuth_deg: float
    power_db: float
    phase_deg: float
    zenith_deg: float


class TableSource(NamedTuple):
    role: str  # "user" or "jammer"
    line: int  # of its first row
    paths: list[TablePath]


class TableScene(NamedTuple):
    """Users and jammers, each in the order of their first rows."""

    name: str
    users: list[TableSource]
    jammers: list[TableSource]


def _comparable(name: str) -> str:
    """Letter case is ignored. An accent is one character on some systems, and two on others."""
    return unicodedata.normalize("NFC", name).casefold()


def _path_in(reader: CellReader, row: TableRow) -> TablePath:
    has_phase = "phase_deg" in row.cells
    has_zenith = "zenith_deg" in row.cells
    return TablePath(
        azimuth_deg=reader.number(row, "azimuth_deg"),
        power_db=reader.number(row, "power_db"),
        phase_deg=reader.number(row, "phase_deg") if has_phase else 0.0,
        zenith_deg=reader.number(row, "zenith_deg") if has_zenith else HORIZON_ZENITH_DEG,
    )


def _source_of(reader: CellReader, row: TableRow, sources: dict[str, TableSource]) -> TableSource:
    """The source that a row names. A new one is added to `sources`, which are those of the row's scene."""
    role = row.cells["role"].lower()
    if role not in _MOST_SOURCES_BY_ROLE:
        shown = row.cells["role"][:MOST_CHARACTERS_SHOWN]
        raise reader.error(row.line, "role", f"unknown role {shown!r}. Write user or jammer.")

    name = _comparable(row.cells["source"])
    if name not in sources:
        limit = _MOST_SOURCES_BY_ROLE[role]
        if sum(other.role == role for other in sources.values()) >= limit:
            raise reader.error(row.line, "source", f"the limit is {limit} {role}s a scene. Drop the weakest.")
        sources[name] = TableSource(role, row.line, [])

    source = sources[name]
    if source.role != role:
        problem = f"this source is a {source.role} on line {source.line}. Give each source its own name."
        raise reader.error(row.line, "role", problem)
    return source


def _check_users(reader: CellReader, scenes: list[TableScene]) -> None:
    """Every scene needs a user, and as many as the first scene has."""
    no_user = "no user in the scene that starts here. Add a row with the role user."
    if not scenes:
        raise reader.error(reader.header.line, "role", no_user)
    n_users = len(scenes[0].users)
    for scene in scenes:
        if not scene.users:
            raise reader.error(scene.jammers[0].line, "role", no_user)
        if len(scene.users) != n_users:
            noun = "user" if len(scene.users) == 1 else "users"
            problem = (
                f"this scene has {len(scene.users)} {noun}, and the first has {n_users}. Give each scene as many, "
                "and each user's paths one source."
            )
            raise reader.error(scene.users[-1].line, "source", problem)


def read_scenes(reader: CellReader) -> list[TableScene]:
    """At least one scene. All have the same number of users, which is at least one."""
    sources_by_scene: dict[str, dict[str, TableSource]] = {}
    for row in reader.rows():
        scene_name = _comparable(row.cells.get("scene", ""))
        source = _source_of(reader, row, sources_by_scene.setdefault(scene_name, {}))
        source.paths.append(_path_in(reader, row))
        if len(source.paths) > MAX_RAYS:
            problem = f"the limit is {MAX_RAYS} paths a source. Drop the weakest."
            raise reader.error(row.line, "source", problem)
    reader.refuse_ambiguous_numbers()

    scenes = []
    for name, sources in sources_by_scene.items():
        users = [source for source in sources.values() if source.role == "user"]
        jammers = [source for source in sources.values() if source.role == "jammer"]
        scenes.append(TableScene(name, users, jammers))
    _check_users(reader, scenes)
    return scenes


def _letters_and_digits(name: str) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", name))


def doubts_about_scene_names(path: str, scenes: list[TableScene]) -> list[str]:
    """One warning at most. A slip in the name on a user's row makes a scene of its own, in which nothing jams."""
    counts = Counter(_letters_and_digits(scene.name) for scene in scenes)
    for scene in scenes:
        if not scene.jammers and counts[_letters_and_digits(scene.name)] > 1:
            return [
                f"{path}, line {scene.users[0].line}: the scene {scene.name!r} has no jammer, and its name is "
                "nearly another's. If they are one scene, spell them alike."
            ]
    return []
