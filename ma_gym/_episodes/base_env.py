"""What the single and the vector environment share: settings, seeds, and the start of episodes."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from ma_gym._model.channel import Channel
from ma_gym._model.config import KEYWORDS, Config
from ma_gym._support.checks import numeric_array, whole_number
from ma_gym._support.warnings import warn

from .configuration import NOT_SETTINGS, configure
from .keys import Keys, whole_seed
from .options import Start, read_options
from .origin import note_settings
from .pending_settings import PendingSettings
from .scenarios.names import settings_of
from .scenarios.undo import undone_on_error
from .scenarios.world import ScenarioWorld
from .world import Block, World
from .wrapped import GuardsSettings


def _shapes_set_by(config: Config) -> dict[str, Any]:
    """The settings that the shapes and types of observations, actions and info follow from."""
    names = ["n_antennas", "n_users", "n_paths", "observation", "observation_dtype", "return_snapshots"]
    shapes = {name: getattr(config, name) for name in names + ["n_snapshots"] * config.return_snapshots}
    return shapes | {"aperture_y": "None" if config.aperture_y is None else "a plane's"}


class BaseEnv(GuardsSettings):
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None
    _started = False
    _generator_given = False
    _has_had_scenario = False

    def _open(self, size: int, keywords: dict[str, Any], step_cap: int | None = None) -> Space:
        """Set up, and return one environment's action space."""
        self._keywords, self._step_cap = keywords, step_cap
        self._newest = self._new_world(whole_number("num_envs", size, 1, 2**20), keywords)
        self._world: Any = self._newest  # or a PendingSettings to it
        self._pending: tuple[World, dict[str, Any]] | None = None
        self._keys = Keys(self._newest.size)
        self._noted = settings_of(self.config)
        ours = type(self).__module__.startswith("ma_gym.")
        self._subclass: dict[str, Any] = {} if ours else {"class": type(self).__name__}
        note_settings(space := self.config.action_space, self._noted, self._subclass)
        return space

    def _new_world(self, size: int, keywords: dict[str, Any]) -> World:
        config, scenes = configure(keywords)
        self._has_had_scenario |= config.scenario is not None
        return (World if config.scenario is None else ScenarioWorld)(size, config, scenes, self._step_cap)

    def _all_or_nothing(self) -> contextlib.AbstractContextManager[None]:
        """Bad input is refused before anything changes, but a scenario can fail later."""
        if not self._has_had_scenario:
            return contextlib.nullcontext()
        generators = [self._np_random] if self._generator_given else []
        parts = self, self._noted, *vars(self._keys).values(), *generators, *self._world.changing_parts()
        return undone_on_error(parts)

    @property
    def config(self) -> Config:
        """The settings, frozen. `reconfigure` changes them."""
        return self._newest.config

    @config.setter
    def config(self, config: Config) -> None:
        if "_newest" in vars(self) and config != self.config:
            raise AttributeError(
                "config can't be assigned. Call env.unwrapped.reconfigure(snr_db=20, ...), which takes effect at "
                "the next reset."
            )

    @property
    def _positions(self) -> np.ndarray:
        return self._world.positions.copy()

    def reconfigure(self, **keywords: Any) -> None:
        """Change settings from the next reset on, as a curriculum does. In a batch, each row waits for its own.

        The episode under way, and `config`, stay as they are until then. A change to a space is refused.
        """
        changes = (self._pending[1] if self._pending else {}) | keywords
        world = self._new_world(self._newest.size, self._keywords | changes)
        before, after = _shapes_set_by(self.config), _shapes_set_by(world.config)
        if name := next((name for name in before if before[name] != after[name]), None):
            raise ValueError(
                f"reconfigure can't change {name} from {before[name]} to {after[name]}, since the spaces or the "
                "info would change with it. Make a new environment."
            )
        if "n_blocks" in keywords and world.horizon < world.config.n_blocks:
            warn(
                f"max_episode_steps={self._step_cap} still ends each episode before n_blocks. Raise or drop it."
            )
        self._pending = world, changes

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # The length is set here and not in the registry, where it would cut a longer `n_blocks` short.
        self._spec = spec and dataclasses.replace(spec, max_episode_steps=self._newest.horizon)
        if spec and self._subclass:
            self._subclass |= {
                name: value
                for name, value in spec.kwargs.items()
                if name not in (*KEYWORDS, *NOT_SETTINGS) and isinstance(value, int | float | str)
            }

    @property
    def np_random(self) -> np.random.Generator:
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise ValueError(f"np_random must be a generator from np.random.default_rng, not {generator!r}.")
        self._np_random, self._np_random_seed, self._generator_given = generator, -1, True

    def _seeds_for(self, seeds: Sequence[int | None]) -> Sequence[int | None]:
        """Fill in the seeds that the generator must give, and keep `np_random_seed` true."""
        given = seeds if isinstance(seeds, range) else [seed for seed in seeds if seed is not None]
        if len(given) < len(seeds) and (self._generator_given or not self._started):
            generator = self.np_random
            if self._generator_given:
                drawn = generator.integers(2**63, size=len(seeds)).tolist()
            else:
                drawn = [(self._np_random_seed or 0) + row for row in range(len(seeds))]
            seeds = [other if seed is None else seed for seed, other in zip(seeds, drawn, strict=True)]
        if given:
            self._np_random, self._np_random_seed = seeding.np_random(given[0])
            self._generator_given = False
            if given != (run := range(given[0], given[0] + len(seeds))) and given != list(run):
                self._np_random_seed = -1  # Gymnasium's word for a generator that no one seed stands for
        return seeds

    def _reset(self, rows: np.ndarray, seeds: Sequence[Any] | None, options: Any) -> Block:
        """Start new episodes in the masked rows. A row without a seed takes its seed's next episode."""
        world = self._pending[0] if self._pending else self._newest
        start = read_options(options, world.config, world.size, world.user_rays, world.band)
        with self._all_or_nothing():
            if seeds is not None or self._generator_given or not self._started:
                if not (isinstance(seeds, range) and min(seeds[0], seeds[-1]) >= 0):
                    seeds = [
                        None if seed is None else whole_seed(seed)
                        for seed in ([None] * world.size if seeds is None else seeds)
                    ]
                self._keys.seed(rows, self._seeds_for(seeds))
            self._begin(rows, start)
        self._started = True
        return self._observe()

    def _observe(self) -> Block:
        """Every row's present block, again."""
        return self._world.advance(np.zeros(self._newest.action_shape), np.zeros(self._newest.size, np.bool_))

    def _begin(self, rows: np.ndarray, start: Start) -> None:
        if self._pending and rows.any():
            (self._newest, changes), self._pending = self._pending, None
            self._world = PendingSettings(self._world, self._newest, rows)
            self._keywords = self._keywords | changes
            self._noted.update(settings_of(self.config))
            if self.spec is not None:
                applied = {name: getattr(self.config, name) for name in changes.keys() - {"scenario"}}
                kwargs = self.spec.kwargs | changes | applied
                self.spec = dataclasses.replace(self.spec, kwargs=kwargs)
        self._world.begin_episodes(rows, self._keys.next(rows), start)
        if self._world is not self._newest:
            self._world = self._world.only(self._newest.all_rows)

    def _read_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """A float64 copy of finite, well-shaped actions."""
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        array = numeric_array("action", actions)
        if array.shape != shape:
            each = "antenna" if self.config.aperture_y is None else "coordinate: x₀, y₀, x₁, …"
            raise ValueError(f"action must have shape {shape}, a value for each {each}, not {array.shape}.")
        # For a few values, Python's sum is the quicker look.
        if (
            not (array.size <= 32 and math.isfinite(sum(array.ravel().tolist())))
            and not np.isfinite(array).all()
        ):
            raise ValueError(
                "action holds NaN or infinity; the environment has not moved. Check the policy's output."
            )
        return array

    def _reveal(self, next_block: bool) -> Channel:
        if not self._started:
            raise ValueError("There is no channel yet. Call reset() first.")
        return self._world.reveal(next_block)
