"""A whole episode, from top to bottom: `begin` draws a channel, `advance` moves the antennas, and both end in
`_receive`, which draws a block, scores the layout and packs the observation.

Arrays have the batch's axes first, if there is a batch. Layouts and directions are *points*: real on a rail, and
x + j·y on a plane. A `World` is a channel with a layout in it. Where channels change, the ULA has a world of its own,
over which gains are measured. `random.like` is an array in the key's library, device and precision.
docs/model.md has the equations.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ma_gym._episodes.scenarios.scores import has_score, rewrites_channels
from ma_gym._model import random_channels
from ma_gym._model.arrays import Array, as_like, decibels, inner, namespace
from ma_gym._model.beamformers import covariance_root, distortionless, solve_by_root, whiten
from ma_gym._model.blocks import Block, Responses, draw_block, root_with_users
from ma_gym._model.channel import Channel, ImpairedChannel, rays_of
from ma_gym._model.config import Config, basis_of, geometry_of, has_agile_jammers
from ma_gym._model.estimator import (
    Estimate,
    PilotBlock,
    blank_estimate,
    pilot_symbols,
    pilots_of,
    updated_estimate,
)
from ma_gym._model.motor import moved_layouts
from ma_gym._model.packing import pack
from ma_gym._model.points import as_coordinates, directions_at
from ma_gym._model.random_numbers import Random
from ma_gym._model.rates import equivalent_sinr, user_sinrs, weighted_sinrs, whitened_sinr
from ma_gym._model.signals import covariance, response, with_noise

from . import scenario_calls
from .first_world import Start, first_world
from .state import ABSENT, Absent, Beamformer, ScenarioMemory, State, Task, World, map_arrays

_BITS_PER_NAT = 1 / math.log(2)


class Outcome(NamedTuple):
    observation: Array
    state: State
    reward: Array
    info: dict[str, Array]


def begin(task: Task, random: Random, start: Start) -> Outcome:
    """An episode's first block."""
    config = task.config
    xp = namespace(random.like)
    zeros = as_like(np.zeros(random.batch), random.like)
    scenario_changes_channels = config.scenario is not None and rewrites_channels(config.scenario)

    world = first_world(task, random, start)
    memory: ScenarioMemory | Absent = ABSENT
    if scenario_changes_channels:
        world, memory = scenario_calls.drawn(task, world, random, keeps_channel=start.channel is not None)

    ula = xp.broadcast_to(as_like(geometry_of(config).start, zeros), world.layouts.shape)
    ula_world, ula_scores = _scored(config, world._replace(layouts=ula))

    if start.layouts is None:
        world, scores = ula_world, ula_scores
    else:
        world, scores = _scored(config, world)

    estimate: Estimate | Absent = ABSENT
    if config.n_pilots is not None:
        estimate = map_arrays(lambda blank: as_like(blank, zeros), blank_estimate(config, random.batch))
    state = State(
        block=xp.astype(zeros, xp.int32),
        world=world,
        ula_world=ula_world if scenario_changes_channels or has_agile_jammers(config) else ABSENT,
        ula_score_db=ula_scores.score_db,
        gain_db=zeros,
        csi_errors=random_channels.draw_csi_errors(config, random) or ABSENT,
        estimate=estimate,
        memory=memory,
    )
    outcome = _receive(config, random, state, scores, travel=zeros)
    return outcome._replace(state=scenario_calls.with_episode_draws(task, outcome.state, random))


def advance(task: Task, random: Random, state: State, actions: Array) -> Outcome:
    """The next block: the channel changes, if it can, and then the antennas move."""
    config = task.config
    xp = namespace(actions)
    world = state.world
    if state.ula_world:
        world, ula_world = _in_next_block(task, random, state, [world, state.ula_world])
        ula_world, ula_scores = _scored(config, ula_world)
        state = state._replace(ula_world=ula_world, ula_score_db=ula_scores.score_db)

    layouts = moved_layouts(world.layouts, actions, config)
    distances = xp.abs(layouts - world.layouts)
    channel = _with_new_position_errors(config, random, world.channel, distances)
    world, scores = _scored(config, world._replace(channel=channel, layouts=layouts))

    state = state._replace(block=state.block + 1, world=world)
    return _receive(config, random, state, scores, travel=xp.sum(distances, axis=-1))


def true_channel(world: World) -> Channel:
    """The world's channel, in which a jammer that is off has no gain."""
    if not world.jammers:
        return world.channel
    gains = world.jammers.is_on[..., None] * world.channel.jammer_gains
    return dataclasses.replace(world.channel, jammer_gains=gains)


# How a channel changes


def _in_next_block(task: Task, random: Random, state: State, worlds: list[World]) -> list[World]:
    """The keywords move the jammers, and then the scenario acts. All the worlds get the same random numbers."""
    if has_agile_jammers(task.config):
        moves = random_channels.draw_jammer_moves(task.config, random)
        worlds = [_with_jammers_moved(world, moves, task.max_direction) for world in worlds]
    if state.memory:
        worlds = scenario_calls.advanced(task, worlds, state.block, state.memory, random)
    return worlds


def _with_jammers_moved(world: World, moves: random_channels.JammerMoves, max_direction: float) -> World:
    assert world.jammers
    jammers = random_channels.moved_jammers(world.jammers, moves)
    directions = as_coordinates(max_direction * directions_at(jammers.angles))
    return world._replace(
        channel=dataclasses.replace(world.channel, jammer_directions=directions), jammers=jammers
    )


def _with_new_position_errors(config: Config, random: Random, channel: Channel, distances: Array) -> Channel:
    """An antenna that has moved stops with a new error."""
    if not isinstance(channel, ImpairedChannel):
        return channel
    geometry = geometry_of(config)
    errors = namespace(distances).where(
        distances > geometry.tolerance,
        random_channels.draw_position_errors(config, random),
        geometry.points(channel.position_errors),
    )
    return dataclasses.replace(channel, position_errors=as_coordinates(errors))


# The truth at a layout


class _Scores(NamedTuple):
    heard: Responses
    user_sinrs: Array  # (..., K)
    sinr: Array
    score_db: Array  # the scenario's own, or else the SINR


def _scored(config: Config, world: World) -> tuple[World, _Scores]:
    """The scores of the world's layout under exact MVDR weights, and the world with what a scenario is told of them."""
    channel = true_channel(world)
    sources = channel._sources(world.layouts)
    users = channel._users(world.layouts)
    root = covariance_root(sources)
    heard = Responses(users, sources, root, whiten(users, root))

    sinrs = user_sinrs(heard.whitened)
    if config.n_users == 1:
        sinr = sinrs[..., 0]
    elif config.objective == "capacity":
        sinr = whitened_sinr(heard.whitened, config.objective)
    else:
        sinr = equivalent_sinr(sinrs, config.objective)

    score_db = decibels(sinr)
    if config.scenario is not None and rewrites_channels(config.scenario):
        if config.n_users > 1:  # each user's weights must suppress the others too
            root = root_with_users(heard)
        weights = distortionless(solve_by_root(users, root), users)
        world = world._replace(beamformer=Beamformer(weights, sinr_db=score_db))
    if has_score(config.scenario):
        score_db = scenario_calls.score(config.scenario, channel, world.layouts)
    return world, _Scores(heard, sinrs, sinr, score_db)


# What the receiver makes of it


class _Csi(NamedTuple):
    """The paths (..., K, L) that the receiver believes in."""

    directions: Array
    gains: Array


def _told_csi(config: Config, channel: Channel, errors: random_channels.CsiErrors | None) -> _Csi:
    directions, gains = random_channels.told_paths(rays_of(channel), errors, config)
    if isinstance(channel, ImpairedChannel):  # its unit is the noise power that it believes in
        gains = gains * namespace(gains).sqrt(channel.noise_power)[..., None, None]
    return _Csi(directions, gains)


def _estimated_csi(config: Config, estimate: Estimate) -> _Csi:
    directions = as_like(basis_of(config).directions, estimate.gains)
    return _Csi(namespace(directions).broadcast_to(directions, estimate.gains.shape), estimate.gains)


def _smi_sinr_and_measure(
    config: Config, heard: Responses, samples: Block, believed: Array
) -> tuple[Array, Array]:
    """The true SINR under the weights R̂⁻¹h for the believed responses h, and the receiver's own measure hᴴR̂⁻¹h."""
    xp = namespace(believed)
    is_singular = config.n_snapshots < config.n_antennas
    root = covariance_root(with_noise(samples.rows) if is_singular else samples.rows)
    weights = solve_by_root(believed, root)
    measures = xp.real(inner(believed, weights))
    sinrs = weighted_sinrs(weights, heard.users, heard.sources)
    if config.n_users == 1:
        return sinrs[..., 0], measures[..., 0]
    summary = xp.min if config.objective == "min_rate" else xp.mean
    return equivalent_sinr(sinrs, config.objective), summary(measures, axis=-1)


def _receive(config: Config, random: Random, state: State, scores: _Scores, travel: Array) -> Outcome:
    """Draw a block in the state's world, which has those scores."""
    world = state.world
    xp = namespace(travel)
    samples = draw_block(scores.heard, config, random)
    sample_covariance = covariance(samples.rows, noise=0.0)

    estimate = state.estimate
    if not estimate:
        csi = _told_csi(config, world.channel, state.csi_errors or None)
    else:
        pilots = pilot_symbols(config.n_users, config.n_pilots or 0)
        with_pilots = PilotBlock(world.layouts, sample_covariance, samples.raw_estimates, pilots)
        estimate = updated_estimate(estimate, with_pilots, config)
        csi = _estimated_csi(config, estimate)
    observation = pack(sample_covariance, world.layouts, *csi, samples.raw_estimates, config)

    believed = response(world.layouts[..., None, :], *csi)
    smi_sinr, measure = _smi_sinr_and_measure(config, scores.heard, samples, believed)
    gain_db = scores.score_db - state.ula_score_db
    rewards = {
        "gain_db": gain_db,
        "improvement": gain_db - state.gain_db,
        "sinr_db": decibels(scores.sinr),
        "rate": _BITS_PER_NAT * xp.log1p(scores.sinr),
        "measured": decibels(measure),
    }
    reward = rewards[config.reward] - config.travel_cost * travel

    info = {
        "positions": as_coordinates(world.layouts),
        "sinr_db": decibels(scores.sinr),
        "gain_db": gain_db,
        "smi_sinr_db": decibels(smi_sinr),
        "travel": travel,
    }
    info |= _further_info(config, scores, samples)
    return Outcome(observation, state._replace(gain_db=gain_db, estimate=estimate), reward, info)


def _further_info(config: Config, scores: _Scores, samples: Block) -> dict[str, Array]:
    """The keys that only some settings have."""
    xp = namespace(scores.sinr)
    info = {}
    if config.n_users > 1:
        info["sum_rate"] = _BITS_PER_NAT * xp.sum(xp.log1p(scores.user_sinrs), axis=-1)
        info["user_sinr_db"] = decibels(scores.user_sinrs)
    if has_score(config.scenario):
        info["score_db"] = scores.score_db
    if config.return_snapshots:
        info["snapshots"] = samples.snapshots
        if config.n_pilots is not None:
            pilots = as_like(pilots_of(config), samples.snapshots)
            info["pilots"] = xp.broadcast_to(pilots, (*scores.sinr.shape, *pilots.shape))
    return info
