"""Private names under which stored pickles may hold our values, as a saved model's `policy_kwargs` can."""

import sys
from types import ModuleType

from ._model import channel, config

_channel = ModuleType("ma_gym._channel")
vars(_channel).update(
    Channel=channel.Channel, SampledChannel=channel.SampledChannel, FlawedChannel=channel.ImpairedChannel
)
sys.modules.update({"ma_gym._config": config, "ma_gym._channel": _channel})
