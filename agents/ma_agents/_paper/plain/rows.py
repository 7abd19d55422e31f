"""Arithmetic on vectors (B, M), row by row. A number for each row is (B, 1), so that it scales that row's vector."""

import numpy as np


def dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.sum(left * right, axis=1, keepdims=True)


def norms(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dots(vectors, vectors))


def divide_or_zero(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    """The quotient, or 0 where the denominator is 0, as it is in rows that have stopped."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=denominator != 0)
