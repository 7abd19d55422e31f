"""The single environment."""

from typing import TYPE_CHECKING, Any, Unpack

import gymnasium
import numpy as np

from ._episodes.base_env import BaseEnv
from ._episodes.world import BlockResults
from ._episodes.wrapped import guard_wrappers_settings
from ._model.channel import Channel
from ._model.config import KEYWORDS, Config
from ._model.config_keywords import ConfigKeywords
from ._model.estimator import pilots_of
from ._model.points import as_coordinates
from ._support.checks import one_of

if TYPE_CHECKING:
    from ._rendering.viewer import Viewer


class AntiJamEnv(BaseEnv, gymnasium.Env[np.ndarray, np.ndarray]):
    """A receiver moves its N antennas on a rail or a plane, to hear its users through jammers that it knows nothing of.

    A step moves the array, receives one block of T snapshots there, and scores that layout by its output
    signal-to-interference-plus-noise ratio (SINR) under MVDR weights. Lengths are in wavelengths, and powers are over
    the noise. `gym.make` builds this class for each of `ma_gym.ENV_IDS`.

    ## Action
    `Box(-1, 1, (N,))`: each antenna's move, as a share of `config.step_limit`. The next layout is the projection of
    `positions + config.step_limit * action` onto the rail, rounded to `position_grid` if there is one. On a plane
    the action is x₀, y₀, x₁, …, and an infeasible target is repaired.

    ## Observation
    One flat `Box`, of 98 values by default, which `ma_gym.decode` unpacks. For one user with L paths on a rail:

    | Values | Content |
    |--------|---------|
    | N²     | the block's sample covariance R̂, over its mean diagonal |
    | 1      | that mean diagonal, in dB |
    | N      | the positions, over the aperture |
    | L      | sin θ for each of the user's paths |
    | 2L     | the real, then the imaginary parts of their gains, over the gains' norm |
    | 1      | that norm, in dB |

    The jammers are hidden. `observation="antenna"` adds the user's response at each antenna, which plain networks
    need. With `n_pilots` the receiver is not told the paths: the observation holds its own estimate of them, and ends
    with the block's raw channel estimates at the antennas.

    ## Reward
    By default `gain_db`, the true output SINR over that of the uniform linear array (ULA) in the same block, less
    `travel_cost` for each wavelength moved. With several users, the SINR is the one that would give each of them the
    rate that `objective` names. Under a `scenario` the ULA has an episode of its own, in which the scenario reacts
    to it. A scenario's `score` takes the SINR's place in `gain_db`. With `reward="improvement"` a step is paid only
    its rise in `gain_db`, less the same cost of travel.

    ## Info
    On reset and on every step:

    | Key | Meaning |
    |-----|---------|
    | `positions`   | the layout: (N,), or (N, 2) on a plane |
    | `sinr_db`     | the true SINR under the exact MVDR weights |
    | `gain_db`     | `sinr_db` less the ULA's; or `score_db` less the ULA's, where there is one |
    | `smi_sinr_db` | the true SINR under the weights that the receiver computes from R̂ |
    | `travel`      | the distance that all antennas moved in this step |

    K users add `user_sinr_db`, (K,), and `sum_rate` in bit/s/Hz. `return_snapshots` adds `snapshots`, (N, T), and
    with `n_pilots` their symbols, `pilots`. A scenario with a `score` adds `score_db`.

    ## Start
    A new channel, and one block received at the ULA. `options={"channel": …, "positions": …}` fixes them.

    ## End
    Truncation after `n_blocks` steps. Nothing terminates an episode.

    Args:
        render_mode: None, "rgb_array" or "human".
        **settings: the keywords of `ma_gym.Config`, which explains each. The most used are `n_antennas`, `aperture`,
            `n_jammers`, `snr_db`, `jsr_db` and `n_blocks`. `reconfigure` can change them between episodes.

    Raises:
        ValueError: if a setting is unknown or out of range. For an unknown one, the error is a `TypeError` too.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_gym
        >>> env = gym.make("MAAntiJam-v0", snr_db=10)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation.shape, info["positions"].shape, truncated
        ((98,), (8,), False)
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **settings: Unpack[ConfigKeywords]) -> None:
        if TYPE_CHECKING:  # Jedi, which completes in Jupyter, ignores Unpack but follows this call
            Config(**settings)  # type: ignore[arg-type]
        self.render_mode = one_of("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        self.action_space = self._open(1, dict(settings))
        self.observation_space = self.config.observation_space
        self._trace: list[tuple[float, float]] = []  # our SINR or score, and the ULA's, for rendering
        self._viewer: Viewer | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, with any settings that `reconfigure` has asked for.

        Args:
            seed: fixes this episode's channel and noise, and those of later resets without a seed.
            options: for this episode alone. "positions" is a feasible start layout. "channel" is a `Channel`, or a
                dict of "path_angles_deg", "path_gains", "jammer_angles_deg" and "jammer_gains". On a plane, that
                dict also needs "path_elevations_deg" and "jammer_elevations_deg".

        Returns:
            The first block's observation, and its info.

        Raises:
            ValueError: if the seed or an option is bad. The environment then stays as it was.
        """
        seeds = None if seed is None else [seed]
        block = self._reset(self._newest.all_rows, seeds, options)
        guard_wrappers_settings(self)
        self._trace.clear()
        if self._viewer is not None and self._viewer.receiver is not self.config:
            self.close()  # its axes are those of the settings before
        observation, _, info = self._report(block)
        return observation, info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Move the antennas, receive a block, and score the new layout.

        Args:
            action: (N,), or (2N,) on a plane. Values beyond ±1 are clipped.

        Returns:
            The observation, the reward, False for `terminated`, whether the episode is truncated, and the info.

        Raises:
            ValueError: if the action has another shape, or is not finite; or if a scenario fails. The environment
                then stays as it was.
            gymnasium.error.ResetNeeded: before the first reset.
        """
        world = self._world
        moves = self._read_actions(action, world.action_shape[1:])[None]  # the world is a batch of one
        observation, reward, info = self._report(world.advance(moves, world.all_rows))
        truncated = world.blocks.item() >= world.horizon
        return observation, reward, False, truncated, info

    def _report(self, block: BlockResults) -> tuple[np.ndarray, float, dict[str, Any]]:
        """A block's observation, reward and info. Under a `render_mode`, the block also goes into the picture."""
        observations, scores, snapshots = block
        reward, sinr_db, gain_db, smi_sinr_db, travel, *users_scores = scores.ravel().tolist()
        info = {
            "positions": as_coordinates(self._world.positions.flatten()),
            "sinr_db": sinr_db,
            "gain_db": gain_db,
            "smi_sinr_db": smi_sinr_db,
            "travel": travel,
        }
        if users_scores:
            sum_rate, *user_sinrs_db = users_scores
            info["sum_rate"] = sum_rate
            info["user_sinr_db"] = np.array(user_sinrs_db)
        if snapshots.size:
            info["snapshots"] = snapshots.reshape(self.config.n_antennas, -1)
            if self.config.n_pilots is not None:
                info["pilots"] = pilots_of(self.config)
        if self._world.score_db is not None:
            info["score_db"] = self._world.score_db.item()
        if self.render_mode is not None:
            level_db = info.get("score_db", sinr_db)
            self._trace.append((level_db, level_db - gain_db))
            if self.render_mode == "human":
                self.render()
        return observations[0], reward, info

    def reveal_channel(self, *, next_block: bool = False) -> Channel:
        """The true channel, jammers included. An agent that acts on it is an oracle, and must say so.

        Args:
            next_block: gives the channel that the next step will meet. Its position errors are those of antennas
                that move in that step.

        Returns:
            A copy of the channel, with the receiver's impairments if it has any.

        Raises:
            ValueError: before the first reset.

        Examples:
            >>> import ma_gym
            >>> env = ma_gym.AntiJamEnv(n_jammers=3)
            >>> observation, info = env.reset(seed=0)
            >>> env.reveal_channel().jammer_gains.shape
            (3, 1)
        """
        return self._reveal(next_block)[0]

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Always takes a setting's name here, with a warning. A wrapper would keep it without one."""
        return super().set_wrapper_attr(name, value, force=force or name in KEYWORDS)

    def render(self) -> Any:
        """Draw the antennas on the user's gain, the beampattern, and the SINR or score of each block so far.

        Returns:
            RGB bytes, (height, width, 3), under the mode "rgb_array". Otherwise None.
        """
        if self.render_mode is None:
            gymnasium.logger.warn("render() draws nothing unless the environment is made with a render_mode.")
            return None
        if self._viewer is None:
            from ._rendering.viewer import Viewer  # it loads Matplotlib

            scored = self._world.score_db is not None
            self._viewer = Viewer(self.config, self.render_mode, self.metadata["render_fps"], scored)
        positions = as_coordinates(self._world.positions[0])
        return self._viewer.draw(self.reveal_channel(), positions, self._trace)

    def close(self) -> None:
        """Close the window, if there is one. The environment can still be used."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}  # a copy opens its own window
