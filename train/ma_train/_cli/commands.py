"""`main`, which parses a command, chooses where its output goes, runs it and reports any failure."""

import contextlib
import io
import secrets
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from ma_gym._support.text import SPELL_OUT
from ma_gym._support.warnings import each_once
from ma_train._progress import console

from .arguments import build_parser
from .failures import failure_of
from .runners import RUNNERS
from .settings_input.gathering import CommandOptions

# The commands that can resume, each with the folder that its runs go under by default.
_PARENT_FOLDERS = {
    "benchmark": "results",
    "curves": "results",
    "suite": "results",
    "reproduce": "results",
    "sweep": "results",
    "train": "runs",
}
_SUFFIXES_OF_RECORDINGS = (".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc", ".nc4", ".cdf")


def _new_run_folder(command: str, options: CommandOptions) -> str:
    """As results/benchmark-20250131-120000-3fa9. The random end keeps apart runs that start in one second."""
    name = options.get("algorithm", command)
    return f"{_PARENT_FOLDERS[command]}/{name}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def _default_import_file(options: CommandOptions) -> str:
    if "format" in options:
        gives_fields = options["format"] == "fields"
    else:
        gives_fields = Path(options["file"]).suffix.lower() in _SUFFIXES_OF_RECORDINGS
    return "channels.npz" if gives_fields else "paths.csv"


def _parse(arguments: Sequence[str] | None) -> tuple[str, CommandOptions]:
    """The command and its options. A flag that was not given is left out, so that the function's default holds."""
    parsed = vars(build_parser().parse_args(arguments))
    command = parsed.pop("command")
    options = {name: value for name, value in parsed.items() if value is not None}
    if command in _PARENT_FOLDERS:
        options.setdefault("out", _new_run_folder(command, options))
    elif command == "import":
        options.setdefault("out", _default_import_file(options))
    return command, options


def _spell_out_what_streams_cannot_encode() -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)


@contextlib.contextmanager
def _warnings_on_one_line() -> Iterator[None]:
    """Print warnings without the file and line of code, which mean nothing to the user of a command."""

    def one_line(message: Warning | str, *_: object, **__: object) -> str:
        return f"ma-gym: warning: {message}\n"

    usual_format = warnings.formatwarning
    warnings.formatwarning = one_line
    try:
        yield
    finally:
        warnings.formatwarning = usual_format


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default the one in `sys.argv`, and return the exit status."""
    _spell_out_what_streams_cannot_encode()
    command, options = _parse(arguments)
    resumable_folder = options["out"] if command in _PARENT_FOLDERS else None
    if resumable_folder is not None and Path(resumable_folder, "run.json").exists():
        console.print(f"{resumable_folder} holds a run. If its settings match, its finished work is reused.")
    try:
        with _warnings_on_one_line(), each_once():
            RUNNERS[command](options)
        if "out" in options:
            print(f"Saved in {options['out']}")
    except (Exception, KeyboardInterrupt) as error:
        failure = failure_of(error, resumable_folder)
        if failure is None:
            raise
        console.print(failure.message)
        return failure.status
    return 0
