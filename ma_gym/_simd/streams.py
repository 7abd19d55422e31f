"""Counter-based random numbers: a draw is a pure function of its key, block, purpose and index.

Nothing is consumed, so no trial depends on its batch, its agent or the episodes before it. The hash is
SplitMix64 (Steele, Lea and Flood, 2014).
"""

import numpy as np

from .elementary import MANTISSA_WIDTH, ONE_BITS, cis, log
from .jit import inlined, kernel
from .lanes import Bits, Complex, Real, any_lane, as_bits, broadcast, from_bits, rect, sqrt, where

# SplitMix64's constants: the step from one counter to the next, which is 2⁶⁴ over the golden ratio, and the hash's.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FACTOR_1 = np.uint64(0xBF58476D1CE4E5B9)
_FACTOR_2 = np.uint64(0x94D049BB133111EB)
_SHIFT_1 = np.uint64(30)
_SHIFT_2 = np.uint64(27)
_SHIFT_3 = np.uint64(31)
_INTEGER_ROUNDS = (int(_SHIFT_1), int(_FACTOR_1)), (int(_SHIFT_2), int(_FACTOR_2)), (int(_SHIFT_3), 1)

_WORD_WIDTH = 64
_WORD_MASK = 2**_WORD_WIDTH - 1
_PRECISION = MANTISSA_WIDTH + 1  # the bits that a float64 holds
_SPARE_BITS = _WORD_WIDTH - MANTISSA_WIDTH
# Taken from a number in [1, 2), it leaves one that is neither 0 nor 1.
_RESOLUTION = 2.0**-_PRECISION
_JUST_BELOW_ONE = 1.0 - _RESOLUTION

N_PURPOSES = 8  # the streams that one key has in one block. A ninth would be the next block's first
_KEYS_BLOCK = -2.0  # no episode has this block, so its streams can serve as keys

_NOT_DRAWN = 1e-300  # `gamma` holds 0 in a lane until it has accepted a draw
# Sets the indices so far apart that no run of rejections reaches the next one's draws.
_GAMMA_INDEX_SHIFT = 32
_UNIFORMS_PER_ATTEMPT = 3  # two for a normal deviate, and one to accept it


def mix(words: Bits) -> Bits:
    """Scramble 64-bit words one to one. It takes NumPy arrays as it is, and lanes once compiled."""
    words = (words ^ (words >> _SHIFT_1)) * _FACTOR_1
    words = (words ^ (words >> _SHIFT_2)) * _FACTOR_2
    return words ^ (words >> _SHIFT_3)


_mix_lanes = inlined(mix)


def mix_one(word: int) -> int:
    """`mix` for the low 64 bits of a Python integer."""
    word &= _WORD_MASK
    for shift, factor in _INTEGER_ROUNDS:
        word = ((word ^ (word >> shift)) * factor) & _WORD_MASK
    return word


@kernel
def open_stream(key: Bits, block: Real, purpose: int) -> Bits:
    """The stream of draws that a key has in that block, for a purpose from 0 to `N_PURPOSES` − 1."""
    return _mix_lanes(key ^ _mix_lanes(as_bits(N_PURPOSES * block + (purpose + 1.0))))


@inlined
def further_key(key: Bits, number: int) -> Bits:
    """Another key of the same episode, with eight more purposes. `number` is from 0 to `N_PURPOSES` − 1."""
    return open_stream(key, broadcast(_KEYS_BLOCK), number)


@inlined
def uniform(stream: Bits, index: int) -> Real:
    """The stream's draw of that index, uniform on the open interval (0, 1)."""
    words = _mix_lanes(stream + np.uint64(index + 1) * GOLDEN)
    one_to_two = from_bits((words >> _SPARE_BITS) | ONE_BITS)
    return one_to_two - _JUST_BELOW_ONE


@inlined
def uniform_pair(stream: Bits, index: int) -> Complex:
    """`uniform`, plus j times another from a stream of its own."""
    return rect(uniform(stream, index), uniform(stream ^ _FACTOR_1, index))


@kernel
def complex_normal(stream: Bits, index: int) -> Complex:
    """CN(0, 1) by Box and Muller's method, from the uniforms `index` and `index + 1`."""
    return sqrt(0.0 - log(uniform(stream, index))) * cis(uniform(stream, index + 1))


@inlined
def normal(stream: Bits, index: int) -> Real:
    """N(0, 1), from the uniforms `index` and `index + 1`."""
    return complex_normal(stream, index).real * np.sqrt(2.0)


@kernel
def gamma(stream: Bits, index: int, shape: float) -> Real:
    """Gamma(shape ≥ 1) by Marsaglia and Tsang's rejection method. Each index has draws of its own.

    With d = shape − ⅓, x ~ N(0, 1), v = (1 + x / √(9d))³ and u uniform, d·v is accepted if v > 0 and
    ln u < x²/2 + d·(1 − v + ln v). The lanes try together until each has accepted one.
    """
    d = shape - 1 / 3
    value = broadcast(0.0)
    draw = index << _GAMMA_INDEX_SHIFT
    while any_lane(value < _NOT_DRAWN):
        x = normal(stream, draw)
        cube_root = 1.0 + x * (1 / np.sqrt(9 * d))
        v = cube_root * cube_root * cube_root
        u = uniform(stream, draw + 2)
        x_squared = x * x
        # This bound lies beneath the test's own, and nearly always spares its two logarithms.
        accepted = (cube_root > 0.5) & (u < 1.0 - x_squared * x_squared * (1 / (54 * d)))
        undecided = where(accepted, 0.0, 1.0) > 0.5
        if any_lane(undecided):
            accepted = (cube_root > 0.0) & (log(u) < 0.5 * x_squared + d * (1.0 - v + log(v)))
        accepted = accepted & (value < _NOT_DRAWN)
        value = where(accepted, d * v, value)
        draw += _UNIFORMS_PER_ATTEMPT
    return value


def uniforms(keys: np.ndarray, count: int) -> np.ndarray:
    """(B, count) draws from [0, 1) for B keys, in NumPy."""
    words = mix(keys[:, None] + np.arange(1, count + 1, dtype=np.uint64) * GOLDEN)
    return (words >> np.uint64(_WORD_WIDTH - _PRECISION)) * _RESOLUTION


def complex_normals(keys: np.ndarray, count: int) -> np.ndarray:
    """(B, count) draws whose real and imaginary parts are each N(0, 1), in NumPy, by Box and Muller's method."""
    draws = uniforms(keys, 2 * count)
    radii = np.sqrt(-2 * np.log1p(-draws[:, ::2]))
    return radii * np.exp(2j * np.pi * draws[:, 1::2])
