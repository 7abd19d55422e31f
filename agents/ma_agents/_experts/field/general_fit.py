"""The general fields' fit in each block, and the edits that settle how many jammers, modes and impairments it has."""

import numpy as np

from ma_gym._model.signals import covariance

from .fisher_scoring import Fit, refine, with_learnt_levels
from .general import (
    MOST_UNKNOWNS,
    SCARCE,
    General,
    coverage,
    is_crowded,
    most_fields,
    random_fields,
    real_unknowns,
    with_all_modes,
)
from .parameters import FIELDS, ROUGH, Data, Parameters, initial_parameters
from .sparsity import sharpened

_TOLERANCE = 4.0  # nats: little beside the uncertainty in hundreds of unknowns
_ROUGH_MARGIN = 15.0  # nats: further steps alone gain some, and the rough modes make every later fit slow
_FLAWS_PRICE = 30.0  # nats that the impairments must earn together


def _price(data: Data, others: Parameters) -> float:
    """The nats that one more jammer must earn. Noise alone earns about 1 for each of its complex unknowns.

    Where R has eigenvalues that are only noise, a true jammer stands far out, and a false one would mimic the user.
    In a crowd a false one does little harm, and a missing one makes nulls that aren't there.
    """
    n_others, n_modes = others.jammers.shape
    if is_crowded(data, others):
        return 0.1 * (n_modes - n_others)
    return (1.15 if n_others + len(data.gains) >= data.n else 4) * (n_modes - n_others)


def _with_spare(data: Data, parameters: Parameters, key: np.ndarray, share: float) -> Parameters:
    """With one more jammer, at random, which has that share of the others' mean power."""
    count, n_modes = parameters.jammers.shape
    spare = random_fields(data, key, 1, n_modes, share * data.level / max(count, 1))
    return parameters._replace(jammers=np.vstack([parameters.jammers, spare]))


def _fewest_jammers(data: Data) -> float:
    """From the spread of R's eigenvalues, which tells of more jammers than antennas long before a fit can.

    K jammers of one mean power give S = R − users − I the moments E tr S² / E (tr S)² = (K + N) / (K·N + 1).
    """
    blocks, n = data.blocks, data.n
    excess = blocks.covariances.reshape(-1, n, n) - covariance(data.believed, np.eye(n))
    traces = np.trace(excess, axis1=1, axis2=2).real ** 2
    squares = np.sum(np.abs(excess) ** 2) - np.sum(traces / blocks.weights)  # less the sampling noise
    apparent = (n * traces.sum() - squares) / max(n * squares - traces.sum(), 1e-9)
    # Unequal powers make them look fewer, and too few cost more than too many. Far past N the spread hardly tells.
    return min(apparent + 1.5 * (apparent - n), 3 * n) if apparent > 1.2 * n else 0.0


def _excess(fit: Fit) -> float:
    """How much more is left over than sampling noise would leave after so many unknowns, in deviations."""
    data = fit.model.data
    free = max(data.n_values - real_unknowns(fit.parameters), 0)
    return float((fit.misfit * data.n_values - free) / np.sqrt(2 * max(free, data.n**2)))


def _tried(
    fit: Fit, start: Parameters, iterations: int, rise: float, tolerance: float = _TOLERANCE
) -> Fit | None:
    """The fit from another start, if its cost ends under that rise."""
    other = refine(fit.model, start, iterations, tolerance, ceiling=fit.cost + rise)
    return other if other.cost < fit.cost + rise else None


def _grown(fit: Fit, key: np.ndarray, deviations: float) -> Fit | None:
    """With one more jammer, if the misfit is that many deviations too large, and the jammer earns its unknowns.

    It is judged after a whole fit: the others hide a missing jammer from any test before that.
    """
    data, (count, n_modes) = fit.model.data, fit.parameters.jammers.shape
    if count >= most_fields(n_modes) or _excess(fit) < deviations:
        return None
    tolerance = 1.0 if is_crowded(data, fit.parameters) else _TOLERANCE  # there its price is only a few nats
    start = _with_spare(data, fit.parameters, key, 0.01)
    other = _tried(fit, start, 12, -_price(data, fit.parameters), tolerance)
    return other and (_shrunk(other) or other)  # it may only have helped the others out of a false summit


def _shrunk(fit: Fit) -> Fit | None:
    """Mix the jammers until one is as weak as can be, and drop it if it does not earn its unknowns."""
    jammers = fit.parameters.jammers
    if not len(jammers) or fit.model.data.n_values < 3 * jammers.size:
        return None
    mixing = np.linalg.eigh(jammers @ jammers.conj().T)[1]
    others = fit.parameters._replace(jammers=mixing[:, 1:].conj().T @ jammers)
    price = _price(fit.model.data, others)
    weakest = np.outer(mixing[:, 0], mixing[:, 0].conj() @ jammers).ravel().view(np.float64)
    along = np.pad(weakest, (0, fit.curvature.size - weakest.size))
    # By Wald's test it earns twice its price.
    if (along @ along) ** 2 > 16 * price * (along @ fit.curvature.solve(along)):
        return None
    return _tried(fit, others, 8, price)


def _flaws_reconsidered(fit: Fit, key: np.ndarray) -> Fit:
    """Try the fit without the receiver's impairments, or with them if it has none.

    Left free, their unknowns absorb a weak jammer, whose field is then never learnt, however many blocks come.
    """
    model, parameters = fit.model, fit.parameters
    start = initial_parameters(parameters.jammers, model.data, not parameters.impaired)
    start.levels[FIELDS:] = parameters.levels[FIELDS:]
    if start.jammers.shape[1] == len(model.data.basis.shares):
        start = with_all_modes(model.data, start)
    if start.impaired:
        return _tried(fit, start, 10, -_FLAWS_PRICE, _FLAWS_PRICE / 2) or fit
    flawless = refine(model, start, 10, _TOLERANCE)
    flawless = _grown(flawless, key, -1) or flawless
    return flawless if flawless.cost - fit.cost < _FLAWS_PRICE else fit


def _roughened(fit: Fit) -> Fit | None:
    if not (rough := _with_rough_modes(fit)):
        return None
    other = refine(fit.model, rough, 8, _TOLERANCE)
    return other if other.neg_log_evidence + _ROUGH_MARGIN < fit.neg_log_evidence else None


def _with_rough_modes(fit: Fit) -> Parameters | None:
    """If more is left over than sampling noise would leave, after so many unknowns."""
    data, parameters, n_modes = fit.model.data, fit.parameters, len(fit.model.data.basis.shares)
    if (
        parameters.jammers.shape[1] == n_modes
        or len(parameters.jammers) * n_modes > MOST_UNKNOWNS
        or coverage(data, parameters) < 2
    ):
        return None
    left_over = fit.misfit * data.n_values - 1.3 * (data.n_values - real_unknowns(parameters))
    return with_all_modes(data, parameters) if left_over > 30 else None


def _edited(fit: Fit, key: np.ndarray, turn: int) -> Fit:
    """Each trial costs a fit, and most fail. So they take turns, unless much is left over in plentiful data."""
    if turn % 4 == 3 and (fit.parameters.impaired or _excess(fit) > 1):
        return _flaws_reconsidered(fit, key)
    if turn % 4 == 2 or len(fit.parameters.jammers) < fit.model.data.n:
        fit = _shrunk(fit) or fit
    plentiful = coverage(fit.model.data, fit.parameters) > SCARCE
    if turn % 8 == 0 or plentiful:
        deviations = 2.5 if turn % 8 else 1.0
        if turn % 2 and is_crowded(fit.model.data, fit.parameters):
            deviations = -np.inf
        return _grown(fit, key, deviations) or _roughened(fit) or fit
    return fit


def _relearnt(fit: Fit) -> Parameters:
    data, parameters = fit.model.data, fit.parameters
    if coverage(data, parameters) > 2:
        parameters = with_learnt_levels(fit)
        if is_crowded(data, parameters):  # so many are held in check by their prior alone
            parameters.levels[FIELDS] = min(parameters.levels[FIELDS], 1)
        return parameters
    levels = parameters.levels.copy()
    if parameters.jammers.shape[1] == len(data.basis.shares):
        levels[ROUGH] = with_learnt_levels(fit).levels[ROUGH]
    return parameters._replace(levels=levels)


def fit_general(data: Data, last: Parameters, key: np.ndarray, turn: int) -> tuple[Fit, Parameters]:
    """The fit, after this block's edits; and the parameters to start from next time."""
    count, n_modes = last.jammers.shape
    if coverage(data, last) < 2.5 and count < min(_fewest_jammers(data), most_fields(n_modes)):
        last = _with_spare(data, last, key, 0.1)
    fit = refine(General(data), last, 12, _TOLERANCE)
    if data.n_blocks > 2.5:
        fit = _edited(fit, key, turn)
    start = _relearnt(fit) if fit.parameters.impaired or turn % 2 == 0 else fit.parameters
    fit, unmixed = sharpened(fit, key)
    return fit, start._replace(jammers=unmixed)
