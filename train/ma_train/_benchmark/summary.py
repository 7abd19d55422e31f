"""From the trials of one comparison to a benchmark's summary, which is what summary.json holds."""

from ma_gym._rendering.beam import Beam
from ma_train._files import JsonObject, plain
from ma_train._folders import versions
from ma_train._measures.arrays import FIRST_BEAM, group_of
from ma_train._measures.columns import RowTrials, summary_columns, trial_columns
from ma_train._measures.statistics import estimate
from ma_train._pipeline.experiment import Comparison, Experiment, Outcome
from ma_train._pipeline.gathering import saw_jammers
from ma_train._pipeline.lineup import ORACLE, PTRSO
from ma_train._reports.benchmark_report import BenchmarkSummary
from ma_train._reports.figures.beampatterns import beam_record

SUMMARY_FORMAT = "ma-antijam-gym summary"
SUMMARY_VERSION = 1
_DIAGNOSTICS = ("true_objective_db", "surrogate_objective_db")  # those that the paper's figures show


def describe(comparison: Comparison) -> JsonObject:
    """The world and the agents' parameters, for run.json and the summary."""
    world = comparison.world
    return {"env": world.env.id, "settings": world.all_settings, "parameters": comparison.parameters}


def _label_of_ptrso(comparison: Comparison) -> str | None:
    """The row that "vs ptrso" compares with. Of several that are PTRSO, it is the first with the default parameters."""
    if PTRSO in comparison.lineup:
        return PTRSO
    labels = [label for label, row in comparison.lineup.items() if isinstance(row, str) and row == PTRSO]
    with_defaults = [label for label in labels if not comparison.parameters.get(label)]
    return next(iter(with_defaults or labels), None)


def _summarise_row(label: str, outcome: Outcome, further_keys: list[str]) -> JsonObject:
    comparison = outcome.comparison
    measures = outcome.measures[label]
    row: JsonObject = {"oracle": saw_jammers(label, measures)}
    for column in trial_columns(comparison.world.config):
        row[column.key] = estimate(measures[column.key])
    for key in further_keys:
        if key in measures:
            row[key] = estimate(measures[key])
    if isinstance(comparison.lineup[label], list):
        row["seeds"] = len(comparison.lineup[label])

    ptrso = _label_of_ptrso(comparison)
    trials = RowTrials(
        measures,
        ptrso=None if ptrso is None else outcome.measures[ptrso],
        oracle=outcome.measures.get(ORACLE),
    )
    for summary_column in summary_columns():
        row[summary_column.key] = summary_column.of_row(trials)
    if label in outcome.provenance:
        row["scored_through"] = outcome.provenance[label].chains
        row["needs_no_wrappers"] = outcome.provenance[label].needs_no_wrappers
    agent = comparison.lineup[label]
    if isinstance(agent, str) and agent == "ula" and label != "ula":
        row["is_the_ula"] = True
    return row


def _first_beams(outcome: Outcome) -> JsonObject:
    """By label, what the beampatterns are drawn from. The stored trials of an earlier release have no beam."""
    records = {}
    for label, measures in outcome.measures.items():
        fields = group_of(FIRST_BEAM, measures)
        if fields:
            records[label] = beam_record(Beam(**fields), float(measures["final_sinr_db"].flat[0]))
    return records


def summarise(
    experiment: Experiment, outcome: Outcome, left_out: list[str], warnings_given: list[str]
) -> BenchmarkSummary:
    """The summary of one of the experiment's comparisons. `left_out` and the warnings are for its caption."""
    bound = outcome.bound
    further_keys = list(experiment.metrics.names)
    if experiment.diagnostics:
        further_keys += _DIAGNOSTICS
    return {
        "format": SUMMARY_FORMAT,
        "format_version": SUMMARY_VERSION,
        **plain(describe(outcome.comparison)),
        **experiment.trials.record(),
        **experiment.metrics.for_summary(),
        "chosen_settings": plain(outcome.comparison.world.chosen_settings),
        "versions": versions(),
        "left_out": left_out,
        "untuned": outcome.comparison.with_tuned_parameters().tuned_labels,
        "warnings": warnings_given,
        "jammer_free_gain_db": None if bound is None else estimate(bound["final_gain_db"]),
        "agents": {label: _summarise_row(label, outcome, further_keys) for label in outcome.measures},
        "first_beams": _first_beams(outcome),
    }
