# ruff: noqa: SIM113  (a kernel's `range` serves `for` alone, and not `enumerate`)
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ma_gym._simd.jit import entry

ENDS = st.integers(-12, 12)


@entry(out="int[3, N]")
def visit(out, start, stop, step):
    for turn in range(2):  # the inner loops must begin anew
        first = second = third = 0
        for value in range(stop):
            out[0, first] = value + turn
            first += 1
        for value in range(start, stop):
            out[1, second] = value + turn
            second += 1
        for value in range(start, stop, step):
            out[2, third] = value + turn
            third += 1


@given(ENDS, ENDS, ENDS.filter(bool))
def test_a_kernel_counts_as_python_does(start, stop, step):
    out = np.full((3, 30), 99)
    visit(out, start, stop, step)
    for row, expected in zip(out, (range(stop), range(start, stop), range(start, stop, step)), strict=True):
        assert (row[row != 99] - 1).tolist() == list(expected)
