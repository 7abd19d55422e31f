"""Anti-jamming with movable antennas, as Gymnasium environments. Importing this registers them.

`gym.make("MAAntiJam-v0")` makes the paper's task, and `ENV_IDS` lists all ids. `AntiJamEnv` explains the action, the
observation and the reward, and `Config` each keyword.
"""

import importlib
from types import ModuleType

import gymnasium

from . import _migrations, beamforming, wrappers  # noqa: F401 (the first registers old names for pickles)
from ._env import AntiJamEnv
from ._episodes import ids as _ids
from ._episodes.ids import ENV_IDS
from ._episodes.scenarios.draws import Draws
from ._episodes.scenarios.scenario import LastBlock, Scenario
from ._layouts import action_toward, project
from ._model.channel import Channel
from ._model.config import Config, Receiver
from ._model.observation import Observation
from ._observation import decode, observe
from ._vector import AntiJamVectorEnv

# isort: split
from . import scenarios  # written on the names above, as a user's are

__version__ = "1.0.0"
__all__ = [
    "ENV_IDS",
    "AntiJamEnv",
    "AntiJamVectorEnv",
    "Channel",
    "Config",
    "Draws",
    "LastBlock",
    "Observation",
    "Receiver",
    "Scenario",
    "action_toward",
    "beamforming",
    "decode",
    "observe",
    "project",
    "scenarios",
    "wrappers",
]

for _id, _keywords in _ids.KEYWORDS_BY_ID.items():
    gymnasium.register(
        _id,
        entry_point="ma_gym:AntiJamEnv",
        vector_entry_point="ma_gym:AntiJamVectorEnv",
        kwargs=_keywords,
        # The environment checks its own input and call order, without these wrappers' cost on each step.
        order_enforce=False,
        disable_env_checker=True,
    )


def __getattr__(name: str) -> ModuleType:
    if name in ("functional", "pettingzoo"):  # few programs need them, and the second loads PettingZoo
        return importlib.import_module(f"ma_gym.{name}")
    raise AttributeError(f"module 'ma_gym' has no attribute {name!r}")
