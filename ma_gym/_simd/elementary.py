"""Elementary functions on lanes, accurate to a few units in the last place unless they say otherwise."""

import math

from .jit import inlined, kernel
from .lanes import Complex, Real, as_bits, at_least, from_bits, polynomial, rect, rint, where

TWO_PI = 2 * math.pi

# The layout of a float64.
MANTISSA_WIDTH = 52
ONE_BITS = 0x3FF0000000000000  # 1.0. With any mantissa, it is a number in [1, 2)
_MANTISSA_MASK = (1 << MANTISSA_WIDTH) - 1
_TWO_52_BITS = 0x4330000000000000  # 2⁵². With a small integer k as its mantissa, it is 2⁵² + k
_EXPONENT_BIAS = 1023
# In a kernel, the power would be computed at run time.
_EXPONENT_OFFSET = 2.0**MANTISSA_WIDTH + _EXPONENT_BIAS

# Taylor coefficients, highest power first.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))  # sin x / x, in x²
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(9)))  # cos x, in x²
_ARTANH = tuple(1 / (2 * k + 1) for k in reversed(range(10)))  # artanh x / x, in x²
_EXPONENTIAL = tuple(1 / math.factorial(k + 1) for k in reversed(range(12)))  # (eˣ − 1) / x, in x

_LOG1P_SERIES_LIMIT = 1e-5  # below it, two terms of the series are more accurate than 1 + x is
_EXPM1_DOUBLINGS = 8  # halving 200 so often brings it below 1, where the series is accurate
_EXPM1_SHRINK = 1 / 2**_EXPM1_DOUBLINGS
_LEAST_POWER = 1e-30  # −300 dB


@inlined
def cis(turns: Real) -> Complex:
    """exp(j·2π·turns). A quarter of the angle is small enough for a series, and squaring twice restores it."""
    angle = (turns - rint(turns)) * (TWO_PI / 4)
    square = angle * angle
    quarter = rect(polynomial(_COSINE, square), angle * polynomial(_SINE, square))
    half = quarter * quarter
    return half * half


@inlined
def log(x: Real) -> Real:
    """The natural logarithm of a positive, normal number.

    With x = 2ᵉ·m and m between √½ and √2, ln x = e·ln 2 + 2·artanh((m − 1) / (m + 1)).
    """
    bits = as_bits(x)
    exponent = from_bits((bits >> MANTISSA_WIDTH) | _TWO_52_BITS) - _EXPONENT_OFFSET
    mantissa = from_bits((bits & _MANTISSA_MASK) | ONE_BITS)
    too_large = mantissa > math.sqrt(2)
    mantissa = where(too_large, 0.5 * mantissa, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    exponent = where(too_large, exponent + 1.0, exponent)
    return exponent * math.log(2) + 2.0 * ratio * polynomial(_ARTANH, ratio * ratio)


@kernel
def log1p(x: Real) -> Real:
    """ln(1 + x) for x ≥ 0, to ten digits or more."""
    return where(x < _LOG1P_SERIES_LIMIT, x - 0.5 * x * x, log(1.0 + x))


@kernel
def expm1(x: Real) -> Real:
    """eˣ − 1 for x from 0 to 200, to ten digits or more.

    A series gives r = eʸ − 1 for a small share y of x. Then y is doubled, by e²ʸ − 1 = r·(r + 2), until it is x.
    """
    share = x * _EXPM1_SHRINK
    result = share * polynomial(_EXPONENTIAL, share)
    for _ in range(_EXPM1_DOUBLINGS):
        result *= result + 2.0
    return result


@inlined
def decibels(power: Real) -> Real:
    """10·log₁₀, with a floor of −300 dB so that a dead channel stays finite."""
    return log(at_least(power, _LEAST_POWER)) * (10 / math.log(10))
