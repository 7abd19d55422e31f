"""Flags that several commands share, and the types of their values."""

import re
import textwrap
from argparse import ArgumentParser, ArgumentTypeError
from fractions import Fraction

import ma_gym
from ma_gym._support.keywords import explain
from ma_train._measures.ranking import GAINS
from ma_train._worlds.seeds import SCORED_PURPOSES

_INTEGER = re.compile(r"[+-]?\d+(_\d+)*")
_WITH_EXPONENT = re.compile(r"\d+(\.\d+)?[eE]\d\d?")


def list_of_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def count(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    is_number = _INTEGER.fullmatch(text.strip()) or _WITH_EXPONENT.fullmatch(text.strip())
    if not is_number or Fraction(text).denominator != 1:
        raise ArgumentTypeError(f"give a whole number, such as 5000 or 1e6, not {text!r}.")
    return int(Fraction(text))


def keywords_help(heading: str, settings_class: type, with_defaults: bool = True) -> str:
    """A section for the end of --help, which explains each field of a class such as `Config`."""
    fields = explain(settings_class, defaults=with_defaults)
    return f"{heading}\n{textwrap.indent(fields, '  ')}"


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="S", help="default: 0")


def add_environment(parser: ArgumentParser, also_settable: str | None = None) -> None:
    """Add --env, --set, --config and --seed, and list the environment's keywords at the end of --help."""
    parser.epilog = keywords_help("keywords for --set (lengths are in wavelengths):", ma_gym.Config)
    parser.add_argument(
        "--env",
        metavar="ID",
        help=f"one of {', '.join(ma_gym.ENV_IDS)}, or module:id (default: {ma_gym.ENV_IDS[0]})",
    )
    settable = "an environment keyword"
    if also_settable is not None:
        settable += f", or {also_settable}"
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help=f"{settable}; may be repeated"
    )
    parser.add_argument("--config", metavar="FILE", help="a file of such settings; flags override it")
    add_seed(parser)


def add_parameters(parser: ArgumentParser, settable: str = "an agent's parameter") -> None:
    """Add the --set of a command that has no one world, so that each key needs an owner."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME.KEY=VALUE",
        help=f"{settable}; may be repeated",
    )


def add_trials_and_workers(parser: ArgumentParser, trials_help: str) -> None:
    """Add --trials, --workers, --scheduler, and the --out that keeps finished trials."""
    parser.add_argument("--trials", type=count, metavar="N", help=trials_help)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument(
        "--out", metavar="DIR", help="a new folder, or that of a run to resume (default: under results/)"
    )


def add_purpose(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--purpose",
        choices=SCORED_PURPOSES,
        help="tuning takes other trials, on which to choose settings and checkpoints (default: report)",
    )


def add_gain(parser: ArgumentParser, meaning: str) -> None:
    definitions = "The final gain is the last block's, and the mean gain is the mean over the blocks"
    parser.add_argument("--gain", choices=GAINS, help=f"{meaning}. {definitions}")


def add_export(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--export",
        action="store_true",
        help="also write each trial's channel and layouts as .mat and .npz files, with the formula for MATLAB",
    )


def add_no_cache(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-cache",
        dest="cache",
        action="store_false",
        help="neither read nor keep the oracle's cached trials",
    )


def add_metrics(parser: ArgumentParser, rankable: str) -> None:
    """Add --metrics and --rank-by. `rankable` says what the tables can be ordered by."""
    parser.add_argument(
        "--metrics",
        type=list_of_names,
        action="extend",
        metavar="NAME=MODULE:FUNCTION",
        help="your own columns. FUNCTION maps a dict of info's arrays, each (trials, blocks, ...), to a number a "
        "trial. With a second parameter it gets the true channel too",
    )
    parser.add_argument(
        "--rank-by",
        metavar="NAME",
        help=f"order the tables by {rankable}. A metric's lowest comes first, unless you write NAME:highest",
    )
