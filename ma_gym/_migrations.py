"""Private names under which stored pickles may hold our values, as a saved model's `policy_kwargs` can.

Such pickles also name `_model.config`'s and `_model.channel`'s classes, and `_model.channel.new_channel`. Those are
still in place, and need a line here if they move.
"""

import sys
from types import ModuleType

from ._model import channel, config

_old_channel_module = ModuleType("ma_gym._channel")
vars(_old_channel_module).update(
    Channel=channel.Channel, SampledChannel=channel.SampledChannel, FlawedChannel=channel.ImpairedChannel
)
sys.modules["ma_gym._channel"] = _old_channel_module
sys.modules["ma_gym._config"] = config
