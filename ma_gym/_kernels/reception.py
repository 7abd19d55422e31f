"""The step's second job: a block is received."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    Real,
    broadcast,
)
from ma_gym._simd.linalg.hermitian import add_source, cholesky, factor_sources, whiten
from ma_gym._simd.memory import gather

from .channels import Rows, jammer_responses, user_response
from .hardware import amplify, couple, fill_coupling
from .sampling import draw_snapshots, draw_wishart
from .scratch import Scratch
from .state import Extras, Hardware, State


@kernel
def fill_responses(
    settings: Any, state: State, hardware: Hardware | None, rows: Rows, scratch: Scratch
) -> None:
    """The user's and the jammers', at `scratch.positions`."""
    n = state.positions.shape[1]
    jammer_responses(settings, state, rows, scratch.positions, scratch.sources, n)
    user_response(state.user_directions, state.user_gains, rows, scratch.positions, scratch.user, n)
    if hardware is not None:
        fill_coupling(gather(hardware.coupling, rows, 0), scratch.positions, scratch.root, n)
        couple(scratch.root, scratch.sources, state.jammer_on.shape[1], scratch.vector, n)
        couple(scratch.root, scratch.user, 1, scratch.vector, n)


@kernel
def true_sinr(scratch: Scratch, n: int, n_jammers: int) -> Real:
    """σ_s²·h₀ᴴR_{i+n}⁻¹h₀, after `fill_responses`. It turns the jammers' responses into R_{i+n}'s factor."""
    factor_sources(scratch.sources, n_jammers, scratch.unwanted, n)
    return whiten(scratch.unwanted, scratch.user, scratch.vector, n)


@kernel
def receive(
    settings: Any,
    state: State,
    hardware: Hardware | None,
    extras: Extras,
    rows: Rows,
    scratch: Scratch,
    kept: np.ndarray,
) -> Real:
    """Draw R̂ and factor it, after `fill_responses`. Returns the true SINR."""
    n, n_jammers, vector, sample = (
        state.positions.shape[1],
        state.jammer_on.shape[1],
        scratch.vector,
        scratch.sample,
    )
    key, block = gather(state.keys, rows, 0), gather(state.blocks, rows, 0)
    if extras is not None and settings.real_snapshots:
        for i in range(n):
            scratch.sources[n_jammers, i] = scratch.user[i]
        draw_snapshots(settings, key, block, scratch.sources, n_jammers + 1, vector, sample, n, rows, kept)
    sinr = true_sinr(scratch, n, n_jammers)
    if not settings.real_snapshots:
        for i in range(n):
            vector[i] = scratch.user[i]
            for j in range(i + 1):
                scratch.whole[i, j] = scratch.unwanted[i, j]
        add_source(scratch.whole, vector, n)
        draw_wishart(key, block, scratch.whole, settings.n_snapshots, scratch.root, sample, n)
    if hardware is not None:
        amplify(hardware, rows, sample, vector, n, kept)
    if extras is not None and (hardware is not None or settings.real_snapshots or settings.loading > 0):
        cholesky(sample, broadcast(settings.loading), scratch.root, n)
    return sinr
