"""What is to be scored."""

import dataclasses
import hashlib
import json
from collections.abc import Callable
from typing import Any

import ma_agents
from ma_agents._adapters.callables import title_of
from ma_train._folders import plain
from ma_train._worlds.environments import Env, find_spec
from ma_train._worlds.probes import is_our_world

# These take an agent's place.
JAMMER_FREE, STILL = "jammer-free bound", "standing still"


@dataclasses.dataclass(frozen=True)
class Wrapped:
    """An agent that acts through a user's wrappers."""

    agent: Any
    wrap: Callable[[Any], Any]


@dataclasses.dataclass(frozen=True)
class Study:
    """One agent in one environment, for trials 0 to `trials` − 1 of a seed."""

    env: Env
    settings: dict[str, Any]
    agent: Any  # a name for `ma_agents.make`, a policy in memory, or either `Wrapped`
    parameters: dict[str, Any]
    trials: int
    seed: int = 0
    purpose: str = "report"
    start: list[float] | None = None  # in place of the ULA
    diagnostics: bool = False
    history: bool = False  # whether to keep every block's `info`, for metrics

    @property
    def stem(self) -> str:
        """Names its stored chunks, so it must stay as it is from release to release."""
        fields = vars(self) | {"env": getattr(self.env, "id", self.env)}
        del fields["history"]
        return hashlib.sha256(json.dumps(plain(fields), sort_keys=True).encode()).hexdigest()[:16]

    @property
    def name(self) -> str:
        """For messages."""
        agent = self.agent.agent if isinstance(self.agent, Wrapped) else self.agent
        return agent if isinstance(agent, str) else title_of(agent)

    @property
    def scenario(self) -> Any:
        """As it was given, in the settings or with the id."""
        return (find_spec(self.env).kwargs | self.settings).get("scenario")

    @property
    def has_users_agent(self) -> bool:
        """Whether the agent runs a user's code, as module:factory and sb3:PATH do."""
        return not isinstance(self.agent, str) or ":" in self.agent

    @property
    def is_built_in(self) -> bool:
        """Whether it follows from this package alone, with no code or file of the user's."""
        named = isinstance(self.agent, str) and self.agent in (*ma_agents.NAMES, JAMMER_FREE, STILL)
        return named and is_our_world(self.env, self.settings)
