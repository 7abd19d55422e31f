"""One block as the receiver gets it, drawn from its law.

A sample covariance is held as *rows* (..., M, N), whose outer products sum to it, as a set of snapshots' do. So it
can be factored without being formed, which single precision needs beside strong jammers.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array, as_like, conj, inner, namespace, to_complex
from .beamformers import covariance_root
from .config import Config
from .estimator import pilot_symbols
from .random_numbers import Random

_LEVELS_ON_AN_AXIS = {"qpsk": 2, "16qam": 4}


class Responses(NamedTuple):
    """All that the antennas hear at one layout."""

    users: Array  # (..., K, N)
    sources: Array  # (..., I + N, N) the jammers, and then each antenna's noise
    root: Array  # (..., N, N) F, with F·Fᴴ = R_{i+n}
    whitened: Array  # (..., K, N) F⁻¹·h


class Block(NamedTuple):
    rows: Array  # (..., M, N) of R̂
    raw_estimates: Array | None  # (..., K, N), with pilots
    snapshots: Array | None  # (..., N, T), where each was drawn


def root_with_users(heard: Responses) -> Array:
    """The `covariance_root` of R."""
    xp = namespace(heard.users)
    return covariance_root(xp.concat([heard.root.mT, heard.users], axis=-2))


def _any_root_with_users(heard: Responses) -> Array:
    """A matrix S with S·Sᴴ = R. For one user it is F + h·uᴴ / (1 + √(1 + ‖u‖²)), with u = F⁻¹·h, which needs no QR."""
    if heard.users.shape[-2] > 1:
        return root_with_users(heard)
    xp = namespace(heard.users)
    sinr = xp.real(inner(heard.whitened, heard.whitened))[..., None]
    return heard.root + heard.users.mT * conj(heard.whitened) / (1 + xp.sqrt(1 + sinr))


def wishart_rows(root: Array, n_snapshots: int, random: Random) -> Array:
    """The rows of Σ r·rᴴ over so many snapshots r ~ CN(0, F·Fᴴ), by Bartlett's decomposition.

    That sum is F·B·Bᴴ·Fᴴ for a lower triangular B with min(N, T) columns. Below its diagonal B is CN(0, 1), and
    B_jj² ~ Gamma(T − j), with j counted from 0.
    """
    xp = namespace(root)
    n_antennas = root.shape[-1]
    rank = min(n_antennas, n_snapshots)
    diagonal = xp.sqrt(random.gamma(n_snapshots - np.arange(float(rank))))
    rows, columns = np.tril_indices(n_antennas, -1, rank)
    zero = xp.zeros_like(diagonal[..., :1])
    entries = xp.concat([zero + 0j, diagonal + 0j, random.complex_normal(len(rows))], axis=-1)

    # Each entry of B, as an index into those.
    indices = np.zeros((n_antennas, rank), int)
    indices[np.arange(rank), np.arange(rank)] = 1 + np.arange(rank)
    indices[rows, columns] = 1 + rank + np.arange(len(rows))
    bartlett = entries[..., as_like(indices, root)]
    return (root @ bartlett).mT


def _symbols(config: Config, random: Random, n_senders: int) -> Array:
    """(..., senders, T) of mean power 1: Gaussian, or square QAM."""
    if config.symbols == "gaussian":
        return random.complex_normal(n_senders, config.n_snapshots)
    xp = namespace(random.like)
    n_levels = _LEVELS_ON_AN_AXIS[config.symbols]
    levels = xp.floor(n_levels * random.uniform(n_senders, config.n_snapshots, 2)) - (n_levels - 1) / 2
    mean_power = (n_levels**2 - 1) / 6
    return to_complex(levels[..., 0], levels[..., 1]) / math.sqrt(mean_power)


def _block_of_snapshots(heard: Responses, config: Config, random: Random) -> Block:
    """Each snapshot is the sum of every source's response times its symbol."""
    xp = namespace(heard.users)
    n_jammers = heard.sources.shape[-2] - config.n_antennas
    noise = random.complex_normal(config.n_antennas, config.n_snapshots)
    interference = heard.sources.mT @ xp.concat([_symbols(config, random, n_jammers), noise], axis=-2)
    sent = _symbols(config, random, config.n_users)
    if config.n_pilots is None:
        snapshots = heard.users.mT @ sent + interference
        return Block(snapshots.mT / math.sqrt(config.n_snapshots), None, snapshots)

    pilots = as_like(pilot_symbols(config.n_users, config.n_pilots), sent)
    each_episodes_pilots = xp.broadcast_to(pilots, (*random.batch, *pilots.shape))
    sent = xp.concat([each_episodes_pilots, sent[..., config.n_pilots :]], axis=-1)
    snapshots = heard.users.mT @ sent + interference
    raw_estimates = conj(pilots) @ snapshots[..., : config.n_pilots].mT / config.n_pilots
    return Block(snapshots.mT / math.sqrt(config.n_snapshots), raw_estimates, snapshots)


def _block_with_pilots(heard: Responses, n_pilots: int, config: Config, random: Random) -> Block:
    """ĥ ~ CN(h, R_{i+n} / P), and T·R̂ = P·Σ ĥ·ĥᴴ + Wishart(R_{i+n}, P − K) + Wishart(R, T − P)."""
    xp = namespace(heard.users)
    errors = random.complex_normal(config.n_users, config.n_antennas) @ heard.root.mT
    raw_estimates = heard.users + errors / math.sqrt(n_pilots)
    parts = [math.sqrt(n_pilots) * raw_estimates]
    if n_pilots > config.n_users:
        parts.append(wishart_rows(heard.root, n_pilots - config.n_users, random))
    if config.n_snapshots > n_pilots:
        parts.append(wishart_rows(_any_root_with_users(heard), config.n_snapshots - n_pilots, random))
    return Block(xp.concat(parts, axis=-2) / math.sqrt(config.n_snapshots), raw_estimates, None)


def draw_block(heard: Responses, config: Config, random: Random) -> Block:
    """A block of T snapshots. With Gaussian symbols that nobody asks to see, its cost is free of T."""
    if config.symbols != "gaussian" or config.return_snapshots:
        return _block_of_snapshots(heard, config, random)
    if config.n_pilots is not None:
        return _block_with_pilots(heard, config.n_pilots, config, random)
    rows = wishart_rows(_any_root_with_users(heard), config.n_snapshots, random)
    return Block(rows / math.sqrt(config.n_snapshots), None, None)
