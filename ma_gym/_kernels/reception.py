"""The step's second job: a block is received, which gives the sample covariance R̂."""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, broadcast
from ma_gym._simd.linalg.hermitian import cholesky
from ma_gym._simd.transfers import LaneRows, gather

from .channels import jammer_responses, user_responses
from .hardware import amplify, chain_gain, couple, fill_coupling
from .pilots.drawing import draw_pilot_block
from .sampling import draw_snapshots, draw_wishart
from .scratch import StepScratch
from .sinr import add_users, true_sinr
from .state import EpisodeState, Extras, Hardware, Pilots, Settings


@kernel
def fill_responses(
    settings: Settings, state: EpisodeState, hardware: Hardware | None, rows: LaneRows, scratch: StepScratch
) -> None:
    """Write the jammers' responses at `scratch.positions` to `scratch.sources`, and the users' to `scratch.users`."""
    n = state.positions.shape[1]
    n_users = settings.n_users
    positions = scratch.positions
    jammer_responses(settings, state, rows, positions, scratch.sources, n)
    user_responses(state.user_directions, state.user_gains, n_users, rows, positions, scratch.users, n)
    if hardware is not None:
        coupling = scratch.sample_factor  # free until R̂ is drawn
        fill_coupling(gather(hardware.coupling, rows, 0), positions, coupling, n)
        couple(coupling, scratch.sources, state.jammer_on.shape[1], scratch.vector, n)
        couple(coupling, scratch.users, n_users, scratch.vector, n)


@kernel
def receive(
    settings: Settings,
    state: EpisodeState,
    hardware: Hardware | None,
    pilots: Pilots | None,
    extras: Extras,
    rows: LaneRows,
    scratch: StepScratch,
    snapshots: np.ndarray,
    arena: np.ndarray,
) -> Real:
    """After `fill_responses`, draw R̂ and factor it, draw any raw estimates, and return the true SINR.

    The SINR falls between the two ways to draw R̂. It overwrites the responses that snapshots need, and it leaves the
    factor that Wishart's law needs.
    """
    n = state.positions.shape[1]
    n_users = settings.n_users
    n_jammers = state.jammer_on.shape[1]
    sources = scratch.sources
    sample = scratch.sample_covariance
    raw = scratch.raw_estimates
    key = gather(state.keys, rows, 0)
    block = gather(state.blocks, rows, 0)
    if extras is not None and settings.sum_snapshots:
        for i in range(n_users * n):  # the users are sources too, after the jammers
            sources[n_jammers * n + i] = scratch.users[i]
        n_sources = n_jammers + n_users
        draw_snapshots(
            settings, pilots, key, block, sources, n_sources, scratch.vector, sample, raw, n, rows, snapshots
        )
    sinr = true_sinr(settings, extras, scratch, n, n_jammers)
    if not settings.sum_snapshots:
        if n_users == 1:  # with more, `true_sinr` has added them
            add_users(settings, extras, scratch, n)
        if pilots is not None:
            draw_pilot_block(settings, key, block, scratch, arena, n)
        else:
            factor = scratch.covariance_factor
            draw_wishart(key, block, factor, settings.n_snapshots, scratch.sample_factor, sample, n)
    if hardware is not None:
        amplify(hardware, rows, sample, scratch.vector, n, snapshots)
        if pilots is not None:
            for user in range(n_users):
                for i in range(n):
                    raw[user, i] *= chain_gain(hardware, rows, i)
    # `draw_wishart` has left R̂'s factor, unless R̂ has changed since, was summed, or is singular.
    has_changed = hardware is not None or pilots is not None
    if extras is not None and (has_changed or settings.sum_snapshots or settings.loading > 0):
        cholesky(sample, broadcast(settings.loading), scratch.sample_factor, n)
    return sinr
