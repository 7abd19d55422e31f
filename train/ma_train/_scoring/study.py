"""What is to be scored."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple, TypeAlias

import ma_agents
from ma_agents._adapters.callables import title_of
from ma_agents._adapters.wrapping import Wrap
from ma_gym import Config, Scenario
from ma_train._files import plain
from ma_train._measures.arrays import CHANNEL_HISTORY, EXPORT, HISTORY, Measures, group_of
from ma_train._worlds.environments import config_for
from ma_train._worlds.probes import is_our_world
from ma_train._worlds.seeds import trial_seed
from ma_train._worlds.specs import Env, find_spec, id_of

# An agent as a user gives it: a name for `ma_agents.make`, a policy, class or `Loop` in memory, or either `Wrapped`.
GivenAgent: TypeAlias = Any

# These two take an agent's place, and never move.
JAMMER_FREE = "jammer-free bound"  # is scored by the best layout for silent jammers
STILL = "standing still"  # shows what the trials are with no code of an agent's
STAND_INS = (JAMMER_FREE, STILL)
_STEM_LENGTH = 16  # hexadecimal digits


@dataclasses.dataclass(frozen=True)
class Wrapped:
    """An agent that acts through a user's wrappers."""

    agent: GivenAgent
    wrap: Wrap


def without_wrap(agent: GivenAgent) -> GivenAgent:
    return agent.agent if isinstance(agent, Wrapped) else agent


class Extras(NamedTuple):
    """The groups of `_measures/arrays.py` that a study keeps on request. Only `random_share` changes a trial."""

    history: bool = False
    channel_history: bool = False
    export: bool = False
    transitions: bool = False
    random_share: float = 0.0  # of the transitions, in which a random move replaces the agent's

    def are_in(self, measures: Measures) -> bool:
        prefixes = {HISTORY: self.history, CHANNEL_HISTORY: self.channel_history, EXPORT: self.export}
        return all(group_of(prefix, measures) for prefix, is_wanted in prefixes.items() if is_wanted)


NO_EXTRAS = Extras()


@dataclasses.dataclass(frozen=True)
class Study:
    """One agent in one world, for trials 0 to `trials` − 1 of a seed."""

    env: Env
    settings: dict[str, Any]
    agent: GivenAgent
    parameters: dict[str, Any]  # the agent's keywords
    trials: int
    seed: int = 0
    purpose: str = "report"
    start: list[float] | None = None  # the first layout, in place of the ULA
    diagnostics: bool = False  # whether to measure the paper's diagnostics too
    extras: Extras = NO_EXTRAS
    # In a run that may grow, run.json does not vouch for a user's agent and files. So this names them in the stem.
    tag: str = ""

    @property
    def stem(self) -> str:
        """The start of its stored chunks' names: a hash of the fields, which must stay from release to release."""
        fields = vars(self) | {"env": id_of(self.env)}
        del fields["extras"]
        if self.tag:
            fields["agent"] = self.name  # an object's `repr` may hold its address
        else:
            del fields["tag"]
        text = json.dumps(plain(fields), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:_STEM_LENGTH]

    @property
    def name(self) -> str:
        """The agent's name in messages."""
        agent = without_wrap(self.agent)
        return agent if isinstance(agent, str) else title_of(agent)

    @property
    def scenario(self) -> Scenario | str | None:
        """The scenario as it was given, in the settings or with the id."""
        return (find_spec(self.env).kwargs | self.settings).get("scenario")

    @property
    def has_users_agent(self) -> bool:
        """Whether the agent runs a user's code, as module:factory and sb3:PATH do."""
        return not isinstance(self.agent, str) or ":" in self.agent

    @property
    def has_our_agent(self) -> bool:
        """Whether the agent comes with this package. One that a user has trained is neither ours nor their code."""
        return isinstance(self.agent, str) and self.agent in (*ma_agents.NAMES, *STAND_INS)

    @property
    def is_built_in(self) -> bool:
        """Whether the trials follow from this package alone, with no code or file of the user's."""
        return self.has_our_agent and is_our_world(self.env, self.settings)

    def config(self) -> Config:
        """The world's config. Each call makes an environment."""
        return config_for(self.env, self.settings)

    def seeds_from(self, first: int, count: int) -> range:
        """The environments' seeds for `count` trials from `first` on."""
        seed = trial_seed(self.seed, first, self.purpose)
        return range(seed, seed + count)
