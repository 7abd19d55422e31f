"""The paper's surrogate and its three optimisers. They need no environment.

A `Surrogate` takes an `ma_gym.Observation`, for one block or a batch, which can come from `ma_gym.decode` or be
built by hand. Path gains include σ_s, so its value is the paper's ĝ times σ_s². The optimisers `PTRSO`, `PGD` and
`PNM` also take any `Objective`, and return a `Solution`.
"""

from ._paper.objective import Objective
from ._paper.solvers import PGD, PNM, PTRSO, Solution
from ._paper.surrogate import Surrogate

__all__ = ["PGD", "PNM", "PTRSO", "Objective", "Solution", "Surrogate"]
