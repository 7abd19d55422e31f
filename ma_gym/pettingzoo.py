"""The receiver against a jammer who plays too, on PettingZoo's parallel interface."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ._env import AntiJamEnv
from ._episodes.ids import KEYWORDS_BY_ID
from ._episodes.scenarios.game import Game
from ._episodes.scenarios.jammer import JammerPolicy
from ._model.config import Config
from ._support.checks import check_names, missing_extra, whole_number
from ._support.warnings import warn

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise missing_extra("ma_gym.pettingzoo", "pettingzoo") from error

__all__ = ["JammerPolicy", "parallel_env"]

_AGENTS = ("receiver", "jammer")


class _ParallelGame(ParallelEnv):
    metadata = AntiJamEnv.metadata | {"name": "ma_antijam_game_v0", "is_parallelizable": True}

    def __init__(self, game: Game) -> None:
        self._game, self._env, self.render_mode = game, game.env, game.env.render_mode
        self.possible_agents, self.agents = list(_AGENTS), list[str]()
        self.observation_spaces = {"receiver": self._env.observation_space, "jammer": game.observation_space}
        self.action_spaces = {"receiver": self._env.action_space, "jammer": game.action_space}
        high = np.concatenate([space.high for space in self.observation_spaces.values()])
        self.state_space = Box(-high, high, dtype=high.dtype.type)
        self._state: np.ndarray | None = None

    @property
    def np_random(self) -> np.random.Generator:
        """The environment's own, which `reset` seeds. SuperSuit's wrappers draw from it."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator

    def observation_space(self, agent: str) -> Space:
        check_names([agent], _AGENTS, "agent")
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        check_names([agent], _AGENTS, "agent")
        return self.action_spaces[agent]

    def _for_both(
        self, observation: np.ndarray, info: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        observations = {"receiver": observation, "jammer": self._game.jammers_observations()[0]}
        self._state = np.concatenate(list(observations.values()))
        return observations, {"receiver": info, "jammer": copy.deepcopy(info)}

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Any], dict[str, Any]]:
        if isinstance(options, Mapping) and options.keys() == {"options"}:
            options = None  # PettingZoo's own test passes this key, and wants it ignored
        outcome = self._for_both(*self._env.reset(seed=seed, options=options))
        self.agents = list(_AGENTS)
        return outcome

    def step(self, actions: Any) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            if self._state is not None and isinstance(actions, Mapping) and not actions:
                # PettingZoo's custom, by which SuperSuit's black_death finds the end.
                return {}, {}, {}, {}, {}
            raise ResetNeeded("No episode is under way. Call reset() before step().")
        if not isinstance(actions, Mapping) or set(actions) != set(_AGENTS):
            raise ValueError(
                "step takes a dict with an action for 'receiver' and one for 'jammer', who move at once."
            )
        observation, reward, _, truncated, info = self._game.step(actions["receiver"], actions["jammer"])
        observations, infos = self._for_both(observation, info)
        if truncated:
            self.agents = []
        ends = dict.fromkeys(_AGENTS, False), dict.fromkeys(_AGENTS, truncated)
        return observations, {"receiver": reward, "jammer": -reward}, *ends, infos

    def state(self) -> np.ndarray:
        if self._state is None:
            raise ResetNeeded("There is no state yet. Call reset() first.")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()


def _length_under(max_episode_steps: int, n_blocks: int) -> int:
    """A time limit becomes `n_blocks`, so that agents know of it. As in `gym.make`, it can only shorten."""
    limit = whole_number("max_episode_steps", max_episode_steps, 1, 2**62)
    if limit > n_blocks:
        warn(
            f"Episodes end after n_blocks={n_blocks} steps, before max_episode_steps={limit}. For longer ones, set "
            "n_blocks."
        )
    return min(limit, n_blocks)


def parallel_env(
    env: str = "MAAntiJam-v0",
    *,
    jammer_speed_deg: float = 0.5,
    max_episode_steps: int | None = None,
    **keywords: Any,
) -> ParallelEnv:
    """A zero-sum game of the agents "receiver" and "jammer", who move at once. docs/scenarios.md has its rules.

    The receiver's spaces, reward and info are `gym.make`'s, and `ma_agents.make(name, game)` makes an agent for it.
    `gain_db` is over a ULA that the jammer does not play against. `state()` joins the two observations.

    Args:
        env: the id whose keywords to start from.
        jammer_speed_deg: how far each jammer's bearing may turn in a block.
        max_episode_steps: ends episodes after so many steps, if that is before `n_blocks`. None or -1 sets no limit.
        keywords: those of `gym.make`, with `render_mode` and `scenario`.
    """
    check_names([env], KEYWORDS_BY_ID, "id")
    keywords = KEYWORDS_BY_ID[env] | keywords
    keywords.pop("disable_env_checker", None)  # gym.make's own; the game has no such checker
    if max_episode_steps is not None and max_episode_steps != -1:
        n_blocks = Config(n_blocks=keywords.get("n_blocks", Config.n_blocks)).n_blocks
        keywords["n_blocks"] = _length_under(max_episode_steps, n_blocks)
    return _ParallelGame(Game(AntiJamEnv, jammer_speed_deg, **keywords))
