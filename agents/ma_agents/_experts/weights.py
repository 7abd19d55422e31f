"""Beamforming weights from a fitted model.

R̂ holds the user's own signal, so its weights cancel part of that signal: the more, the higher the SINR. A model's
weights don't, but they leak whatever the model has missed. So the two are blended. The constants were tuned.
"""

import numpy as np

from ma_agents._measurement import flatten_and_load
from ma_gym import Receiver
from ma_gym._model.beamformers import mvdr_weights, quadratic_form
from ma_gym._model.signals import covariance

from .expert_memory import ExpertMemory

_ROBUST_LOADING = 0.5  # of the noise power, added to R̂'s diagonal for the weights that the blend moves toward
# A model that has gone wrong may be far stronger than the samples, and needs its own loading to cover rounding.
_MODEL_ROUNDING = 1e-14  # of its trace
_TRUSTED_DEVIATIONS = 2.5  # a misfit up to this far above 1 is put down to sampling noise
_DISTRUST_EXPONENT = 3  # how fast trust falls with the misfit beyond that


def blended_weights(
    users: np.ndarray, interference: np.ndarray, memory: ExpertMemory, receiver: Receiver
) -> np.ndarray:
    """Weights (B, K, N) for the newest block, from the model's responses (B, K, N) and R_{i+n} (B, N, N).

    The model's weights move toward those of the loaded R̂ as far as two tests both tell against them: the model
    misfits the block, and R̂'s weights lower the output power by more than chance would.
    """
    n = receiver.n_antennas
    identity = np.eye(n)
    flat, sample_loading = flatten_and_load(memory.covariances[:, 0], receiver)
    # Both are (B, 1, N, N), to broadcast over the users.
    sample = flat.reshape(-1, 1, n, n)
    modelled = covariance(users, interference)[:, None]
    model_loading = _MODEL_ROUNDING * np.trace(modelled, axis1=2, axis2=3).real
    loading = (sample_loading[:, None] + model_loading)[..., None, None] * identity

    model_weights = mvdr_weights(modelled + loading, users)
    sample_weights = mvdr_weights(sample + loading, users)
    robust_weights = mvdr_weights(sample + loading + _ROBUST_LOADING * identity, users)

    distrust = _distrust(sample, modelled, loading, receiver)
    share = distrust * _saving_beyond_chance(model_weights, sample_weights, sample, receiver)
    return model_weights + share[..., None] * (robust_weights - model_weights)


def _distrust(
    sample: np.ndarray, modelled: np.ndarray, loading: np.ndarray, receiver: Receiver
) -> np.ndarray:
    """(B, 1): 0 while sampling noise explains the block's misfit, and rising toward 1 beyond that."""
    n = receiver.n_antennas
    relative_error = np.linalg.solve(modelled + loading, sample - modelled)
    misfit = (relative_error * relative_error.mT).sum(axis=(2, 3)).real * receiver.n_snapshots / n**2
    trusted_misfit = 1 + _TRUSTED_DEVIATIONS * np.sqrt(2) / n
    trust = np.minimum(trusted_misfit / np.maximum(misfit, 1e-9), 1)
    return 1 - trust**_DISTRUST_EXPONENT


def _saving_beyond_chance(
    model_weights: np.ndarray, sample_weights: np.ndarray, sample: np.ndarray, receiver: Receiver
) -> np.ndarray:
    """(B, K): the share of the output power that R̂'s weights save which chance does not explain.

    This is James and Stein's rule. By chance alone, R̂'s own weights save (N − 1) / T of the output power wᴴR̂w.
    """
    least_power = quadratic_form(sample_weights, sample)
    saving = np.maximum(quadratic_form(model_weights, sample) - least_power, 1e-100)
    chance_saving = (receiver.n_antennas - 1) / receiver.n_snapshots * least_power
    return (1 - chance_saving / saving).clip(0, 1)
