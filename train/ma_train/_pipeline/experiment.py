"""What a command asks of the pipeline, and what it gets back."""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

from ma_gym._episodes.scenarios.scores import has_score
from ma_train._files import JsonObject
from ma_train._measures.arrays import Measures
from ma_train._measures.metrics import Metrics
from ma_train._scoring.study import JAMMER_FREE, NO_EXTRAS, Extras, Study
from ma_train._worlds.seeds import TrialSet
from ma_train._worlds.world_spec import WorldSpec

from .lineup import ORACLE, Lineup, ParametersByLabel, members_of, missing_tuned_parameters

Chain = list[str]  # all that an agent acts through, from the environment outward


class Provenance(NamedTuple):
    """How a row of a user's was scored."""

    chains: list[Chain]  # for each training seed
    needs_no_wrappers: bool  # whether all are `Agent`s, which read the bare environment


@dataclasses.dataclass(frozen=True)
class Comparison:
    """Agents side by side in one world, on identical trials.

    Attributes:
        lineup: who plays here. A label that is not among the experiment's is a yardstick, and gets no metrics.
        parameters: the agents' keywords in this world.
        name: tells the comparison from the experiment's others in run.json. A lone comparison needs no name.
        title: its name in messages.
        missed: for each of the experiment's labels that doesn't play here, the reason.
        must_fit: the rows that may not miss this comparison, though they may miss others.
        tags: by label, what `Study.tag` begins with. `run_folder.with_tags` gives them to a run that may grow.
        tuned_labels: the rows whose parameters are those that were tuned for the world's id.
        with_bound: whether to find the jammer-free bound too, where that applies.
    """

    world: WorldSpec
    lineup: Lineup
    parameters: ParametersByLabel
    name: str = ""
    title: str = ""
    missed: dict[str, str] = dataclasses.field(default_factory=dict)
    must_fit: Collection[str] = ()
    tags: dict[str, str] = dataclasses.field(default_factory=dict)
    tuned_labels: Collection[str] = ()
    with_bound: bool = False

    @property
    def has_bound(self) -> bool:
        """The bound goes with the oracle. It is one on the SINR, and none on a scenario's score."""
        return self.with_bound and ORACLE in self.lineup and not has_score(self.world.config.scenario)

    def without(self, label: str, reason: str) -> "Comparison":
        """The comparison with one row moved from `lineup` to `missed`."""
        lineup = {each: row for each, row in self.lineup.items() if each != label}
        return dataclasses.replace(self, lineup=lineup, missed=self.missed | {label: reason})

    def with_tuned_parameters(self) -> "Comparison":
        """Each row that is one built-in agent, and has no parameters yet, gets any that were tuned for the id."""
        tuned = missing_tuned_parameters(self.lineup, self.parameters, self.world.env.id)
        return dataclasses.replace(self, parameters=self.parameters | tuned, tuned_labels=list(tuned))

    def studies_of(
        self, label: str, trials: TrialSet, extras: Extras = NO_EXTRAS, diagnostics: bool = False
    ) -> list[Study]:
        """A study for each of a row's training seeds."""
        studies = []
        for seed, agent in enumerate(members_of(self.lineup[label])):
            study = self._study(agent, trials, label, seed)
            parameters = self.parameters.get(label, {})
            studies.append(
                dataclasses.replace(study, parameters=parameters, extras=extras, diagnostics=diagnostics)
            )
        return studies

    def study_of_bound(self, trials: TrialSet) -> Study:
        return self._study(JAMMER_FREE, trials, ORACLE, seed=0)  # it depends on the oracle's files alone

    def _study(self, agent: object, trials: TrialSet, label: str, seed: int) -> Study:
        tag = f"{self.tags[label]}, seed {seed}" if label in self.tags else ""
        world = self.world
        return Study(world.env, world.settings, agent, {}, trials.count, trials.seed, trials.purpose, tag=tag)


@dataclasses.dataclass(frozen=True)
class Experiment:
    """Agents on a list of worlds: all that a command's trials depend on.

    Attributes:
        command: the command's name, for run.json.
        labels: the rows that the user asked for.
        about: what run.json says of the worlds and of the agents' parameters.
        rehearse: whether each row is first tried in each world, to find out where it fits.
        may_miss: the rows that are left out of a world where their rehearsal fails. For others that is an error.
        cache_oracle: whether the oracle's trials are kept in the user's cache folder, and taken from there.
        export: whether each trial's channel and layouts are kept.
        diagnostics: whether the paper's diagnostics are measured too.
        may_grow: whether the folder may be resumed with other agents, parameters and comparisons.
        replay: the rows whose stored trials are deleted, and played again.
        unit: what messages call one comparison.
    """

    command: str
    labels: list[str]
    about: JsonObject
    comparisons: list[Comparison]
    trials: TrialSet
    metrics: Metrics
    rehearse: bool = False
    may_miss: Collection[str] = ()
    cache_oracle: bool = False
    export: bool = False
    diagnostics: bool = False
    may_grow: bool = False
    replay: Collection[str] = ()
    unit: str = "task"

    def studies_in(self, comparison: Comparison) -> dict[str, list[Study]]:
        """Each row's studies, by its label."""
        asked_for = Extras(bool(self.metrics.names), self.metrics.take_channel, self.export)
        studies = {}
        for label in comparison.lineup:
            extras = asked_for if label in self.labels else NO_EXTRAS
            studies[label] = comparison.studies_of(label, self.trials, extras, self.diagnostics)
        return studies


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The trials of one comparison.

    Attributes:
        comparison: as it was played, without the rows that didn't fit.
        measures: by label, with each metric under its name. A row of training seeds has a leading axis for them.
        provenance: for each row that is not a built-in agent's.
        bound: the jammer-free bound's measures, if it was asked for.
    """

    comparison: Comparison
    measures: dict[str, Measures]
    provenance: dict[str, Provenance]
    bound: Measures | None
