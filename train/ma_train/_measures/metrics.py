"""Columns of a user's own, computed from the `info` of every block."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ma_gym._support.checks import check_names, finite_array
from ma_gym._support.user_code import cause_of, import_named
from ma_gym._support.warnings import warn
from ma_train._scoring.recording import COLUMNS, HISTORY, RATES, Measures, without_history

from .ranking import ranking_of

METRICS = "metrics"  # among measures: (trials, metrics)
# Of trials.csv, scores.csv, an agent's row in a summary, and a frame.
_TAKEN = re.compile(
    "|".join((*COLUMNS, *RATES))
    + "|agent|trial|training_seed|env|score|mark|metrics|oracle|seeds|family|own_weights|scored_through|beats_ula"
    "|linear_mean_gain_db|vs_ptrso_db|oracle_gap_db|microseconds_per_decision|gain_by_block_db|iqm|low|high"
    "|.*(_sum|_ci95|:highest|:lowest)|beats_ula_(low|high)"
)


def _function(name: str, given: Any) -> Callable[..., Any]:
    if isinstance(given, str) and ":" in given:
        try:
            given = import_named(given)
        except Exception as error:  # a user's module can raise anything
            raise ValueError(
                f"Can't load the metric {given!r}: {error}. Write it as module:function, for a module that is "
                "installed or lies in the current folder."
            ) from error
    if not callable(given):
        raise ValueError(
            f"The metric {name} must be a function of info, or its name as module:function; not {given!r}."
        )
    return given


def _by_name(texts: Sequence[str]) -> dict[str, str]:
    """From NAME=module:function, or module:function for the function's own name."""
    pairs = [text.rpartition("=")[::2] for text in texts]
    named = {(name or re.split("[:.]", source)[-1]).strip(): source.strip() for name, source in pairs}
    if len(named) < len(pairs):
        raise ValueError("Two metrics have the same name. Name each, as in outage=module:function.")
    return named


class Metrics:
    def __init__(self, metrics: Any, rank_by: Any, columns: Sequence[str]) -> None:
        """`columns` are the built-in ones that may rank."""
        if isinstance(metrics, list | tuple) and all(isinstance(each, str) for each in metrics):
            metrics = _by_name(metrics)
        if not isinstance(metrics := {} if metrics is None else metrics, Mapping):
            raise ValueError(f"metrics must be a dict such as {{'outage': function}}, not {metrics!r}.")
        for name in metrics:
            if not isinstance(name, str) or not name.strip() or not name.isprintable():
                raise ValueError(f"A metric's name must be one line of text, not {name!r}.")
            if _TAKEN.fullmatch(name):
                raise ValueError(f"The results use the name {name!r} already. Give the metric another.")
        self._functions = {name: _function(name, given) for name, given in metrics.items()}
        self.names = list(metrics)
        if rank_by is not None:
            column = ranking_of(rank_by, self.names)[0] if isinstance(rank_by, str) else rank_by
            check_names([column], [*self.names, *columns], "column in rank_by:")
        ranking = {"rank_by": rank_by} if rank_by else {}
        sources = [f"{name}={given}" if isinstance(given, str) else name for name, given in metrics.items()]
        self.for_summary = {METRICS: self.names} | ranking if metrics else ranking
        self.for_run = {METRICS: sources} | ranking if metrics else ranking

    def _values(self, name: str, history: Measures) -> np.ndarray:
        trials = len(history["sinr_db"])
        try:
            result = self._functions[name]({key: values.copy() for key, values in history.items()})
        except Exception as error:
            keys = f" info has {', '.join(history)}." * isinstance(error, KeyError)
            raise ValueError(f"The metric {name} raised {cause_of(error)}{keys}") from error
        if (values := finite_array(f"What the metric {name} returns", result)).shape != (trials,):
            raise ValueError(
                f"The metric {name} must return a number for each trial. Given {trials}, it returned the shape "
                f"{values.shape}. Each array of info is (trials, blocks, ...), so reduce it over axis=1."
            )
        return values

    def measured(self, measures: Measures) -> Measures:
        """With the metrics in place of the blocks' `info`."""
        history = {
            key.removeprefix(HISTORY): each for key, each in measures.items() if key.startswith(HISTORY)
        }
        rest = without_history(measures)
        if not (history and self.names):
            return rest
        return rest | {METRICS: np.stack([self._values(name, history) for name in self.names], axis=-1)}

    def try_on(self, measures: Measures) -> None:
        """A few trials, before the long wait. The run hands each function its trials a chunk at a time."""
        history = {key: each for key, each in measures.items() if key.startswith(HISTORY)}
        together = self.measured(history)[METRICS]
        apart = (
            self.measured({key: each[rows] for key, each in history.items()})
            for rows in (slice(2), slice(2, None))
        )
        for name, same in zip(
            self.names, np.isclose(together, np.concatenate([each[METRICS] for each in apart])).T, strict=True
        ):
            if not same.all():
                warn(
                    f"The metric {name} of a trial depends on the other trials, or on chance. It gets them a chunk at "
                    "a time, so compute each trial's from its own row alone."
                )

    def named(self, measures: Measures) -> Measures:
        """With each metric under its name."""
        return measures | {name: measures[METRICS][..., index] for index, name in enumerate(self.names)}
