"""Hashes of the source behind a kernel, by which its cached code goes stale."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import re
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import NamedTuple

# An import at the start of a line: one whose names are in brackets, or one that ends with its line.
_IMPORT = re.compile(rb"^(?:from \S+ import \([^)]*\)|(?:from|import) [\w.]+(?: .*)?$)", re.MULTILINE)
_LIBRARIES = sys.stdlib_module_names | {"numba", "llvmlite", "numpy", "torch"}
_STAMP_DIGITS = 12


class _Source(NamedTuple):
    spec: ModuleSpec | None  # a reloaded module has a new one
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
                    leading_dots = "." * level
                    origin = importlib.util.resolve_name(leading_dots + (module or ""), package)
                    names.append(origin)
                    names += [f"{origin}.{alias.name}" for alias in aliases]  # each may be a module
    return [name for name in names if name.partition(".")[0] not in _LIBRARIES]


def _source(name: str) -> _Source | None:
    """The source of a module that is loaded from a Python file, or None for any other name.

    The file is read once for each import of the module, so that it tells of the code that this process runs.
    """
    module = sys.modules.get(name)
    path = str(getattr(module, "__file__", None))
    if module is None or not path.endswith(".py"):
        return None
    if name not in _sources or _sources[name].spec is not module.__spec__:
        text = Path(path).read_bytes()
        digest = hashlib.sha256(text).digest()
        _sources[name] = _Source(module.__spec__, digest, _imports(text, module.__package__))
    return _sources[name]


@functools.cache
def _compiler_digest() -> bytes:
    """A hash of this folder. Its modules are imported on demand, so no kernel's imports lead to them."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(texts)).digest()


def source_stamp(module: str) -> str:
    """A hash of a module and all that it imports, however indirectly: kernels, intrinsics and constants."""
    digests: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in digests:
            continue
        source = _source(name)
        if source is not None:
            digests[name] = source.digest
            pending += source.imports
    stamp = hashlib.sha256(_compiler_digest())
    for name in sorted(digests):
        stamp.update(digests[name])
    return stamp.hexdigest()[:_STAMP_DIGITS]
