"""The settings that the sweep tries. Every agent gets 24, so that none is tuned harder than another.

The values are no more than a spread from cautious to bold. Lengths are in wavelengths.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

Candidate = dict[str, float]  # an agent's parameters
_CANDIDATES_EACH = 24
_ITERATIONS = (1, 3, 10, 50)


class _TrustRegion(NamedTuple):
    initial_radius: float
    max_radius: float
    accept_ratio: float
    cauchy_fraction: float


class _LineSearch(NamedTuple):
    initial_step: float
    backtrack_factor: float = 0.5
    armijo_fraction: float = 1e-4


class _Swarm(NamedTuple):
    particles: int
    iterations: int
    inertia: float


def _grid(**choices: Iterable[float]) -> list[Candidate]:
    """Every combination of the parameters' choices."""
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


def _with_iterations(*solvers: _TrustRegion | _LineSearch) -> list[Candidate]:
    pairs = itertools.product(solvers, _ITERATIONS)
    return [solver._asdict() | {"max_iterations": count} for solver, count in pairs]


def _swarms(*radii: float) -> list[Candidate]:
    swarms = (_Swarm(10, 3, 0.7), _Swarm(10, 15, 0.4), _Swarm(20, 20, 0.7), _Swarm(40, 40, 0.7))
    return [{"radius": radius} | swarm._asdict() for radius, swarm in itertools.product(radii, swarms)]


def _sparse_layouts() -> list[Candidate]:
    """The even layout, and then random ones of three degrees of unevenness in turn."""
    candidates: list[Candidate] = [{"unevenness": 0.0, "seed": 0}]
    for seed, unevenness in itertools.product(range(_CANDIDATES_EACH), (0.3, 0.65, 1.0)):
        candidates.append({"unevenness": unevenness, "seed": seed})
    return candidates[:_CANDIDATES_EACH]


def _alternating_on_a_plane() -> list[Candidate]:
    """A rail's places, 0.02 apart, would be thousands for each antenna. So the resolution follows the radius."""
    candidates: list[Candidate] = []
    for radius in 0.01, 0.025, 0.05, 0.1, 1.0, 8.0:
        resolution = min(radius / 5, 0.1)
        candidates += _grid(radius=[radius], resolution=[resolution], sweeps=(1, 2, 4))
        candidates.append({"radius": radius, "resolution": resolution / 4, "sweeps": 1})
    return candidates


_TRUST_REGIONS = _with_iterations(
    _TrustRegion(0.02, 0.02, 0.1, 0.5),
    _TrustRegion(0.08, 0.08, 0.1, 0.5),
    _TrustRegion(0.25, 0.25, 0.1, 1.0),
    _TrustRegion(0.25, 1.0, 0.1, 0.5),
    _TrustRegion(1.0, 2.0, 0.0, 0.1),
    _TrustRegion(4.0, 4.0, 0.0, 0.5),
)
_TINY_STEPS = (_LineSearch(0.002), _LineSearch(0.008), _LineSearch(0.02))
_SHORT_STEPS = (_LineSearch(0.05), _LineSearch(0.25), _LineSearch(1.0, armijo_fraction=0.3))
_LONG_STEPS = (_LineSearch(1.0), _LineSearch(4.0, backtrack_factor=0.7), _LineSearch(16.0))
_LINE_SEARCHES = _with_iterations(*_SHORT_STEPS, *_LONG_STEPS)

CANDIDATES: dict[str, list[Candidate]] = {
    "ptrso": _TRUST_REGIONS,
    "pgd": _LINE_SEARCHES,
    "pnm": _LINE_SEARCHES,
    "historical": _TRUST_REGIONS,
    "sparse": _sparse_layouts(),
    "alternating": _grid(radius=(0.05, 0.1, 0.25, 0.5, 1.0, 8.0), sweeps=(1, 2, 4, 10)),
    "selection": _grid(swaps=(1, 2, 4, 8), margin_db=(0.0, 1.0, 2.0, 3.0, 4.0, 6.0)),
    "pso": _swarms(0.1, 0.25, 0.5, 1.0, 2.0, 4.5),
    "random-search": _grid(spread=(0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0), settle=(1, 2, 5)),
    "cma-es": _grid(sigma=(0.1, 0.2, 0.3, 0.5, 1.0, 2.0), population=(4, 6, 9, 19)),
}
# These take the others' place on a plane, where several users call for shorter moves.
_ON_A_PLANE: dict[str, list[Candidate]] = {
    "pgd": _with_iterations(*_TINY_STEPS, *_SHORT_STEPS),
    "pso": _swarms(0.01, 0.025, 0.05, 0.1, 1.0, 4.5),
    "alternating": _alternating_on_a_plane(),
}
# Each try costs the mean gain a block, so these searches may stop far sooner.
_SETTLING_BLOCKS = (1, 8, 12, 16)
_FOR_THE_MEAN_GAIN: dict[str, list[Candidate]] = {
    "random-search": _grid(spread=(0.05, 0.1, 0.2, 0.3, 0.5, 1.0), settle=_SETTLING_BLOCKS),
    "cma-es": _grid(sigma=(0.05, 0.1, 0.2, 0.3, 0.5, 1.0), settle=_SETTLING_BLOCKS),
}


def candidates_for(is_planar: bool, gain: str = "final") -> dict[str, list[Candidate]]:
    candidates = dict(CANDIDATES)
    if is_planar:
        candidates |= _ON_A_PLANE
    if gain == "mean":
        candidates |= _FOR_THE_MEAN_GAIN
    return candidates
