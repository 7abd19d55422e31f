"""Anti-jamming with movable antennas, as Gymnasium environments. Importing this registers them."""

import gymnasium

from . import _migrations, beamforming, wrappers  # noqa: F401
from ._env import AntiJamEnv
from ._episodes import ids as _ids
from ._episodes.ids import ENV_IDS
from ._layouts import action_toward, project
from ._model.channel import Channel
from ._model.config import Config, Receiver
from ._model.observation import Observation
from ._observation import decode, observe
from ._vector import AntiJamVectorEnv

__version__ = "1.0.0"
__all__ = [
    "ENV_IDS",
    "AntiJamEnv",
    "AntiJamVectorEnv",
    "Channel",
    "Config",
    "Observation",
    "Receiver",
    "action_toward",
    "beamforming",
    "decode",
    "observe",
    "project",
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
