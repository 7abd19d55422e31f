"""What the tests of scenarios share."""

import dataclasses

from ma_gym import Scenario

HARDWARE = "MAAntiJamHardware-v0"
AGILE = "MAAntiJamAgile-v0"


class Rule(Scenario):
    """A scenario whose methods are the given functions."""

    def __init__(self, advance=None, draw=None, score=None):
        self.advance = advance or super().advance
        self.draw = draw or super().draw
        self.score = score or super().score


def scaled(field, factor):
    """A method for a `Rule`, which multiplies one field of the channel."""
    return lambda channel, *_: dataclasses.replace(channel, **{field: getattr(channel, field) * factor})
