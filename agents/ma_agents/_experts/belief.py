"""What a fit hands to the other steps."""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.scenes import Scenes
from ma_gym import Channel

POOR_FIT = 1.5


class Belief(NamedTuple):
    """For each row of a batch."""

    channel: Channel  # the best estimate
    hedged: Scenes  # the same with its uncertainty, as further jammers: what the search plans on
    counts: np.ndarray  # of the jammers in `hedged`; later places are not read
    misfit: np.ndarray  # in units of what sampling noise alone gives
