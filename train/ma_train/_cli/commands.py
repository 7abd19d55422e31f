"""`ma-gym`. Each command is a thin call of a public function."""

import dataclasses
import errno
import io
import itertools
import re
import secrets
import shlex
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

from ma_agents import FAMILIES, NAMES, SUMMARIES
from ma_agents._learned.policy_file import as_name
from ma_gym import ENV_IDS, Config
from ma_gym._support.checks import check_names
from ma_gym._support.text import SPELL_OUT
from ma_gym._support.warnings import each_once
from ma_train import benchmark, dataset, reproduce, show, suite, sweep, train
from ma_train._folders import changed_contents
from ma_train._learning.recipes import RECIPE_KEYS
from ma_train._paper.reproduce import DRAFT_TRIALS, PAPER_TRIALS
from ma_train._progress import console
from ma_train._reports.benchmark import benchmark_table
from ma_train._reports.suite import suite_table
from ma_train._reports.tables import as_text, heading_of

from . import import_command
from .arguments import build_parser
from .settings_file import parse_pair, read_settings

_RESUMABLE = dict.fromkeys(("benchmark", "suite", "reproduce", "sweep"), "results") | {"train": "runs"}
_OF_TABLES = ("trials", "metrics", "rank_by")
_RUN_KEYS = dict.fromkeys(("benchmark", "show"), ("agents", "purpose", *_OF_TABLES)) | {"train": RECIPE_KEYS}


def _gather_settings(command: str, options: dict[str, Any]) -> None:
    """Sort what --config and --set hold into the keywords of the command's function."""
    run_keys = ("env", "seed", *_RUN_KEYS.get(command, ()))
    known = [*(field.name for field in dataclasses.fields(Config)), *run_keys]
    values = read_settings(options.pop("config"), known) if "config" in options else {}
    if "agents" in options:  # the file's parameters for agents that the flag leaves out
        labels = ["", *options["agents"], *(name.partition("=")[0] for name in options["agents"])]
        values = {key: value for key, value in values.items() if key.rpartition(".")[0] in labels}
    for pair in options.pop("set"):
        key, equals, text = pair.partition("=")
        if not equals:
            raise ValueError(f"--set takes key=value, such as snr_db=10, not {pair!r}.")
        if re.fullmatch(r"\W?[\d.]+(,\W?[\d.]+)+", text.strip()):
            raise ValueError(
                f"--set {pair}: give one number, with a decimal point and no thousands mark. "
                "A range goes in brackets, as [0,10]."
            )
        values.update([parse_pair(key, text)])
    ours = (
        options.get("env", values.get("env", ENV_IDS[0])) in ENV_IDS
    )  # another may have keywords of its own
    for key, value in values.items():
        agent, _, parameter = key.rpartition(".")
        if agent == "scenario" and not any(
            name.startswith("scenario=") for name in options.get("agents", ())
        ):
            raise ValueError(
                f"A scenario's arguments go in its name, as in --set 'scenario=module:Name({parameter}={value})'."
            )
        if command == "suite" and not agent:
            raise ValueError(
                f"The suite's tasks are fixed, so --set takes only an agent's parameter, such as field.effort=2, "
                f"and not {key}. For other settings, use ma-gym benchmark."
            )
        check_names([key] * (ours and not agent), known, "setting")
        if agent and command in ("benchmark", "show", "suite"):
            options.setdefault("parameters", {}).setdefault(agent, {})[parameter] = value
        elif command == "train" and key in RECIPE_KEYS and key != "steps":
            options.setdefault("hyperparameters", {})[key] = value
        elif key in run_keys:
            options.setdefault(key, value)
        else:
            options.setdefault("settings", {})[key] = value


def _run(command: str, options: dict[str, Any]) -> None:
    source, width = options.get("config"), min(max(shutil.get_terminal_size().columns, 60), 140)
    if "set" in options:
        _gather_settings(command, options)
    if command == "benchmark":
        print(as_text(benchmark_table(benchmark(**options, progress=True).summary), width))
        if source is not None and Path(source).name == "run.json":
            for name in changed_contents(Path(source), Path(options["out"]) / "run.json"):
                print(f"Note: the file behind {name} is not the one that {source} was run with.")
    elif command == "suite":
        print(as_text(suite_table(suite(**options, progress=True).summary), width))
    elif command == "reproduce":
        if (trials := options.get("trials", DRAFT_TRIALS)) < PAPER_TRIALS:
            print(
                f"This is a draft, with {trials:,} trials a point. For the paper's number, add --trials {PAPER_TRIALS}."
            )
        reproduce(**options, progress=True)
    elif command == "sweep":
        for agent, parameters in sweep(**options, progress=True).items():
            print(f"{agent:14} {parameters}")
    elif command == "train":
        words = [
            "ma-gym",
            "benchmark",
            "--agents",
            f"ptrso,{as_name(train(**options, progress=True), NAMES)}",
        ]
        words += ["--env", options["env"]] if "env" in options else []
        for key, value in options.get("settings", {}).items():
            words += ["--set", f"{key}={value}"]
        print(f"Score it with: {shlex.join(words)}")
    elif command == "dataset":
        store = f", with MINARI_DATASETS_PATH={options['out']}" if "out" in options else ""
        print(f"Load it with minari.load_dataset({dataset(**options, progress=True)!r}){store}")
    elif command == "show":
        show(
            **{key: value for key, value in options.items() if key not in _OF_TABLES}
        )  # as a benchmark's file has
    elif command == "import":
        import_command.run(options)
    else:
        for family, names in itertools.groupby(FAMILIES, FAMILIES.__getitem__):
            print(heading_of(family))
            for name in names:
                print(textwrap.fill(f"  {name:14} {SUMMARIES[name]}", width, subsequent_indent=" " * 17))
    if "out" in options:
        print(f"Saved in {options['out']}")


def _one_line(message: Any, *_: Any, **__: Any) -> str:
    return f"ma-gym: warning: {message}\n"


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    options = {
        key: value for key, value in vars(build_parser().parse_args(arguments)).items() if value is not None
    }
    command, resume = options.pop("command"), ""
    if command in _RESUMABLE:
        stamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        options.setdefault("out", f"{_RESUMABLE[command]}/{options.get('algorithm', command)}-{stamp}")
        if Path(options["out"], "run.json").exists():
            console.print(
                f"{options['out']} holds a run. If its settings match, its finished work is reused."
            )
        resume = f" What was finished is kept: repeat the command with --out {options['out']} to go on."
    usual_format, warnings.formatwarning = warnings.formatwarning, _one_line
    try:
        with each_once():
            _run(command, options)
    except KeyboardInterrupt:
        console.print(f"Stopped.{resume}")
        return 130
    except (ValueError, ImportError) as error:
        console.print(f"ma-gym: error: {error}")
        return 2
    except (BrokenExecutor, MemoryError):
        console.print(f"ma-gym: error: a worker died, or memory ran out. Try fewer --workers.{resume}")
        return 1
    except ConnectionError as error:
        console.print(f"ma-gym: error: {error}{resume}")
        return 1
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = f"Free some space.{resume}"
        elif error.errno == errno.EFBIG:
            remedy = f"Raise the limit on a file's size (ulimit -f), or use another disk.{resume}"
        else:
            remedy = "Check the path and its permissions."
        console.print(f"ma-gym: error: {error.filename or 'a file'}: {error.strerror or error}. {remedy}")
        return 1
    finally:
        warnings.formatwarning = usual_format
    return 0
