"""Scenes from the output of NIST's Q-D ray tracer.

With Q-D's switch enablePhaseOutput off, a specular path's phase is a multiple of π, and the delay's phase is left to
the reader. With it on, 2π·f·delay has been added, which has the opposite sign to ours. The output doesn't record the
switch, so `_phases_hold_delay` tells it from the phases.
"""

from collections.abc import Iterator

import numpy as np

from ma_gym._channel_io.path_tables.writing import ScenePaths, SourcePaths
from ma_gym._support.warnings import warn

from .json_records import JsonRecord
from .qd_links import LinkPaths, LinksByReception, links_by_reception

# These bound the sine of a phase that counts as a multiple of π, given the digits that Q-D writes.
_PLAIN_TOLERANCE = 1e-4
_DELAYED_TOLERANCE = 1e-3
_DELAY_ROUNDING = 5e-6  # the relative error of a delay with six digits, which blurs the delay's phase too
_WIDEST_TOLERANCE = 0.3  # a long delay must not let any phase pass
_LEAST_SHARE_OF_LINKS = 0.5  # that must fit one setting of the switch


def _fits_switch_off(paths: LinkPaths) -> bool:
    """Whether any path has a multiple of π for its phase. Diffuse paths have random phases."""
    return bool((np.abs(np.sin(paths.phase)) < _PLAIN_TOLERANCE).any())


def _fits_switch_on(paths: LinkPaths, frequency_hz: float) -> bool:
    """Whether the earliest path's phase is a multiple of π once the delay's phase is taken off."""
    earliest = paths.delay.argmin()
    delay_phase = 2 * np.pi * frequency_hz * paths.delay[earliest]
    tolerance = min(_DELAYED_TOLERANCE + _DELAY_ROUNDING * delay_phase, _WIDEST_TOLERANCE)
    return abs(np.sin(paths.phase[earliest] - delay_phase)) < tolerance


def _phases_hold_delay(links: LinksByReception, frequency_hz: float) -> bool:
    """Whether more links fit enablePhaseOutput=1 than 0. If most fit neither, warn and take 0."""
    every_link = [paths for by_sender in links.values() for paths in by_sender.values()]
    share_off = np.mean([_fits_switch_off(paths) for paths in every_link])
    share_on = np.mean([_fits_switch_on(paths, frequency_hz) for paths in every_link])
    if max(share_off, share_on) < _LEAST_SHARE_OF_LINKS:
        warn(
            f"The file's phases fit neither setting of Q-D's enablePhaseOutput at {frequency_hz / 1e9:g} GHz, and are "
            "read as if it was 0. Check frequency_ghz, or give phase_output."
        )
        return False
    return bool(share_on > share_off)


def _as_source(node: int, paths: LinkPaths, frequency_hz: float, phase_output: bool) -> SourcePaths:
    """A link's paths, with phases in which a delay gives exp(−j2π·f·delay)."""
    if phase_output:
        phase_deg = -np.degrees(paths.phase)
    else:
        delay_turns = (frequency_hz * paths.delay) % 1
        phase_deg = np.degrees(paths.phase) - 360 * delay_turns
    return SourcePaths(f"node {node}", paths.azimuth_deg, paths.zenith_deg, paths.gain_db, phase_deg)


def _draw_nodes(
    first_user: int, senders: list[int], n_users: int, most_jammers: int, rng: np.random.Generator
) -> list[int]:
    """A scene's nodes: its first user, and then its further users and its jammers, drawn from the other senders."""
    others = rng.permutation([sender for sender in senders if sender != first_user])
    further_users, rest = np.split(others, [n_users - 1])
    return [first_user, *sorted(further_users), *sorted(rest[:most_jammers])]


def qd_scenes(
    records: list[JsonRecord],
    n_users: int,
    most_jammers: int,
    frequency_hz: float,
    phase_output: bool | None,
    rng: np.random.Generator,
) -> Iterator[ScenePaths]:
    """A scene for each link and time step, with the link's sender as the first user.

    A receiver that hears fewer than `n_users` senders gives no scene. If `phase_output` is None, the phases tell it.
    """
    links = links_by_reception(records)
    most_heard = max(len(by_sender) for by_sender in links.values())
    if n_users > most_heard:
        raise ValueError(
            f"users={n_users}, but no receiver in the file hears more than {most_heard} nodes. Lower it."
        )
    if phase_output is None:
        phase_output = _phases_hold_delay(links, frequency_hz)

    for reception in sorted(links):
        by_sender = links[reception]
        senders = sorted(by_sender)
        if len(senders) < n_users:
            continue
        for first_user in senders:
            nodes = _draw_nodes(first_user, senders, n_users, most_jammers, rng)
            yield [_as_source(node, by_sender[node], frequency_hz, phase_output) for node in nodes]
