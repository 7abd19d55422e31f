"""Hashes of the source behind a kernel, by which its cached code goes stale."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

_IMPORT = re.compile(rb"^(?:from \S+ import \([^)]*\)|(?:from|import) [\w.]+(?: .*)?$)", re.MULTILINE)
_LIBRARIES = sys.stdlib_module_names | {"numba", "llvmlite", "numpy", "torch"}


class _Source(NamedTuple):
    spec: Any  # a reloaded module has a new one
    digest: bytes
    imports: list[str]


_sources: dict[str, _Source] = {}


def _imports(text: bytes, package: str | None) -> list[str]:
    """The names that a file's top-level imports may stand for. Parsing only those lines keeps start-up short."""
    names = []
    for line in _IMPORT.findall(text):
        with contextlib.suppress(SyntaxError):  # a docstring's line that begins as an import does
            match ast.parse(line).body[0]:
                case ast.Import(aliases):
                    names += [alias.name for alias in aliases]
                case ast.ImportFrom(module, aliases, level):
                    origin = importlib.util.resolve_name("." * level + (module or ""), package)
                    names += [origin, *(f"{origin}.{alias.name}" for alias in aliases)]
    return [name for name in names if name.partition(".")[0] not in _LIBRARIES]


def _source(name: str) -> _Source | None:
    """Read once for each import of a module, so that it tells of the code that this process runs."""
    module: Any = sys.modules.get(name)
    if not str(getattr(module, "__file__", None)).endswith(".py"):
        return None
    if name not in _sources or _sources[name].spec is not module.__spec__:
        text = Path(module.__file__).read_bytes()
        _sources[name] = _Source(
            module.__spec__, hashlib.sha256(text).digest(), _imports(text, module.__package__)
        )
    return _sources[name]


@functools.cache
def _compiler_digest() -> bytes:
    """Of this folder, whose modules are imported on demand."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(texts)).digest()


def source_stamp(module: str) -> str:
    """A hash of a module and all that it imports, however indirectly: kernels, intrinsics and constants."""
    digests, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in digests and (source := _source(name)):
            digests[name] = source.digest
            pending += source.imports
    return hashlib.sha256(
        b"".join([_compiler_digest(), *map(digests.__getitem__, sorted(digests))])
    ).hexdigest()[:12]
