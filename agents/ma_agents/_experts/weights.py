"""Beamforming weights from a fitted model.

R̂ holds the user's own signal, so its weights cancel part of it: the more, the higher the SINR. A model's don't,
but they leak whatever the model has missed.
"""

import numpy as np

from ma_agents._measurement import flatten_and_load
from ma_gym import Receiver
from ma_gym._model.beamformers import mvdr_weights, quadratic_form
from ma_gym._model.signals import covariance

from .memory import Memory

_LOADING = 0.5  # of the noise power, on R̂'s diagonal


def blended_weights(
    user: np.ndarray, interference: np.ndarray, memory: Memory, receiver: Receiver
) -> np.ndarray:
    """The model's weights move toward the loaded R̂'s, as far as two tests both tell against them.

    They have the shape of the users' responses, (B, K, N).
    """
    n, n_snapshots, identity = receiver.n_antennas, receiver.n_snapshots, np.eye(receiver.n_antennas)
    flat, loading = flatten_and_load(memory.covariances[:, 0], receiver)
    sample, modelled = flat.reshape(-1, 1, n, n), covariance(user, interference)[:, None]
    # A model that has gone wrong may be far stronger than the samples, and needs its own cover for rounding.
    loading = (loading[:, None] + 1e-14 * np.trace(modelled, axis1=2, axis2=3).real)[
        ..., None, None
    ] * identity
    surplus = np.linalg.solve(modelled + loading, sample - modelled)
    misfit = (surplus * surplus.mT).sum(axis=(2, 3)).real * n_snapshots / n**2
    distrust = 1 - np.minimum((1 + 2.5 * np.sqrt(2) / n) / np.maximum(misfit, 1e-9), 1) ** 3

    own = mvdr_weights(modelled + loading, user)
    robust = mvdr_weights(sample + loading + _LOADING * identity, user)
    # James and Stein's rule: by chance alone, R̂'s own weights save (N − 1)/T of the output power.
    least = quadratic_form(mvdr_weights(sample + loading, user), sample)
    saving = np.maximum(quadratic_form(own, sample) - least, 1e-100)
    share = distrust * (1 - (n - 1) / n_snapshots * least / saving).clip(0, 1)
    return own + share[..., None] * (robust - own)
