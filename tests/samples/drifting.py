"""The scenario of the stored runs beside this file."""

import ma_gym

DEGREES = 2.0


class Drifting(ma_gym.Scenario):
    def advance(self, channel, last, random):
        return channel.with_jammers_turned(DEGREES * random.normal(2))
