"""The command line's grammar."""

import argparse
import re
import textwrap
from fractions import Fraction

import ma_gym
from ma_gym._support.keywords import explain
from ma_train._learning.recipes import ALGORITHMS, BUDGETS, USUAL_BUDGET, Recipe
from ma_train._paper.reproduce import DRAFT_TRIALS
from ma_train._scoring.seeds import SCORED_PURPOSES
from ma_train._suite.tasks import TASK_SETS

from . import import_command


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _count(text: str) -> int:
    """Takes 1e6 too."""
    if not re.fullmatch(r"[+-]?\d+(_\d+)*|\d+(\.\d+)?[eE]\d\d?", text.strip()) or Fraction(text) % 1:
        raise argparse.ArgumentTypeError(f"give a whole number, such as 5000 or 1e6, not {text!r}.")
    return int(Fraction(text))


def _listed(settings: type, defaults: bool = True) -> str:
    return textwrap.indent(explain(settings, defaults=defaults), "  ")


def _add_world(parser: argparse.ArgumentParser, also: str = "") -> None:
    parser.epilog = f"keywords for --set (lengths are in wavelengths):\n{_listed(ma_gym.Config)}"
    parser.add_argument(
        "--env", metavar="ID", help=f"one of {', '.join(ma_gym.ENV_IDS)}, or module:id (default: the first)"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"an environment keyword{also}; may be repeated",
    )
    parser.add_argument("--config", metavar="FILE", help="a file of such settings; flags override it")
    parser.add_argument("--seed", type=int, metavar="S", help="default: 0")


def _add_scale(parser: argparse.ArgumentParser, trials_help: str) -> None:
    parser.add_argument("--trials", type=_count, metavar="N", help=trials_help)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument(
        "--out", metavar="DIR", help="a new folder, or that of a run to resume (default: under results/)"
    )


def _add_purpose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--purpose",
        choices=SCORED_PURPOSES,
        help="tuning takes other trials, on which to choose settings and checkpoints (default: report)",
    )


def _add_metrics(parser: argparse.ArgumentParser, ranking: str) -> None:
    parser.add_argument(
        "--metrics",
        type=_names,
        action="extend",
        metavar="NAME=MODULE:F",
        help="your own columns. F maps a dict of info's arrays, each (trials, blocks, ...), to a number a trial",
    )
    parser.add_argument(
        "--rank-by",
        metavar="NAME",
        help=f"order the tables by {ranking}. A metric's lowest comes first, unless you write NAME:highest",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ma-gym", description="Anti-jamming with movable antennas.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"ma-antijam-gym {ma_gym.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=textwrap.fill(summary, 78),
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    agents_help = (
        "names, run folders, module:factory, module:loop or sb3:PATH, which unpickles a saved model. LABEL=NAME labels "
        "one, and a repeated label gathers training seeds{} (default: all built in)"
    )
    benchmark = command("benchmark", "compare agents on identical trials")
    benchmark.add_argument("--agents", type=_names, metavar="A,B", help=agents_help.format(""))
    _add_world(benchmark, ", or an agent's parameter such as parametric.effort=4")
    _add_metrics(benchmark, "a metric, or by a column of trials.csv")
    _add_scale(benchmark, "default: 1000")
    _add_purpose(benchmark)

    suite = command("suite", "score agents on every task, from 0 for the ULA to 1 for the oracle")
    suite.add_argument(
        "--agents",
        type=_names,
        metavar="A,B",
        help=agents_help.format(". In a path, {env} stands for each task's id"),
    )
    suite.add_argument("--tasks", choices=TASK_SETS, help="the set of tasks (default: rail)")
    suite.add_argument("--envs", type=_names, metavar="ID,ID", help="only these tasks, in place of a set")
    suite.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="AGENT.KEY=VALUE",
        help="an agent's parameter; may be repeated",
    )
    suite.add_argument("--seed", type=int, metavar="S", help="default: 0")
    suite.add_argument(
        "--no-cache",
        dest="cache",
        action="store_false",
        help="neither read nor keep the oracle's cached trials",
    )
    _add_metrics(suite, "a metric")
    _add_scale(suite, "on each task (default: 500)")
    _add_purpose(suite)

    for name, summary, trials_help in (
        (
            "reproduce",
            "draw the paper's figures",
            f"for each point; the paper has 15000 (default: {DRAFT_TRIALS}, a draft)",
        ),
        (
            "sweep",
            "tune the baselines, and try other readings of the paper",
            "for each candidate (default: 2000)",
        ),
    ):
        study = command(name, summary)
        study.add_argument("--seed", type=int, metavar="S", help="default: 0")
        _add_scale(study, trials_help)
        if name == "sweep":
            study.add_argument("--env", metavar="ID", help="tune on this id, and try no readings")
        else:
            _add_purpose(study)

    train = command("train", "train a policy")
    train.add_argument("algorithm", choices=ALGORITHMS, metavar="ALGORITHM", help=", ".join(ALGORITHMS))
    train.add_argument(
        "--steps",
        type=_count,
        metavar="N",
        help=f"default: the algorithm's own. The last five take {USUAL_BUDGET}, or on Easy {min(BUDGETS.values())}. "
        "With more than the run in --out had, it goes on from there",
    )
    train.add_argument(
        "--expert", metavar="NAME", help="the agent that ppo-imitation clones (default: parametric)"
    )
    _add_world(train, ", or a training setting such as learning_rate=0.001")
    heading = "training settings for --set (the defaults are in ma_train/settings/*.toml):"
    train.epilog = f"{heading}\n{_listed(Recipe, defaults=False)}\n\n{train.epilog}"
    train.add_argument(
        "--out", metavar="DIR", help="a new folder, or that of a run to resume (default: under runs/)"
    )

    dataset = command("dataset", "record an agent's episodes as a Minari dataset")
    dataset.add_argument("--agent", required=True, metavar="NAME", help="as in benchmark --agents")
    dataset.add_argument("--episodes", type=_count, metavar="N", help="default: 1000")
    dataset.add_argument("--id", dest="dataset_id", metavar="ID", help="default: maantijam/NAME-v0")
    _add_world(dataset)
    dataset.add_argument("--out", metavar="DIR", help="the root of a Minari store (default: Minari's own)")

    show = command("show", "animate agents side by side on one channel")
    show.add_argument(
        "--agents", type=_names, metavar="A,B", help="default: ptrso,random-search,parametric,field"
    )
    show.add_argument("--trial", type=int, metavar="N", help="which of the benchmark's trials (default: 0)")
    _add_world(show)
    _add_purpose(show)
    show.add_argument("--out", metavar="FILE", default="agents.gif", help="default: agents.gif")

    import_command.add_arguments(command("import", import_command.SUMMARY))

    command("agents", "list the agents")
    return parser
