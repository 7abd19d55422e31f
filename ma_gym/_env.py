"""The single environment."""

from typing import Any

import gymnasium
import numpy as np

from ._episodes.base_env import BaseEnv
from ._episodes.world import Block
from ._episodes.wrapped import guard_wrappers_settings
from ._model.channel import Channel
from ._model.config import KEYWORDS
from ._model.points import as_coordinates
from ._support.checks import one_of


class AntiJamEnv(BaseEnv, gymnasium.Env[np.ndarray, np.ndarray]):
    """A receiver moves its antennas on a rail or a plane, to hear its users through jammers that it knows nothing of.

    ## Action
    `Box(-1, 1, (n_antennas,))`. The next layout is the projection of `positions + config.step_limit * action`
    onto the rail, rounded to `position_grid` if there is one. A step moves the array, receives one block
    there, and scores that layout. On a plane the action is x₀, y₀, x₁, …, and an infeasible target is repaired.

    ## Observation
    One flat `Box`: the block's sample covariance, the positions, and the users' paths.
    `ma_gym.decode` unpacks it.

    ## Reward
    By default `gain_db`, the true output SINR over that of the uniform array (ULA) in the same block. With
    several users, the SINR is the one that would give each of them the rate that `objective` names. Under a
    `scenario` the ULA has an episode of its own, in which the scenario reacts to it.

    ## Info
    `positions`, `sinr_db`, `gain_db`, `smi_sinr_db` and `travel`, on reset and on every step. With several users,
    `user_sinr_db` and `sum_rate` too.

    ## Start
    A new channel, and one block received at the ULA. `options={"channel": …, "positions": …}` fixes them.

    ## End
    Truncation after `n_blocks` steps. Nothing terminates an episode.

    ## Arguments
    `render_mode`, and the fields of `ma_gym.Config`, which `reconfigure` can change between episodes.
    `help(ma_gym.Config)` explains each.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        self.render_mode = one_of("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        self.action_space = self._open(1, settings)
        self.observation_space = self.config.observation_space
        self._sinr_history: list[tuple[float, float]] = []  # (ours, the ULA's), kept only for rendering
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        block = self._reset(self._newest.all_rows, None if seed is None else [seed], options)
        guard_wrappers_settings(self)
        self._sinr_history.clear()
        if self._viewer is not None and self._viewer.receiver is not self.config:
            self.close()  # its axes are those of the settings before
        observation, *_, info = self._report(block)
        return observation, info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        world = self._world
        return self._report(
            world.advance(self._read_actions(action, world.action_shape[1:])[None], world.all_rows)
        )

    def _report(self, block: Block) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        (observations, scores, snapshots), world = block, self._world
        reward, sinr_db, gain_db, smi_sinr_db, travel, *rates = scores.ravel().tolist()
        info = {
            "positions": as_coordinates(world.positions.flatten()),
            "sinr_db": sinr_db,
            "gain_db": gain_db,
            "smi_sinr_db": smi_sinr_db,
            "travel": travel,
        }
        if rates:
            info["sum_rate"], info["user_sinr_db"] = rates[0], np.array(rates[1:])
        if snapshots.size:
            info["snapshots"] = snapshots.reshape(self.config.n_antennas, -1)
        if self.render_mode is not None:
            self._sinr_history.append((sinr_db, sinr_db - gain_db))
            if self.render_mode == "human":
                self.render()
        return observations[0], reward, False, world.blocks.item() >= world.horizon, info

    def reveal_channel(self, *, next_block: bool = False) -> Channel:
        """The true channel, jammers included. An agent that acts on it is an oracle, and must say so.

        With `next_block`, it is the channel that the next step will meet, and the position errors
        are those of antennas that move in it.
        """
        return self._reveal(next_block)[0]

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """A setting's name is taken here, with a warning. A wrapper would keep it without one."""
        return super().set_wrapper_attr(name, value, force=force or name in KEYWORDS)

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() draws nothing unless the environment is made with a render_mode.")
            return None
        if self._viewer is None:
            from ._rendering.viewer import Viewer

            self._viewer = Viewer(self.config, self.render_mode, self.metadata["render_fps"])
        positions = as_coordinates(self._world.positions[0])
        return self._viewer.draw(self.reveal_channel(), positions, self._sinr_history)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}  # a copy opens its own window
