"""The receiver against a jammer who plays too, on PettingZoo's parallel interface."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ._env import AntiJamEnv
from ._episodes.ids import KEYWORDS_BY_ID
from ._episodes.scenarios.game import Game
from ._episodes.scenarios.jammer import JammerPolicy
from ._model.config import Config, read_time_limit
from ._model.config_keywords import ConfigKeywords
from ._support.checks import check_names, missing_extra
from ._support.warnings import warn

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise missing_extra("ma_gym.pettingzoo", "pettingzoo") from error

__all__ = ["JammerPolicy", "parallel_env"]

_AGENTS = ("receiver", "jammer")
_ByAgent = dict[str, Any]


class _MakeKeywords(ConfigKeywords, total=False):
    """What `gym.make` takes, besides `max_episode_steps`."""

    render_mode: str | None
    disable_env_checker: bool | None


def parallel_env(
    env: str = "MAAntiJam-v0",
    *,
    jammer_speed_deg: float = 0.5,
    max_episode_steps: int | None = None,
    **keywords: Unpack[_MakeKeywords],
) -> ParallelEnv:
    """A zero-sum game of the agents "receiver" and "jammer", who move at once. docs/game.md has its rules.

    The receiver's spaces, reward and info are `gym.make`'s, and `ma_agents.make(name, game)` makes an agent for it.
    `gain_db` is over a ULA that the jammer does not play against.

    The jammer's reward is minus the receiver's. For each of the I jammers in turn, its action holds the turn of the
    bearing, as a share of `jammer_speed_deg`, and then a value a that multiplies the power by 2ᵃ. The total power
    stays. On a plane the turn is a pair. The jammer sees the true channel's effect on the last block, and the layout.

    Args:
        env: the id whose keywords to start from.
        jammer_speed_deg: how far each jammer's bearing may turn in a block, from 0 to 90.
        max_episode_steps: ends episodes after so many steps, if that is before `n_blocks`. None or -1 sets no limit.
        **keywords: those of `ma_gym.Config`, `scenario` included, and `render_mode`.

    Returns:
        A PettingZoo `ParallelEnv`. Its `state()` joins the two observations.

    Raises:
        ValueError: if the id or a keyword is unknown, a value is out of range, or there is no jammer.

    Examples:
        >>> from ma_gym.pettingzoo import parallel_env
        >>> game = parallel_env("MAAntiJam-v0", n_jammers=2)
        >>> observations, infos = game.reset(seed=0)
        >>> actions = {agent: game.action_space(agent).sample() for agent in game.agents}
        >>> observations, rewards, terminated, truncated, infos = game.step(actions)
        >>> actions["jammer"].shape, rewards["receiver"] + rewards["jammer"]
        ((4,), 0.0)
    """
    if TYPE_CHECKING:  # Jedi, which completes in Jupyter, ignores Unpack but follows this call
        Config(**keywords)  # type: ignore[arg-type, misc]
    check_names([env], KEYWORDS_BY_ID, "id")
    settings: dict[str, Any] = {**KEYWORDS_BY_ID[env], **keywords}
    settings.pop("disable_env_checker", None)  # gym.make's own; the game has no such checker
    time_limit = read_time_limit(max_episode_steps)
    if time_limit is not None:
        settings["n_blocks"] = _blocks_within(time_limit, settings.get("n_blocks", Config.n_blocks))
    return _ParallelGame(Game(AntiJamEnv, jammer_speed_deg, **settings))


def _blocks_within(time_limit: int, n_blocks: int) -> int:
    """A time limit becomes `n_blocks`, so that agents know of it. As in `gym.make`, it can only shorten an episode."""
    n_blocks = Config(n_blocks=n_blocks).n_blocks  # checked, and as an int
    if time_limit > n_blocks:
        warn(
            f"Episodes end after n_blocks={n_blocks} steps, before max_episode_steps={time_limit}. For longer ones, "
            "set n_blocks."
        )
    return min(time_limit, n_blocks)


class _ParallelGame(ParallelEnv):
    """A `Game` on one environment, behind PettingZoo's interface."""

    metadata = AntiJamEnv.metadata | {"name": "ma_antijam_game_v0", "is_parallelizable": True}

    def __init__(self, game: Game) -> None:
        self._game = game
        self._env = game.env
        self.render_mode = game.env.render_mode
        self.possible_agents = list(_AGENTS)
        self.agents: list[str] = []  # empty while no episode is under way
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

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        if isinstance(options, Mapping) and options.keys() == {"options"}:
            options = None  # PettingZoo's own test passes this key, and wants it ignored
        observation, info = self._env.reset(seed=seed, options=options)
        observations, infos = self._report(observation, info)
        self.agents = list(_AGENTS)
        return observations, infos

    def step(self, actions: Mapping[str, np.ndarray]) -> tuple[_ByAgent, ...]:
        if not self.agents:
            has_played = self._state is not None
            if has_played and isinstance(actions, Mapping) and not actions:
                # PettingZoo's custom, by which SuperSuit's black_death finds the end.
                return {}, {}, {}, {}, {}
            raise ResetNeeded("No episode is under way. Call reset() before step().")
        if not isinstance(actions, Mapping) or set(actions) != set(_AGENTS):
            raise ValueError(
                "step takes a dict with an action for 'receiver' and one for 'jammer', who move at once."
            )
        observation, reward, _, truncated, info = self._game.step(actions["receiver"], actions["jammer"])
        observations, infos = self._report(observation, info)
        if truncated:
            self.agents = []
        rewards = {"receiver": reward, "jammer": -reward}
        terminations = dict.fromkeys(_AGENTS, False)
        truncations = dict.fromkeys(_AGENTS, truncated)
        return observations, rewards, terminations, truncations, infos

    def _report(self, observation: np.ndarray, info: dict[str, Any]) -> tuple[_ByAgent, _ByAgent]:
        """Both agents' observations and infos, from the receiver's. The observations also become the state."""
        (jammers_observation,) = self._game.jammers_observations()
        self._state = np.concatenate([observation, jammers_observation])
        observations = {"receiver": observation, "jammer": jammers_observation}
        infos = {"receiver": info, "jammer": copy.deepcopy(info)}
        return observations, infos

    def state(self) -> np.ndarray:
        if self._state is None:
            raise ResetNeeded("There is no state yet. Call reset() first.")
        return self._state.copy()

    def render(self) -> np.ndarray | None:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
