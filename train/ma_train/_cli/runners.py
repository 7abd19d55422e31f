"""A function for each command. Each is a thin call of a public function, and prints its result."""

import itertools
import shlex
import shutil
import textwrap
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ma_agents import FAMILIES, NAMES, SUMMARIES
from ma_agents._learned.policy_file import as_name
from ma_gym._support.checks import check_names
from ma_train import benchmark, curves, dataset, reproduce, show, suite, sweep, train
from ma_train._curves.curves_results import reports_of
from ma_train._folders import changed_contents
from ma_train._paper.reproduce import DRAFT_TRIALS, PAPER_TRIALS
from ma_train._reports.benchmark_report import benchmark_table
from ma_train._reports.rows import heading_of
from ma_train._reports.suite_report import suite_table
from ma_train._reports.terminal import as_text

from .settings_input.gathering import TABLE_KEYS, CommandOptions, gather_settings
from .settings_input.named_tasks import with_named_tasks

# These three are in characters.
_NARROWEST_OUTPUT = 60
_WIDEST_OUTPUT = 140
_AGENT_NAME_WIDTH = 14


def _output_width() -> int:
    terminal_width = shutil.get_terminal_size().columns
    return min(max(terminal_width, _NARROWEST_OUTPUT), _WIDEST_OUTPUT)


def _benchmark_command(flags: Sequence[str], settings: Mapping[str, object]) -> str:
    """A line for the user to paste into a shell."""
    words = ["ma-gym", "benchmark", *flags]
    for key, value in settings.items():
        words += ["--set", f"{key}={value}"]
    return shlex.join(words)


def _run_benchmark(options: CommandOptions) -> None:
    results = benchmark(**gather_settings("benchmark", options), progress=True)
    print(as_text(benchmark_table(results.summary), _output_width()))
    config = options.get("config")
    if config is not None and Path(config).name == "run.json":
        for name in changed_contents(Path(config), Path(options["out"]) / "run.json"):
            print(f"Note: the file behind {name} is not the one that {config} was run with.")


def _run_curves(options: CommandOptions) -> None:
    keywords = gather_settings("curves", options)
    if "vary" not in keywords:
        raise ValueError("curves needs an axis. Add one, as in --vary snr_db=-10,0,10.")
    for report in reports_of(curves(**keywords, progress=True)):
        print(as_text(report.table(), _output_width()), end="\n\n")


def _run_suite(options: CommandOptions) -> None:
    results = suite(**with_named_tasks(gather_settings("suite", options)), progress=True)
    print(as_text(suite_table(results.summary), _output_width()))


def _run_reproduce(options: CommandOptions) -> None:
    keywords = gather_settings("reproduce", options)
    trials = keywords.get("trials", DRAFT_TRIALS)
    if trials < PAPER_TRIALS:
        print(
            f"This is a draft, with {trials:,} trials a point. For the paper's number, add --trials {PAPER_TRIALS}."
        )
    reproduce(**keywords, progress=True)


def _run_sweep(options: CommandOptions) -> None:
    for agent, parameters in sweep(**options, progress=True).items():
        print(f"{agent:{_AGENT_NAME_WIDTH}} {parameters}")


def _run_train(options: CommandOptions) -> None:
    keywords = gather_settings("train", options)
    folder = train(**keywords, progress=True)
    flags = ["--agents", f"ptrso,{as_name(folder, NAMES)}"]
    if "env" in keywords:
        flags += ["--env", keywords["env"]]
    print(f"Score it with: {_benchmark_command(flags, keywords.get('settings', {}))}")


def _run_dataset(options: CommandOptions) -> None:
    keywords = gather_settings("dataset", options)
    by_label = keywords.pop("parameters", {})
    check_names(by_label, [keywords["agent"]], "agent in the parameters")
    dataset_id = dataset(**keywords, parameters=by_label.get(keywords["agent"]), progress=True)
    store = f", with MINARI_DATASETS_PATH={options['out']}" if "out" in options else ""
    print(f"Load it with minari.load_dataset({dataset_id!r}){store}")


def _run_show(options: CommandOptions) -> None:
    keywords = gather_settings("show", options)
    # The settings may come from a benchmark's file, and an animation has no tables.
    show(**{key: value for key, value in keywords.items() if key not in TABLE_KEYS})


def _axes_by_array(flags: Sequence[str]) -> dict[str, str]:
    """From each --axes ARRAY=A,B."""
    axes: dict[str, str] = {}
    for flag in flags:
        array, equals, words = flag.partition("=")
        if not equals:
            raise ValueError(
                f"--axes takes an array and its axes, such as user=position,scene, not {flag!r}."
            )
        if array in axes:
            raise ValueError(f"--axes names {array} twice. Keep one.")
        axes[array] = words
    return axes


def _run_import(options: CommandOptions) -> None:
    from ma_gym import importers  # here, so that the other commands start without the readers of channels

    keywords = dict(options)
    file = keywords.pop("file")
    if "axes" in keywords:
        keywords["axes"] = _axes_by_array(keywords["axes"])
    written = importers.convert(file, **keywords)
    if not zipfile.is_zipfile(written):  # a path table, which needs no description
        return
    description, settings = importers.describe_fields(written)
    print(description)
    if settings is not None:
        flags = ["--agents", "ptrso,field,oracle", "--trials", "50"]
        print(f"Run it with: {_benchmark_command(flags, {'channels': written} | settings)}")


def _run_agents(options: CommandOptions) -> None:
    for family, names in itertools.groupby(FAMILIES, key=FAMILIES.__getitem__):
        print(heading_of(family))
        for name in names:
            label = f"  {name:{_AGENT_NAME_WIDTH}} "
            indent = " " * len(label)
            print(textwrap.fill(label + SUMMARIES[name], _output_width(), subsequent_indent=indent))


RUNNERS: dict[str, Callable[[CommandOptions], None]] = {
    "benchmark": _run_benchmark,
    "curves": _run_curves,
    "suite": _run_suite,
    "reproduce": _run_reproduce,
    "sweep": _run_sweep,
    "train": _run_train,
    "dataset": _run_dataset,
    "show": _run_show,
    "import": _run_import,
    "agents": _run_agents,
}
