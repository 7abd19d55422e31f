"""Elementary functions on lanes, accurate to a few units in the last place."""

import math

from .jit import inlined, kernel
from .lanes import (
    Complex,
    Real,
    as_bits,
    at_least,
    from_bits,
    polynomial,
    rect,
    rint,
    where,
)

TWO_PI = 2 * math.pi
ONE_BITS = 0x3FF0000000000000
_MANTISSA = (1 << 52) - 1
_TWO_52_BITS = 0x4330000000000000

# Taylor coefficients, highest power first.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(9)))
_ARTANH = tuple(1 / (2 * k + 1) for k in reversed(range(10)))
_EXPONENTIAL = tuple(1 / math.factorial(k + 1) for k in reversed(range(12)))


@inlined
def cis(turns: Real) -> Complex:
    """exp(j·2π·turns). A quarter of the angle is small enough for a series; squaring twice restores it."""
    angle = (turns - rint(turns)) * (TWO_PI / 4)
    square = angle * angle
    quarter = rect(polynomial(_COSINE, square), angle * polynomial(_SINE, square))
    half = quarter * quarter
    return half * half


@inlined
def log(x: Real) -> Real:
    """The natural logarithm of a positive, normal number."""
    bits = as_bits(x)
    exponent = from_bits((bits >> 52) | _TWO_52_BITS) - (2.0**52 + 1023)
    mantissa = from_bits((bits & _MANTISSA) | ONE_BITS)
    high = mantissa > math.sqrt(2)
    mantissa = where(high, 0.5 * mantissa, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return where(high, exponent + 1.0, exponent) * math.log(2) + 2.0 * ratio * polynomial(
        _ARTANH, ratio * ratio
    )


@kernel
def log1p(x: Real) -> Real:
    """ln(1 + x) for x ≥ 0, to ten digits or more."""
    return where(x < 1e-5, x - 0.5 * x * x, log(1.0 + x))


@kernel
def expm1(x: Real) -> Real:
    """eˣ − 1 for x from 0 to 200, to ten digits or more: a series for x / 256, doubled eight times."""
    result = x * (1 / 256) * polynomial(_EXPONENTIAL, x * (1 / 256))
    for _ in range(8):
        result *= result + 2.0
    return result


@inlined
def decibels(power: Real) -> Real:
    """10·log₁₀, with a floor of −300 dB so that a dead channel stays finite."""
    return log(at_least(power, 1e-30)) * (10 / math.log(10))
