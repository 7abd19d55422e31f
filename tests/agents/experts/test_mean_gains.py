"""The experts' mean gains stay where they are, on any processor.

A search magnifies rounding, so a single trial differs between processors by several dB, and only a mean can be held.
Each reference is the mean of seven runs that differed in rounding alone, made as .ci/cpus makes them. Each tolerance is
at least five standard deviations of such a run. A change that is meant to move a mean takes a new reference, which the
failure prints.
"""

from typing import NamedTuple

import numpy as np
import pytest

from support import ENV, play

AGILE = "MAAntiJamAgile-v0"
HARDWARE = "MAAntiJamHardware-v0"
MULTIPATH = "MAAntiJamMultipath-v0"
SMALL_PLANE = {"aperture": 2, "aperture_y": 1.5, "n_antennas": 5, "n_jammers": 3}
OUTNUMBERED = {"aperture": 3, "n_antennas": 4, "n_jammers": 5, "n_jammer_paths": 3}


class World(NamedTuple):
    agent: str
    env_id: str
    settings: dict
    n_trials: int


class Reference(NamedTuple):
    final_db: float
    over_blocks_db: float
    tolerance_db: float


# Each is named for the branch of the agent that it takes.
WORLDS = {
    "point sources": World("parametric", ENV, {"n_blocks": 10}, 32),
    "surveys": World("parametric", ENV, {"snr_db": 20, "n_blocks": 10}, 96),
    "forgetting": World("parametric", AGILE, {"n_blocks": 10}, 64),
    "best measured layout": World("parametric", MULTIPATH, {"n_blocks": 8}, 48),
    "two angles": World("parametric", ENV, SMALL_PLANE | {"n_blocks": 8}, 64),
    "moved point sources": World("field", AGILE, {"n_blocks": 10}, 48),
    "clusters": World("field", HARDWARE, {"n_blocks": 10}, 24),
    "general fields": World("field", MULTIPATH, {"n_blocks": 12}, 32),
    "outnumbered array": World("field", ENV, OUTNUMBERED | {"n_blocks": 16}, 32),
}
REFERENCES = {
    "point sources": Reference(final_db=7.37, over_blocks_db=7.12, tolerance_db=0.1),
    "surveys": Reference(final_db=11.66, over_blocks_db=8.39, tolerance_db=0.5),
    "forgetting": Reference(final_db=5.50, over_blocks_db=5.61, tolerance_db=0.2),
    "best measured layout": Reference(final_db=5.29, over_blocks_db=3.88, tolerance_db=0.35),
    "two angles": Reference(final_db=7.67, over_blocks_db=7.22, tolerance_db=0.2),
    "moved point sources": Reference(final_db=5.26, over_blocks_db=5.55, tolerance_db=0.15),
    "clusters": Reference(final_db=7.13, over_blocks_db=6.61, tolerance_db=0.2),
    "general fields": Reference(final_db=8.67, over_blocks_db=5.94, tolerance_db=0.4),
    "outnumbered array": Reference(final_db=8.35, over_blocks_db=6.28, tolerance_db=0.2),
}


def gains_db(world):
    """(blocks, trials)."""
    blocks, _ = play(world.agent, world.n_trials, world.env_id, **world.settings)
    return np.array([info["gain_db"] for _, _, info in blocks])


@pytest.mark.parametrize("name", WORLDS)
def test_the_mean_gains_are_the_references(name):
    gains = gains_db(WORLDS[name])
    reference = REFERENCES[name]
    means = {"final": gains[-1].mean(), "over the blocks": gains.mean()}
    expected = {"final": reference.final_db, "over the blocks": reference.over_blocks_db}
    assert means == pytest.approx(expected, abs=reference.tolerance_db)
