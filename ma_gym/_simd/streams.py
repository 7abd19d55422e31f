"""Counter-based random numbers: a draw is a pure function of its key, block, purpose and index.

Nothing is consumed, so no trial depends on its batch, its agent or the episodes before it. The hash is
SplitMix64 (Steele, Lea and Flood, 2014).
"""

import numpy as np

from .elementary import ONE_BITS, cis, log
from .jit import inlined, kernel
from .lanes import Bits, Complex, Real, any_lane, as_bits, broadcast, from_bits, rect, sqrt, where

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)


def mix(words: Bits) -> Bits:
    """Scramble 64-bit words one to one. Takes NumPy arrays as it is, and lanes once compiled."""
    words = (words ^ (words >> _SHIFTS[0])) * _MIX_1
    words = (words ^ (words >> _SHIFTS[1])) * _MIX_2
    return words ^ (words >> _SHIFTS[2])


_mix = inlined(mix)
_ROUNDS = tuple(zip(map(int, _SHIFTS), (int(_MIX_1), int(_MIX_2), 1), strict=True))


def mix_one(word: int) -> int:
    """`mix` for the low 64 bits of a Python integer."""
    word &= 2**64 - 1
    for shift, factor in _ROUNDS:
        word = (word ^ word >> shift) * factor & 2**64 - 1
    return word


@kernel
def open_stream(key: Bits, block: Real, purpose: int) -> Bits:
    return _mix(key ^ _mix(as_bits(8.0 * block + (purpose + 1.0))))


@inlined
def uniform(stream: Bits, index: int) -> Real:
    """Uniform on the open interval (0, 1)."""
    words = _mix(stream + np.uint64(index + 1) * GOLDEN)
    return from_bits((words >> 12) | ONE_BITS) - (1.0 - 2.0**-53)


@inlined
def uniform_pair(stream: Bits, index: int) -> Complex:
    """`uniform`, plus j times another from a stream of its own."""
    return rect(uniform(stream, index), uniform(stream ^ _MIX_1, index))


@kernel
def complex_normal(stream: Bits, index: int) -> Complex:
    """CN(0, 1) by Box and Muller's method, from the uniforms `index` and `index + 1`."""
    return sqrt(0.0 - log(uniform(stream, index))) * cis(uniform(stream, index + 1))


@inlined
def normal(stream: Bits, index: int) -> Real:
    """N(0, 1), from the same two uniforms."""
    return complex_normal(stream, index).real * np.sqrt(2.0)


@kernel
def gamma(stream: Bits, index: int, shape: float) -> Real:
    """Gamma(shape ≥ 1) by Marsaglia and Tsang's rejection method. Each index has draws of its own."""
    offset = shape - 1 / 3
    value = broadcast(0.0)
    draw = index << 32
    while any_lane(value < 1e-300):
        deviate = normal(stream, draw)
        root = 1.0 + deviate * (1 / np.sqrt(9 * offset))
        cube = root * root * root
        chance, square = uniform(stream, draw + 2), deviate * deviate
        # A bound beneath the test's own spares its two logarithms, nearly always.
        accepted = (root > 0.5) & (chance < 1.0 - square * square * (1 / (54 * offset)))
        if any_lane(where(accepted, 0.0, 1.0) > 0.5):
            accepted = (root > 0.0) & (log(chance) < 0.5 * square + offset * (1.0 - cube + log(cube)))
        accepted = accepted & (value < 1e-300)
        value = where(accepted, offset * cube, value)
        draw += 3
    return value


def uniforms(keys: np.ndarray, count: int) -> np.ndarray:
    """(B, count) draws from [0, 1), in NumPy."""
    words = mix(keys[:, None] + np.arange(1, count + 1, dtype=np.uint64) * GOLDEN)
    return (words >> np.uint64(11)) * 2.0**-53


def complex_normals(keys: np.ndarray, count: int) -> np.ndarray:
    """(B, count) draws whose real and imaginary parts are each N(0, 1), in NumPy."""
    draws = uniforms(keys, 2 * count)
    return np.sqrt(-2 * np.log1p(-draws[:, ::2])) * np.exp(2j * np.pi * draws[:, 1::2])
