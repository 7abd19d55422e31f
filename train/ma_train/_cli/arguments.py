"""The command line's grammar, with a function for each command.

A flag has the name of the keyword that it sets in the command's function. Most have no default here, so that the
function's own default holds.
"""

import textwrap
from argparse import ArgumentParser, RawDescriptionHelpFormatter

import ma_gym
from ma_train._learning.recipes import ALGORITHMS, BUDGETS, USUAL_BUDGET, Recipe
from ma_train._paper.reproduce import DRAFT_TRIALS
from ma_train._suite.tasks import TASK_SETS

from .shared_flags import (
    add_environment,
    add_export,
    add_gain,
    add_metrics,
    add_no_cache,
    add_parameters,
    add_purpose,
    add_seed,
    add_trials_and_workers,
    count,
    keywords_help,
    list_of_names,
)

_HELP_WIDTH = 78  # argparse's own, on a terminal of 80 columns
_AGENTS_HELP = (
    "names, run folders, module:factory, module:loop or sb3:PATH, which unpickles a saved model. LABEL=NAME labels "
    "one, and a repeated label gathers training seeds"
)


def _add_benchmark_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--agents", type=list_of_names, metavar="A,B", help=f"{_AGENTS_HELP} (default: all built in)"
    )
    add_environment(parser, also_settable="an agent's parameter such as parametric.effort=4")
    add_metrics(parser, rankable="a metric, or by a column of trials.csv")
    add_trials_and_workers(parser, trials_help="default: 1000")
    add_purpose(parser)
    add_export(parser)
    parser.add_argument(
        "--tuned",
        action="store_true",
        help="give built-in agents the parameters that were tuned for a frontier id",
    )


def _add_replay(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--replay",
        type=list_of_names,
        metavar="LABELS",
        help="agents of yours that have changed: delete their trials in --out, and play them again",
    )


def _add_curves_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        metavar="KEY=A,B",
        help="one axis, as in snr_db=-10,0,10, or as START:STEP:STOP in snr_db=-10:5:10. KEY is an environment "
        "keyword, an agent's parameter such as "
        "ptrso.max_iterations, or the scenario's as scenario.NAME; may be repeated",
    )
    _add_benchmark_arguments(parser)
    add_no_cache(parser)
    _add_replay(parser)


def _add_suite_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        type=list_of_names,
        metavar="A,B",
        help=_AGENTS_HELP + ". In a path, {env} stands for each task's id or name (default: all built in)",
    )
    parser.add_argument(
        "--tasks",
        choices=TASK_SETS,
        help="a built-in set of tasks. all is the first three, and held-out has variants of the frontier's "
        "(default: rail)",
    )
    parser.add_argument(
        "--envs",
        type=list_of_names,
        metavar="ID,ID",
        help="your own choice of tasks, in place of a set: any ids, or module:id. NAME=ID names one, and "
        "--set NAME.KEY=VALUE then gives it settings",
    )
    add_gain(
        parser, "the gain that is scored, by default the mean one on the frontier and else the final one"
    )
    add_parameters(parser, settable="an agent's parameter, or a named task's setting")
    add_seed(parser)
    add_no_cache(parser)
    add_metrics(parser, rankable="a metric")
    add_trials_and_workers(parser, trials_help="on each task (default: 500)")
    add_purpose(parser)


def _add_reproduce_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        type=list_of_names,
        metavar="A,B",
        help=f"{_AGENTS_HELP} (default: ula,ptrso,pgd,pnm,historical,parametric,oracle)",
    )
    add_parameters(parser)
    add_seed(parser)
    add_trials_and_workers(
        parser, trials_help=f"for each point; the paper has 15000 (default: {DRAFT_TRIALS}, a draft)"
    )
    add_purpose(parser)
    _add_replay(parser)


def _add_sweep_arguments(parser: ArgumentParser) -> None:
    add_seed(parser)
    add_trials_and_workers(parser, trials_help="for each candidate (default: 2000)")
    parser.add_argument("--env", metavar="ID", help="only tune, on this id (default: the paper's task)")
    add_gain(parser, "the gain to tune for, by default the final one")
    parser.add_argument(
        "--halving",
        action="store_true",
        help="drop poor settings early, which takes a fifth of the time",
    )


def _add_train_arguments(parser: ArgumentParser) -> None:
    on_budget = [name for name, algorithm in ALGORITHMS.items() if "steps" not in algorithm.defaults]
    parser.add_argument("algorithm", choices=ALGORITHMS, metavar="ALGORITHM", help=", ".join(ALGORITHMS))
    parser.add_argument(
        "--steps",
        type=count,
        metavar="N",
        help=f"default: the algorithm's own. {', '.join(on_budget)} take {USUAL_BUDGET}, or on Easy "
        f"{min(BUDGETS.values())}. Given more steps than it had, the run in --out goes on",
    )
    parser.add_argument(
        "--expert",
        metavar="NAME",
        help="an agent to clone first, or a dataset as minari:ID. For ppo-frontier, ppo-antenna and ppo-imitation. "
        "Only the last has a default, which is parametric",
    )
    parser.add_argument(
        "--device",
        metavar="NAME",
        help="where the networks learn, by torch's name, such as cuda or cuda:1 (default: cpu). A run may be resumed "
        "on another",
    )
    add_environment(parser, also_settable="a training setting such as learning_rate=0.001")
    heading = "training settings for --set (the defaults are in ma_train/settings/*.toml):"
    parser.epilog = f"{keywords_help(heading, Recipe, with_defaults=False)}\n\n{parser.epilog}"
    parser.add_argument(
        "--out", metavar="DIR", help="a new folder, or that of a run to resume (default: under runs/)"
    )


def _add_dataset_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--agent",
        required=True,
        metavar="NAME",
        help="as in benchmark --agents. --set NAME.KEY=VALUE gives it a parameter",
    )
    parser.add_argument("--episodes", type=count, metavar="N", help="default: 1000")
    parser.add_argument(
        "--random-share",
        type=float,
        metavar="P",
        help="of the steps, in which a random move replaces the agent's",
    )
    parser.add_argument("--id", dest="dataset_id", metavar="ID", help="default: maantijam/NAME-v0")
    add_environment(parser)
    parser.add_argument("--out", metavar="DIR", help="the root of a Minari store (default: Minari's own)")


def _add_show_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--agents", type=list_of_names, metavar="A,B", help="default: ptrso,random-search,parametric,field"
    )
    parser.add_argument("--trial", type=int, metavar="N", help="which of the benchmark's trials (default: 0)")
    add_environment(parser)
    add_purpose(parser)
    parser.add_argument("--out", metavar="FILE", default="agents.gif", help="default: agents.gif")


def _add_import_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="a JSON file, Q-D's folder of TxNRxM.txt, or fields in a file of NumPy, MATLAB, HDF5 or NetCDF",
    )
    parser.add_argument("--format", choices=("qd", "cdl", "fields"), help="default: told from the file")
    parser.add_argument(
        "--jammers",
        type=int,
        metavar="N",
        help="the most in a scene (default: 8, or all that a recording names)",
    )
    parser.add_argument(
        "--users", type=int, metavar="K", help="in each scene (default: 1, or all that a recording names)"
    )
    parser.add_argument("--scenes", type=int, metavar="N", help="CDL: how many to draw (default: 20)")
    parser.add_argument(
        "--seed", type=int, metavar="S", help="for the choice of jammers, and CDL's rays (default: 0)"
    )
    parser.add_argument(
        "--frequency-ghz",
        type=float,
        metavar="F",
        help="the carrier. Q-D: turns delays into phases (default: 60). Fields: turns the positions, in metres "
        "or in --units, into wavelengths",
    )
    parser.add_argument(
        "--phase-output",
        type=int,
        choices=(0, 1),
        help="Q-D: its enablePhaseOutput (default: told from the phases)",
    )
    parser.add_argument(
        "--axes",
        action="append",
        metavar="ARRAY=A,B",
        help="fields: what each axis of an array counts, as in jammers=source,scene,position. The other words are "
        "coordinate and pair; may be repeated",
    )
    parser.add_argument(
        "--units",
        metavar="U",
        help="fields: of the positions (wavelengths, m, cm, mm, um, inch, ft), of the file's frequency, or of both, "
        "as in mm,MHz",
    )
    parser.add_argument(
        "--pairs",
        metavar="A,B",
        help="fields: what a number's two parts hold: real,imag, or db or mag with deg or rad, as in db,deg",
    )
    parser.add_argument("--out", metavar="FILE", help="default: paths.csv, or channels.npz for fields")


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="ma-gym", description="Anti-jamming with movable antennas.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"ma-antijam-gym {ma_gym.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=textwrap.fill(summary, _HELP_WIDTH),
            allow_abbrev=False,
            formatter_class=RawDescriptionHelpFormatter,  # which keeps the lines of the lists of keywords
        )

    _add_benchmark_arguments(command("benchmark", "compare agents on identical trials"))
    _add_curves_arguments(command("curves", "draw agents' scores against the SNR or any other setting"))
    _add_suite_arguments(
        command("suite", "score agents on every task, from 0 for the ULA to 1 for the oracle")
    )
    _add_reproduce_arguments(command("reproduce", "draw the paper's figures"))
    _add_sweep_arguments(command("sweep", "tune the baselines, and try other interpretations of the paper"))
    _add_train_arguments(command("train", "train a policy"))
    _add_dataset_arguments(command("dataset", "record an agent's episodes as a Minari dataset"))
    _add_show_arguments(command("show", "animate agents side by side on one channel"))
    _add_import_arguments(
        command("import", "make a file of channels from NIST Q-D output, a 3GPP CDL table or sampled fields")
    )
    command("agents", "list the agents")
    return parser
