"""Which model explains an episode's blocks best.

The model with the greatest evidence wins. The code holds −ln of the evidence, in nats, so there the least value wins.
It is found anew in each selection, for all models on the same archived blocks. With the *cost* −ln of the likelihood:

    point sources     cost + `POINT_SOURCE_NATS` for each source
    general fields    cost + the prior's penalty + ½·ln det(posterior precision / prior precision), after Laplace
    clusters          as for general fields, − ln J! for the orders of J clusters

screening.py says in which blocks there is a selection at all. To save time, not every model takes part in one:

    point sources     do unless they have been retired, or there are pilots, which they can't fit
    clusters          do unless they have been retired
    general fields    do if they won last time, or if the clusters leave much unexplained, but never in an audit

An *audit* is a selection in which point sources lead and fit well, and only a small impairment is looked for. A model
is *retired* when it falls hopelessly behind. Retired models return only if the richer models are ruled out (see
screening.py), or if every fit that is left breaks down.
"""

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.fitting.cluster_fit import (
    edit_clusters,
    fit_clusters,
    relearn_cluster_priors,
    start_from_point_sources,
)
from ma_agents._experts.field.fitting.fisher_scoring import ModelFit, cost_of, with_learnt_levels
from ma_agents._experts.field.fitting.general_fit import fit_general_fields
from ma_agents._experts.field.fitting.general_start import start_from_clusters
from ma_agents._experts.field.models.clusters import Clusters, as_clusters
from ma_agents._experts.field.models.episode_data import EpisodeData
from ma_agents._experts.field.models.parameters import initial_parameters
from ma_agents._experts.field.state import FieldState, Model, Slot


def select_model(
    data: EpisodeData,
    point_sources: tuple[np.ndarray, np.ndarray],
    state: FieldState,
    row: int,
    block: int,
    key: np.ndarray,
    is_audit: bool,
) -> ModelFit | None:
    """Bring one row's richer models up to date, and record the winner in `state`.

    `point_sources` are the directions and the powers that have been fitted already. Returns the winner's fit, or None
    if the point sources win.
    """
    retired = state.selection.retired[row]
    fields_won_last = state.selection.winner[row] == Model.FIELDS
    contest = _Contest(data, point_sources, state, row, block, key, is_audit)

    if not retired[Model.POINTS] and data.pilots is None:
        contest.assess_point_sources()
    if fields_won_last:  # before the clusters, which are given less time if they trail these fields
        contest.fit_general_fields()
    if not retired[Model.CLUSTERS]:
        contest.fit_clusters()
        if not fields_won_last and not is_audit and _clusters_fall_short(contest.fits[Model.CLUSTERS]):
            contest.fit_general_fields()

    if not np.isfinite(contest.neg_log_evidences).any():
        state.selection.return_to_point_sources(row)
        return None

    winner = Model(int(np.nanargmin(contest.neg_log_evidences)))
    state.selection.winner[row] = winner
    if block >= constants.FIRST_RETIREMENT_BLOCK:
        _retire_hopeless_models(retired, contest.neg_log_evidences, winner)

    if winner == Model.CLUSTERS and block in constants.CSI_CHALLENGE_BLOCKS and not data.users_are_unknown:
        state.selection.csi_is_refuted[row] = contest.challenge_csi()

    fit = contest.fits.get(winner)
    if fit is not None:
        state.stored.save(row, Slot.WINNER, fit.parameters)
    return fit


def _clusters_fall_short(clusters: ModelFit) -> bool:
    """Whether the clusters leave so much unexplained that general fields might pay for their many unknowns."""
    data = clusters.model.data
    unexplained_nats = 0.5 * data.n_values * (clusters.misfit - 1)
    needed_nats = constants.GENERAL_FIELDS_ROOM_NATS * (1 + np.log(max(data.n_layouts, 1)))
    enough_layouts = data.n_layouts > constants.GLARING_LAYOUTS
    misfit_is_glaring = enough_layouts and clusters.misfit > constants.GLARING_MISFIT
    return bool(unexplained_nats > needed_nats or misfit_is_glaring)


def _retire_hopeless_models(retired: np.ndarray, neg_log_evidences: np.ndarray, winner: Model) -> None:
    """Set flags in `retired`. Clusters retire only with the point sources or after them, and general fields never."""
    hopeless = neg_log_evidences > neg_log_evidences[winner] + constants.HOPELESS_NATS
    if hopeless[Model.POINTS]:
        retired[Model.POINTS] = True
    if hopeless[Model.CLUSTERS] and retired[Model.POINTS]:
        retired[Model.CLUSTERS] = True


class _Contest:
    """The evidence and the fits of one row's models in one block. Each fit stores where its next one starts."""

    def __init__(
        self,
        data: EpisodeData,
        point_sources: tuple[np.ndarray, np.ndarray],
        state: FieldState,
        row: int,
        block: int,
        key: np.ndarray,
        is_audit: bool,
    ) -> None:
        self.neg_log_evidences = np.full(len(Model), np.inf)  # for a model that takes no part
        self.fits: dict[Model, ModelFit] = {}  # of the richer models that take part
        self._data = data
        self._directions, self._powers = point_sources
        self._points_retired = state.selection.retired[row, Model.POINTS]
        self._stored = state.stored
        self._row = row
        self._block = block
        self._key = key
        self._is_audit = is_audit

    def assess_point_sources(self) -> None:
        """Take the sources' cost, as clusters with no slope, bend or impairment, and add a flat charge for each."""
        jammers = as_clusters(self._directions, self._powers)
        cost = cost_of(Clusters(self._data), initial_parameters(jammers, self._data, impaired=False))
        self.neg_log_evidences[Model.POINTS] = cost + constants.POINT_SOURCE_NATS * len(jammers)

    def fit_clusters(self) -> None:
        """Fit the clusters from their last fit, from the point sources, or both. Improve them if that may matter."""
        starts = []
        last = None if self._is_audit else self._stored.load(self._row, Slot.CLUSTERS_START)
        if last is not None:
            starts.append(last)
        # With pilots the point sources are fitted only when the clusters should start from them.
        is_due = self._block < constants.CLUSTER_RESTART_BLOCKS or self._data.pilots is not None
        restart = is_due and not self._points_retired
        if last is None or restart:
            starts.append(start_from_point_sources(self._data, self._directions, self._powers))
        fit = fit_clusters(self._data, starts)

        # A small impairment wins only when the evidence no longer pays for the impairments that are not there.
        relearn_limit = self.neg_log_evidences[Model.POINTS] + constants.CLUSTER_RELEARN_REACH_NATS
        if self._is_audit and fit.neg_log_evidence < relearn_limit:
            fit = relearn_cluster_priors(fit)

        # Edits take time. They are skipped only where the clusters are far behind a rival that is doing well.
        has_strong_rival = self._is_audit or Model.FIELDS in self.fits
        edit_limit = self.neg_log_evidences.min() + constants.CLUSTER_EDIT_REACH_NATS
        if fit.neg_log_evidence < edit_limit or not has_strong_rival:
            fit = edit_clusters(fit, self._block)

        self.fits[Model.CLUSTERS] = fit
        self.neg_log_evidences[Model.CLUSTERS] = fit.neg_log_evidence
        may_learn = fit.misfit < constants.CLUSTER_LEARNING_MISFIT
        next_start = with_learnt_levels(fit) if may_learn else fit.parameters
        self._stored.save(self._row, Slot.CLUSTERS_START, next_start)

    def challenge_csi(self) -> bool:
        """Whether clusters that doubt the CSI fit well, and have clearly more evidence. If so, they replace the others.

        Otherwise a user with wrong CSI passes for one more jammer, and the antennas move to null it.
        """
        trusting = self.fits[Model.CLUSTERS]
        data = self._data.with_refuted_csi()
        doubting = fit_clusters(data, [initial_parameters(trusting.parameters.jammers, data, impaired=True)])
        leads = doubting.neg_log_evidence + constants.CSI_CHALLENGE_NATS < trusting.neg_log_evidence
        wins = leads and doubting.misfit < constants.CSI_CHALLENGE_MISFIT
        if wins:
            self.fits[Model.CLUSTERS] = doubting
            self._stored.clear(self._row)
            self._stored.save(self._row, Slot.CLUSTERS_START, doubting.parameters)
        return wins

    def fit_general_fields(self) -> None:
        """Fit general fields from their last fit, or the first time from this block's clusters."""
        start = self._stored.load(self._row, Slot.FIELDS_START)
        if start is None:
            start = start_from_clusters(self._data, self.fits[Model.CLUSTERS], self._key)
        fit, next_start = fit_general_fields(self._data, start, self._key, self._block)

        self.fits[Model.FIELDS] = fit
        self.neg_log_evidences[Model.FIELDS] = fit.neg_log_evidence
        self._stored.save(self._row, Slot.FIELDS_START, next_start)
