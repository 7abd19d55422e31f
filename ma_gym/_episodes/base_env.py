"""What the single and the vector environment share: settings, seeds, and the start of episodes."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from ma_gym._model.channel import Channel
from ma_gym._model.config import KEYWORDS, Config, known_paths
from ma_gym._support.checks import numeric_array, whole_number
from ma_gym._support.warnings import warn

from .configuration import NOT_SETTINGS, configure
from .keys import Keys, Seeds, checked_seeds
from .options import Start, read_options
from .origin import note_settings
from .pending_settings import PendingSettings
from .scenarios.names import settings_of
from .scenarios.scenario_world import ScenarioWorld
from .scenarios.scored_world import ScoredWorld
from .scenarios.scores import has_score
from .scenarios.undo import undone_on_error
from .world import BlockResults, World
from .wrapped import GuardsSettings

_MOST_ENVS = 2**20
_FEW_ACTIONS = 32  # up to so many values, Python's `sum` finds a NaN sooner than NumPy does
_UNKNOWN_SEED = -1  # Gymnasium's `np_random_seed` for a generator that no one seed stands for
_SEED_LIMIT = 2**63  # of the seeds that a user's generator gives

_SHAPING_SETTINGS = (
    "n_antennas",
    "n_users",
    "n_paths",
    "observation",
    "observation_dtype",
    "return_snapshots",
)


class _Reconfiguration(NamedTuple):
    """What `reconfigure` has asked for, until a reset applies it."""

    world: World
    changes: dict[str, Any]


def _shaping_settings(config: Config) -> dict[str, object]:
    """The settings that the shapes and types of observations, actions and info follow from."""
    settings = {name: getattr(config, name) for name in _SHAPING_SETTINGS}
    if config.return_snapshots:
        settings["n_snapshots"] = config.n_snapshots
    settings["aperture_y"] = "None" if config.aperture_y is None else "a plane's"  # its value may change
    settings["n_pilots"] = config.n_pilots
    if config.n_pilots is not None:
        del settings["n_paths"]
        settings["the number of estimated paths, which follows from the apertures,"] = known_paths(config)
        if not config.return_snapshots:
            settings["n_pilots"] = "a number"
    return settings


def _refuse_other_shapes(config: Config, new_config: Config) -> None:
    after = _shaping_settings(new_config)
    for name, before in _shaping_settings(config).items():
        if name in after and before != after[name]:
            raise ValueError(
                f"reconfigure can't change {name} from {before} to {after[name]}, since the spaces or the "
                "info would change with it. Make a new environment."
            )


def _are_consecutive(seeds: Sequence[int], count: int) -> bool:
    """Whether they are the seeds that one number gives a batch of `count` rows."""
    run = range(seeds[0], seeds[0] + count)
    return seeds == run or seeds == list(run)


class BaseEnv(GuardsSettings):
    """The base of both environments. A subclass calls `_open` from its constructor.

    `_newest` is the `World` of the present `config`, and `_world` is what runs the rows. The two differ only in a batch
    whose rows are on their way to new settings: `_world` is then a `PendingSettings`.
    """

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None
    _started = False  # by a first reset
    _generator_given = False  # the user has assigned `np_random`, and has given no seed since
    _has_had_scenario = False

    def _open(self, size: int, keywords: dict[str, Any], step_cap: int | None = None) -> Space:
        """Set up that many rows, and return one environment's action space. `step_cap` is `max_episode_steps`."""
        self._keywords = keywords
        self._step_cap = step_cap
        self._newest = self._new_world(whole_number("num_envs", size, 1, _MOST_ENVS), keywords)
        self._world: Any = self._newest
        self._pending: _Reconfiguration | None = None
        self._keys = Keys(self._newest.size)
        # The note on the action space shares these two dicts, so it follows what is written to them later.
        self._noted_settings = settings_of(self.config)
        self._noted_subclass: dict[str, Any] = {}
        if not type(self).__module__.startswith("ma_gym."):
            self._noted_subclass["class"] = type(self).__name__
        action_space = self.config.action_space
        note_settings(action_space, self._noted_settings, self._noted_subclass)
        return action_space

    def _new_world(self, size: int, keywords: dict[str, Any]) -> World:
        config, scenes = configure(keywords)
        if config.scenario is None:
            return World(size, config, scenes, self._step_cap)
        self._has_had_scenario = True
        if has_score(config.scenario):
            return ScoredWorld(size, config, scenes, self._step_cap)
        return ScenarioWorld(size, config, scenes, self._step_cap)

    @property
    def config(self) -> Config:
        """The settings, as a frozen `Config`. `reconfigure` changes them."""
        return self._newest.config

    @config.setter
    def config(self, config: Config) -> None:
        is_open = "_newest" in vars(self)
        if is_open and config != self.config:
            raise AttributeError(
                "config can't be assigned. Call env.unwrapped.reconfigure(snr_db=20, ...), which takes effect at "
                "the next reset."
            )

    def reconfigure(self, **keywords: Any) -> None:
        """Change settings from the next reset on, as a curriculum does.

        The episode under way, and `config`, stay as they are until then. In a batch, each row waits for its own reset.
        Several calls before a reset add up. `info` has `score_db` for the episodes whose scenario has a score.

        Args:
            **keywords: fields of `ma_gym.Config`, with their new values. The other settings stay as they are.

        Raises:
            ValueError: if a keyword is unknown or its value is refused, or if the change would alter a space or the
                shapes in `info`. Those follow from `n_antennas`, `n_users`, `n_paths`, `observation`,
                `observation_dtype`, `return_snapshots`, the choice of a rail or a plane, and `n_snapshots` while
                snapshots are returned. With pilots, the apertures take the place of `n_paths`, and `n_pilots` may
                change to another number unless snapshots are returned.

        Examples:
            >>> import ma_gym
            >>> env = ma_gym.AntiJamEnv()
            >>> env.reconfigure(snr_db=20)
            >>> env.config.snr_db
            0.0
            >>> observation, info = env.reset(seed=0)
            >>> env.config.snr_db
            20.0
        """
        changes = keywords if self._pending is None else self._pending.changes | keywords
        world = self._new_world(self._newest.size, self._keywords | changes)
        _refuse_other_shapes(self.config, world.config)
        if "n_blocks" in keywords and world.horizon < world.config.n_blocks:
            warn(
                f"max_episode_steps={self._step_cap} still ends each episode before n_blocks. Raise or drop it."
            )
        self._pending = _Reconfiguration(world, changes)

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the environment was made. Its `max_episode_steps` is an episode's true length."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is None:
            self._spec = None
            return
        # The length is set here and not in the registry, where it would cut a longer `n_blocks` short.
        self._spec = dataclasses.replace(spec, max_episode_steps=self._newest.horizon)
        if self._noted_subclass:
            for name, value in spec.kwargs.items():
                is_own_keyword = name not in KEYWORDS and name not in NOT_SETTINGS
                if is_own_keyword and isinstance(value, int | float | str):
                    self._noted_subclass[name] = value

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Episodes don't draw from it, but one that you assign seeds each later `reset`."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise ValueError(f"np_random must be a generator from np.random.default_rng, not {generator!r}.")
        self._np_random = generator
        self._np_random_seed = _UNKNOWN_SEED
        self._generator_given = True

    def _reset(self, rows: np.ndarray, seeds: Sequence[Any] | None, options: object) -> BlockResults:
        """Start new episodes in the masked rows. A row without a seed takes its last seed's next episode."""
        world = self._newest if self._pending is None else self._pending.world
        start = read_options(options, world.config, world.size, world.user_rays, world.max_direction)
        with self._all_or_nothing():
            if seeds is not None or self._generator_given or not self._started:
                self._seed(rows, checked_seeds(seeds, world.size))
            self._begin(rows, start)
            block = self._observe()
        self._started = True
        return block

    def _seed(self, rows: np.ndarray, seeds: Seeds) -> None:
        """Give the masked rows their seeds, and keep `np_random` and `np_random_seed` true to them."""
        given = seeds if isinstance(seeds, range) else [seed for seed in seeds if seed is not None]
        if len(given) < len(seeds) and (self._generator_given or not self._started):
            drawn = self._draw_seeds(len(seeds))
            seeds = [drawn[row] if seed is None else seed for row, seed in enumerate(seeds)]
        if given:
            self._np_random, self._np_random_seed = seeding.np_random(given[0])
            self._generator_given = False
            if not _are_consecutive(given, len(seeds)):
                self._np_random_seed = _UNKNOWN_SEED
        self._keys.seed(rows, seeds)

    def _draw_seeds(self, count: int) -> list[int]:
        """Seeds from the user's generator, or else those that `reset(seed=np_random_seed)` would repeat."""
        generator = self.np_random  # asking for it draws `np_random_seed`, if there is none yet
        if self._generator_given:
            return generator.integers(_SEED_LIMIT, size=count).tolist()
        first = self._np_random_seed or 0
        return list(range(first, first + count))

    def _begin(self, rows: np.ndarray, start: Start) -> None:
        """Start the masked rows' next episodes, under any settings that were waiting. Nothing is observed yet."""
        if self._pending is not None and rows.any():
            self._apply(self._pending, rows)
        self._world.begin_episodes(rows, self._keys.next(rows), start)
        if self._world is not self._newest:
            self._world = self._world.simplified_for(self._newest.all_rows)

    def _apply(self, pending: _Reconfiguration, rows: np.ndarray) -> None:
        """Make the waiting settings the environment's, and move the masked rows to them."""
        self._pending = None
        self._newest = pending.world
        self._world = PendingSettings(self._world, pending.world, rows)
        self._keywords = self._keywords | pending.changes
        self._noted_settings.update(settings_of(self.config))
        if self.spec is not None:
            # The spec takes the checked values, which are plain. A scenario stays as it was given, perhaps as text.
            checked = {name: getattr(self.config, name) for name in pending.changes if name != "scenario"}
            self.spec = dataclasses.replace(self.spec, kwargs=self.spec.kwargs | pending.changes | checked)

    def _observe(self) -> BlockResults:
        """Every row's present block, again."""
        no_actions = np.zeros(self._newest.action_shape)
        no_rows = np.zeros(self._newest.size, np.bool_)
        return self._world.advance(no_actions, no_rows)

    def _all_or_nothing(self) -> contextlib.AbstractContextManager[None]:
        """A block whose changes are undone if it raises.

        Only a scenario makes that necessary. All other bad input is refused before anything changes.
        """
        if not self._has_had_scenario:
            return contextlib.nullcontext()
        parts = [self, self._noted_settings, *self._keys.changing_parts(), *self._world.changing_parts()]
        if self._pending is not None:
            parts += self._pending.world.changing_parts()
        if self._generator_given:
            parts.append(self._np_random)
        return undone_on_error(parts)

    def _read_actions(self, actions: object, shape: tuple[int, ...]) -> np.ndarray:
        """A float64 copy of finite, well-shaped actions."""
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        array = numeric_array("action", actions)
        if array.shape != shape:
            each = "antenna" if self.config.aperture_y is None else "coordinate: x₀, y₀, x₁, …"
            raise ValueError(f"action must have shape {shape}, a value for each {each}, not {array.shape}.")
        if array.size <= _FEW_ACTIONS and math.isfinite(sum(array.ravel().tolist())):
            return array
        if not np.isfinite(array).all():
            raise ValueError(
                "action holds NaN or infinity; the environment has not moved. Check the policy's output."
            )
        return array

    @property
    def _positions(self) -> np.ndarray:
        """(B, N) points, for `wrapped.positions_of`."""
        return self._world.positions.copy()

    def _reveal(self, next_block: bool) -> Channel:
        if not self._started:
            raise ValueError("There is no channel yet. Call reset() first.")
        return self._world.reveal(next_block)
