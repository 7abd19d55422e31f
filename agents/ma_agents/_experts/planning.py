"""The next layout, from a search on the fitted channel that prices the move and keeps it within the episode.

The constants were tuned.
"""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRows
from ma_agents._planning.layout_search import region_of, search_scratch
from ma_agents._planning.multistart import ReplanRows, replan_rows
from ma_agents._planning.trips import new_trips
from ma_gym import Receiver
from ma_gym._kernels.layouts import rounded
from ma_gym._simd.threads import over_rows

from .expert_memory import ExpertMemory

# Rounds of eight starts, at an effort of 1. The first block's search has no earlier candidates to go on from.
_FIRST_ROUNDS = 12
_LATER_ROUNDS = 4
_TRANSIT_LOSS_DB = 0.75  # charged for each block that a long move takes
_CHANGING_HORIZON = 3  # blocks for which a layout is taken to stay good, once the jammers or the users change


def _travel_and_delay_prices(
    memory: ExpertMemory, block: np.ndarray, receiver: Receiver
) -> tuple[np.ndarray, np.ndarray]:
    """The prices (B,), in dB, of a wavelength of travel, and of a wavelength beyond one step's reach.

    A move is paid for once and gains in every later block, so its price is spread over those blocks.
    """
    changing = memory.jammers_change | memory.users_move
    longest_horizon = np.where(changing, _CHANGING_HORIZON, receiver.n_blocks)
    horizon = np.clip(receiver.n_blocks - block, 1, longest_horizon)
    motor_is_slow = receiver.step_limit < receiver.free_travel
    delay_cost = _TRANSIT_LOSS_DB / receiver.step_limit if motor_is_slow else 0.0
    return receiver.travel_cost / horizon, delay_cost / horizon


def plan_moves(
    channels: ChannelRows,
    n_jammers: np.ndarray,
    memory: ExpertMemory,
    block: np.ndarray,
    keys: np.ndarray,
    receiver: Receiver,
    *,
    effort: float,
    margin_db: float,
    search_grid: bool,
) -> ReplanRows:
    """Search for each row's best layout, on the first `n_jammers` (B,) jammers of its channel.

    The search goes on from `memory.incumbents`, and updates them. A row's target stays at the present layout unless
    a move is predicted to gain `margin_db`.
    """
    size, n_incumbents, _ = memory.incumbents.shape
    travel_prices, delay_prices = _travel_and_delay_prices(memory, block, receiver)
    rounds = effort * np.where(block == 0, _FIRST_ROUNDS, _LATER_ROUNDS)
    plan = ReplanRows(
        keys=keys,
        rounds=np.ceil(rounds).astype(np.int64),
        travel_prices=travel_prices,
        delay_prices=delay_prices,
        incumbents=memory.incumbents,
        targets=memory.present_layouts.copy(),
        regrets=np.empty((size, n_incumbents)),
    )
    # A radio may go on past the episode's end. No deadline is known then, so it plans as far ahead as at the start.
    blocks_left = np.where(block < receiver.n_blocks, receiver.n_blocks - block, receiver.n_blocks)
    origins = rounded(plan.targets, receiver)  # or an observation's rounding would look like a collision
    trips = new_trips(origins, blocks_left, receiver.step_limit)
    region = region_of(receiver, search_grid)

    def search(start: int, stop: int) -> None:
        arena, spare = search_scratch(channels, receiver, region)
        replan_rows(channels, n_jammers, trips, plan, region, margin_db, arena, spare, start, stop)

    over_rows(search, size, rows_per_thread=2)
    return plan
