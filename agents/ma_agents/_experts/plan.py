"""The next layout, from a search on the fitted channel that prices the move, and keeps it within the episode."""

import numpy as np

from ma_agents._planning.layouts import region_of, search_scratch
from ma_agents._planning.multistart import Plan, replan_rows
from ma_agents._planning.scenes import Scenes
from ma_agents._planning.trips import new_trips
from ma_gym import Receiver
from ma_gym._kernels.layouts import rounded
from ma_gym._simd.threads import over_rows

from .memory import Memory

_TRANSIT_LOSS_DB = 0.75  # charged for each block that a long move takes


def _prices(memory: Memory, block: np.ndarray, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """Of a wavelength of travel, and of one beyond a step's reach.

    A move is paid for once and enjoyed in every block that is left, unless the jammers or the users change.
    """
    horizon = np.clip(
        receiver.n_blocks - block, 1, np.where(memory.changing | memory.users_move, 3, receiver.n_blocks)
    )
    delay = _TRANSIT_LOSS_DB / receiver.step_limit if receiver.step_limit < receiver.free_travel else 0.0
    return receiver.travel_cost / horizon, delay / horizon


def plan(
    scenes: Scenes,
    counts: np.ndarray,
    memory: Memory,
    block: np.ndarray,
    keys: np.ndarray,
    receiver: Receiver,
    effort: float,
    margin_db: float,
    search_grid: bool,
) -> Plan:
    """On the first `counts` jammers of each scene."""
    travel_prices, delay_prices = _prices(memory, block, receiver)
    rows = Plan(
        keys=keys,
        rounds=np.ceil(effort * np.where(block == 0, 12, 4)).astype(np.int64),
        travel_prices=travel_prices,
        delay_prices=delay_prices,
        incumbents=memory.incumbents,
        targets=memory.layouts[:, 0].copy(),
        regrets=np.empty(memory.incumbents.shape[:2]),
    )
    # A radio may go on past the episode's end. No deadline is known then, so it plans as far ahead as at the start.
    blocks = np.where(block < receiver.n_blocks, receiver.n_blocks - block, receiver.n_blocks)
    origins = rounded(rows.targets, receiver)  # or an observation's rounding would look like a collision
    trips = new_trips(origins, blocks, receiver.step_limit)
    region = region_of(receiver, search_grid)

    def work(start: int, stop: int) -> None:
        scratch = search_scratch(scenes, receiver, region)
        replan_rows(scenes, counts, trips, rows, region, margin_db, *scratch, start, stop)

    over_rows(work, len(block), 2)
    return rows
