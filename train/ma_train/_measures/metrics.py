"""Columns of a user's own, computed from the `info` of every block, and on request from its true channel."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Config
from ma_gym._support.checks import check_names, finite_array
from ma_gym._support.user_code import cause_of, import_named
from ma_gym._support.warnings import warn
from ma_train._files import JsonObject

from .arrays import (
    CHANNEL_HISTORY,
    HISTORY,
    MARK,
    METRICS,
    Measures,
    channel_from,
    group_of,
    is_sum,
    of_trials,
    without_history,
)
from .columns import is_column
from .ranking import HIGHEST, LOWEST, ranking_of

Metric = Callable[..., ArrayLike]  # of `info`, or of `info` and the channel
GivenMetrics = Mapping[str, Metric | str] | Sequence[str]

# A metric's name stands beside these and the columns' keys, so it may be none of them.
_RESERVED_NAMES = (
    *("agent", "trial", "training_seed", "env", "score"),  # in the CSV files
    *(MARK, METRICS),  # among measures
    *("oracle", "seeds", "scored_through", "needs_no_wrappers", "is_the_ula"),  # in a row of a summary
    *("family", "iqm", "low", "high", "beats_ula_low", "beats_ula_high"),  # in a frame
)
_RESERVED_ENDINGS = ("_ci95", HIGHEST, LOWEST)
_FIRST_PART = 2  # trials, of those on which the metrics are tried


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise ValueError(f"A metric's name must be one line of text, not {name!r}.")
    if is_column(name) or is_sum(name) or name in _RESERVED_NAMES or name.endswith(_RESERVED_ENDINGS):
        raise ValueError(f"The results use the name {name!r} already. Give the metric another.")


def _function(name: str, given: object) -> Metric:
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


def _takes_channel(metric: Metric) -> bool:
    """Whether it needs a second argument. One that has a default is the metric's own setting."""
    try:
        signature = inspect.signature(metric)
    except (TypeError, ValueError):  # some built-in functions have none
        return False
    parameters = list(signature.parameters.values())
    if len(parameters) < 2:
        return False
    second = parameters[1]
    is_positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return is_positional and second.default is second.empty


def _from_texts(texts: Sequence[str]) -> dict[str, str]:
    """Each text is NAME=module:function, or module:function for the function's own name."""
    sources = {}
    for text in texts:
        name, _, source = text.rpartition("=")
        if not name:
            name = re.split("[:.]", source)[-1]
        sources[name.strip()] = source.strip()
    if len(sources) < len(texts):
        raise ValueError("Two metrics have the same name. Name each, as in outage=module:function.")
    return sources


def _by_name(metrics: GivenMetrics | None) -> Mapping[str, Metric | str]:
    if metrics is None:
        return {}
    if isinstance(metrics, list | tuple) and all(isinstance(each, str) for each in metrics):
        return _from_texts(metrics)
    if not isinstance(metrics, Mapping):
        raise ValueError(f"metrics must be a dict such as {{'outage': function}}, not {metrics!r}.")
    return metrics


class Metrics:
    """A user's `metrics` and `rank_by`, checked. `rankable` has the keys of the built-in columns that may rank."""

    def __init__(
        self, metrics: GivenMetrics | None = None, rank_by: str | None = None, rankable: Sequence[str] = ()
    ) -> None:
        self._given = _by_name(metrics)
        self.names = list(self._given)
        for name in self.names:
            _check_name(name)
        self._functions = {name: _function(name, given) for name, given in self._given.items()}
        self.take_channel = any(map(_takes_channel, self._functions.values()))
        self._rank_by = rank_by
        if rank_by is not None:
            key = ranking_of(rank_by, self.names).key if isinstance(rank_by, str) else rank_by
            check_names([key], [*self.names, *rankable], "column in rank_by:")

    def _record(self, metrics: list[str]) -> JsonObject:
        record: JsonObject = {}
        if metrics:
            record["metrics"] = metrics
        if self._rank_by:
            record["rank_by"] = self._rank_by
        return record

    def for_summary(self) -> JsonObject:
        return self._record(self.names)

    def for_run(self) -> JsonObject:
        """run.json also keeps each metric's module:function, so that `--config` can repeat the run."""
        return self._record(
            [f"{name}={given}" if isinstance(given, str) else name for name, given in self._given.items()]
        )

    def _values_of(self, name: str, measures: Measures, config: Config) -> np.ndarray:
        metric = self._functions[name]
        history = group_of(HISTORY, measures)
        arguments: list[object] = [{key: values.copy() for key, values in history.items()}]
        if _takes_channel(metric):
            arguments.append(channel_from(group_of(CHANNEL_HISTORY, measures), config))
        try:
            result = metric(*arguments)
        except Exception as error:
            message = f"The metric {name} raised {cause_of(error)}"
            if isinstance(error, KeyError):
                message += f" info has {', '.join(history)}."
            raise ValueError(message) from error
        values = finite_array(f"What the metric {name} returns", result)
        trials = len(history["sinr_db"])
        if values.shape != (trials,):
            raise ValueError(
                f"The metric {name} must return a number for each trial. Given {trials}, it returned the shape "
                f"{values.shape}. Each array of info is (trials, blocks, ...), so reduce it over axis=1."
            )
        return values

    def _values(self, measures: Measures, config: Config) -> np.ndarray:
        """All the metrics' values, (trials, metrics)."""
        return np.stack([self._values_of(name, measures, config) for name in self.names], axis=-1)

    def in_place_of_history(self, measures: Measures, config: Config) -> Measures:
        """The measures with the metrics' values, and without the blocks' `info`, which is far larger."""
        reduced = without_history(measures)
        if group_of(HISTORY, measures):
            reduced[METRICS] = self._values(measures, config)
        return reduced

    def by_name(self, measures: Measures) -> Measures:
        """Each metric's values among the measures."""
        if METRICS not in measures:
            return {}
        return {name: measures[METRICS][..., index] for index, name in enumerate(self.names)}

    def try_on(self, measures: Measures, config: Config) -> None:
        """Compute the metrics of a few trials, together and in two parts, as a run does with its chunks."""
        together = self._values(measures, config)
        first_part = self._values(of_trials(measures, slice(_FIRST_PART)), config)
        second_part = self._values(of_trials(measures, slice(_FIRST_PART, None)), config)
        agreements = np.isclose(together, np.concatenate([first_part, second_part])).all(axis=0)
        for name, agrees in zip(self.names, agreements, strict=True):
            if not agrees:
                warn(
                    f"The metric {name} of a trial depends on the other trials, or on chance. It gets them a chunk at "
                    "a time, so compute each trial's from its own row alone."
                )
