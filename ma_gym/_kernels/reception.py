"""The step's second job: a block is received."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, broadcast
from ma_gym._simd.linalg.hermitian import cholesky
from ma_gym._simd.memory import gather

from .channels import jammer_responses, user_responses
from .hardware import amplify, couple, fill_coupling
from .sampling import draw_snapshots, draw_wishart
from .scratch import Scratch
from .sinr import add_users, true_sinr
from .state import Extras, Hardware, Rows, State


@kernel
def fill_responses(
    settings: Any, state: State, hardware: Hardware | None, rows: Rows, scratch: Scratch
) -> None:
    """The users' and the jammers', at `scratch.positions`."""
    n, n_users = state.positions.shape[1], settings.n_users
    jammer_responses(settings, state, rows, scratch.positions, scratch.sources, n)
    user_responses(
        state.user_directions, state.user_gains, n_users, rows, scratch.positions, scratch.users, n
    )
    if hardware is not None:
        fill_coupling(gather(hardware.coupling, rows, 0), scratch.positions, scratch.root, n)
        couple(scratch.root, scratch.sources, state.jammer_on.shape[1], scratch.vector, n)
        couple(scratch.root, scratch.users, n_users, scratch.vector, n)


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
        for i in range(settings.n_users * n):
            scratch.sources[n_jammers * n + i] = scratch.users[i]
        n_sources = n_jammers + settings.n_users
        draw_snapshots(settings, key, block, scratch.sources, n_sources, vector, sample, n, rows, kept)
    sinr = true_sinr(settings, extras, scratch, n, n_jammers)
    if not settings.real_snapshots:
        if settings.n_users == 1:
            add_users(settings, extras, scratch, n)
        draw_wishart(key, block, scratch.whole, settings.n_snapshots, scratch.root, sample, n)
    if hardware is not None:
        amplify(hardware, rows, sample, vector, n, kept)
    if extras is not None and (hardware is not None or settings.real_snapshots or settings.loading > 0):
        cholesky(sample, broadcast(settings.loading), scratch.root, n)
    return sinr
