"""The world that an episode starts in: drawn, taken from a file, or given to `reset`."""

from typing import NamedTuple

from ma_gym._model import random_channels
from ma_gym._model.arrays import Array, as_like, namespace
from ma_gym._model.channel import Channel, ImpairedChannel, Rays, SampledChannel, arrays_of, rays_of
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import geometry_of, has_agile_jammers, has_impairments
from ma_gym._model.points import angles_of, as_coordinates
from ma_gym._model.random_numbers import Random

from .state import ABSENT, Absent, Task, World


class Start(NamedTuple):
    """What a reset fixes. The arrays are in the key's library, and have the batch's axes."""

    channel: Channel | None = None
    layouts: Array | None = None
    # (...) whether a row's channel has gains over the noise, and so takes no level from a range.
    is_absolute: Array | None = None


def _first_rays(task: Task, random: Random, start: Start) -> tuple[Rays, Array | None]:
    """The rays, and the jammers' angles if the rays were drawn as angles."""
    config = task.config
    xp = namespace(random.like)
    if start.channel is not None:
        assert start.is_absolute is not None
        rays = rays_of(start.channel)
        levelled = random_channels.with_drawn_levels(rays, config, random)
        is_absolute = start.is_absolute[..., None, None]
        return Rays(*(xp.where(is_absolute, *pair) for pair in zip(rays, levelled, strict=True))), None

    angles = None
    if task.scenes is None:
        rays, angles = random_channels.draw_rays(config, random)
    else:
        rays = random_channels.draw_scene(rays_of(task.scenes), config, random)
    if config.channel_scaling != "absolute":
        rays = random_channels.with_drawn_levels(rays, config, random)
    return random_channels.with_drawn_count(rays, config, random), angles


def _through_hardware(task: Task, random: Random, rays: Rays, given: Channel | None) -> Channel:
    """The rays as a channel. One that is given with impairments keeps them."""
    config = task.config
    if not has_impairments(config):
        kind = SampledChannel if isinstance(task.scenes, SampledChannel) else Channel
        return from_rays(rays, config.objective, kind=kind)
    if isinstance(given, ImpairedChannel):
        impairments = arrays_of(given)[len(rays) :]
    else:
        drawn = random_channels.draw_impairments(config, random)
        impairments = list(drawn._replace(position_errors=as_coordinates(drawn.position_errors)))
    return from_rays(rays, config.objective, *impairments, kind=ImpairedChannel)


def first_world(task: Task, random: Random, start: Start) -> World:
    xp = namespace(random.like)
    rays, angles = _first_rays(task, random, start)

    jammers: random_channels.Jammers | Absent = ABSENT
    if has_agile_jammers(task.config):
        if angles is None:
            angles = angles_of(rays.jammer_directions / task.max_direction)
        jammers = random_channels.Jammers(angles, is_on=xp.ones_like(angles[..., 0], dtype=xp.bool))

    layouts = start.layouts
    if layouts is None:
        ula = as_like(geometry_of(task.config).start, random.like)
        layouts = xp.broadcast_to(ula, (*random.batch, *ula.shape))
    return World(_through_hardware(task, random, rays, start.channel), layouts, jammers)
