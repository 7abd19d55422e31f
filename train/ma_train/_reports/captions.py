"""The sentences that the captions of a benchmark and of a suite have in common."""

from collections.abc import Iterable, Mapping, Sequence

from ma_train._files import JsonObject

from .rows import OWN_LOOP, chosen_ranking

ORACLE_NOTE = "* An oracle or an informed agent, which is told the true channel (perfect CSI)."
_NO_WRAPPER = "no wrapper"


def on_one_line(text: str) -> str:
    return " ".join(text.split())


def count_of_trials(trials: int, purpose: str) -> str:
    """For captions and titles, so that no table of tuning trials passes for a result."""
    if purpose == "tuning":
        return f"{trials:,} tuning trials"
    return f"{trials:,} trials"


def notice_of(summary: JsonObject) -> str:
    """What a figure for a paper must say on its face. That is nothing, unless its trials are for tuning."""
    if summary["purpose"] == "tuning":
        return count_of_trials(summary["trials"], summary["purpose"])
    return ""


def dotted_parameters(summary: JsonObject) -> JsonObject:
    """The agents' parameters as the command line spells them, such as ptrso.max_iterations."""
    dotted = {}
    for label, parameters in summary["parameters"].items():
        for key, value in parameters.items():
            dotted[f"{label}.{key}"] = value
    return dotted


def ranking_lines(summary: JsonObject) -> list[str]:
    ranking = chosen_ranking(summary)
    if ranking is None:
        return []
    order, reverse = ("highest", "lowest") if ranking.highest_first else ("lowest", "highest")
    return [f"Ranked by {ranking.key}, {order} first. To reverse that, rank by {ranking.key}:{reverse}."]


def untuned_lines(summary: JsonObject) -> list[str]:
    """A lead over a baseline at its defaults may vanish once that is tuned."""
    labels = summary.get("untuned")
    if not labels:
        return []
    return [
        f"At their defaults: {', '.join(labels)}. For the parameters that were tuned for this id, give tuned=True, or "
        "--tuned."
    ]


def provenance_lines(
    chains: Mapping[str, Iterable[Sequence[str]]], rows: Mapping[str, JsonObject]
) -> list[str]:
    """What users' agents were scored through. Each label has a chain of wrappers for every policy behind it.

    That a policy had none is worth saying only if it may have been trained with some, as no `Agent` is.
    """
    lines = []
    bare = []
    for label, of_label in chains.items():
        texts = [on_one_line(", then ".join(chain)) or _NO_WRAPPER for chain in of_label]
        distinct = list(dict.fromkeys(texts))
        if distinct == [_NO_WRAPPER]:
            if not rows[label].get("needs_no_wrappers"):
                bare.append(label)
        elif distinct == [OWN_LOOP]:
            lines.append(
                f"{label} drove the environment in a loop of its own, which can read the reward and info."
            )
        else:
            lines.append(f"{label} was scored through {'; or through '.join(distinct)}.")
    if bare:
        lines.append(f"Scored with no wrapper, normaliser or frame stack: {', '.join(bare)}.")
    return lines


def warning_lines(summary: JsonObject) -> list[str]:
    return [f"Warning: {on_one_line(warning)}" for warning in summary["warnings"]]
