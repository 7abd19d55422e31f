"""Which model explains an episode's blocks best. A richer one is fitted only while the simpler ones fall short."""

import numpy as np

from .clusters import Clusters, as_clusters, edit_clusters, gathered, refine_clusters, relearn_clusters
from .fisher_scoring import Fit, refine, with_learnt_levels
from .general import first_fields
from .general_fit import fit_general
from .model_state import BELIEVED, CLUSTERS, GENERAL, POINTS, ModelState, recall, store
from .parameters import Data, initial_parameters

# In nats.
_POINT_SOURCE = 8.0  # what Laplace's approximation charges for a typical one
_WITHIN_REACH = 20.0  # how far behind the clusters may be, and still have jammers added and dropped
_ROOM = 60.0  # what they must leave unexplained in one block, before general fields are worth their unknowns
_GLARING = 1.5  # a misfit that is reason enough after a few blocks: a small array's can't fill that room
_HOPELESS = 150.0


def select_model(
    data: Data,
    model_state: ModelState,
    row: int,
    points: tuple[np.ndarray, np.ndarray],
    block: int,
    key: np.ndarray,
    audit: bool,
) -> Fit | None:
    """Bring the row's models up to date, and return the winner's fit, or None if the point sources win.

    In an `audit` the point sources fit well, so only a small impairment is looked for.
    """
    retired, neg_log_evidences, fits = model_state.retired[row], np.full(3, np.inf), dict[int, Fit]()

    def enter_general() -> None:
        last = recall(model_state, row, GENERAL) or first_fields(data, fits[CLUSTERS], key)
        fits[GENERAL], parameters = fit_general(data, last, key, block)
        neg_log_evidences[GENERAL] = fits[GENERAL].neg_log_evidence
        store(model_state, row, GENERAL, parameters)

    if not retired[POINTS]:
        cost = refine(Clusters(data), initial_parameters(as_clusters(*points), data, False), 0, 0.0).cost
        neg_log_evidences[POINTS] = cost + _POINT_SOURCE * len(points[0])
    if model_state.winner[row] == GENERAL:
        enter_general()
    if not retired[CLUSTERS]:
        last = None if audit else recall(model_state, row, CLUSTERS)
        afresh = last is None or (block < 4 and not retired[POINTS])
        starts = ([last] if last else []) + ([gathered(data, *points)] if afresh else [])
        fit = refine_clusters(data, starts)
        if audit and fit.neg_log_evidence < neg_log_evidences[POINTS] + 2 * _WITHIN_REACH:
            fit = relearn_clusters(fit)
        if fit.neg_log_evidence < neg_log_evidences.min() + _WITHIN_REACH or not (audit or GENERAL in fits):
            fit = edit_clusters(fit, block)
        fits[CLUSTERS], neg_log_evidences[CLUSTERS] = fit, fit.neg_log_evidence
        store(model_state, row, CLUSTERS, with_learnt_levels(fit) if fit.misfit < 3 else fit.parameters)
        room = _ROOM * (1 + np.log(max(data.n_blocks, 1)))  # as the price of an unknown grows
        glaring = fit.misfit > _GLARING and data.n_blocks > 3.5
        if GENERAL not in fits and not audit and (glaring or 0.5 * data.n_values * (fit.misfit - 1) > room):
            enter_general()
    winner = model_state.winner[row] = int(np.nanargmin(neg_log_evidences))
    if block >= 2:
        behind = neg_log_evidences > neg_log_evidences[winner] + _HOPELESS
        retired[POINTS] |= behind[POINTS]
        retired[CLUSTERS] |= behind[CLUSTERS] and retired[POINTS]
    if winner in fits:
        store(model_state, row, BELIEVED, fits[winner].parameters)
    return fits.get(winner)
