"""The solvers' parameters and constants, which their plain and their compiled forms share."""

from typing import NamedTuple

# Halving a step this often shortens it by 10¹², so further tries would only meet rounding.
MAX_BACKTRACKS = 40
# In wavelengths. A shorter step is the projection's rounding.
NEGLIGIBLE_STEP = 1e-14
# Algorithm 1 grows the radius where ‖d‖ = Δ. To allow for rounding, this share of Δ counts as all of it.
EDGE_SHARE = 1 - 1e-6
# The ratio ρ of a step for which the model predicts no rise. It is below every threshold, so the step is rejected.
FAILED_RATIO = -1.0
# Steihaug-CG stops at the residual ‖r‖ ≤ min(MAX_FORCING, √‖g‖)·‖g‖. That is the usual forcing term, which makes
# the outer iteration converge superlinearly.
MAX_FORCING = 0.5
# PNM's first shift of the Hessian, as a share of its largest diagonal entry. Each further try doubles the shift.
FIRST_SHIFT_SHARE = 0.01
MAX_SHIFTS = 40


class TrustRegionParameters(NamedTuple):
    """The inputs of Algorithm 1. `PTRSO`'s docstring explains them."""

    max_iterations: int  # K_max
    tolerance: float  # ε₁
    initial_radius: float  # Δ₀
    max_radius: float  # Δ_max
    accept_ratio: float  # η
    shrink_ratio: float  # η₁
    grow_ratio: float  # η₂
    shrink_factor: float  # γ₁
    grow_factor: float  # γ₂
    cauchy_fraction: float  # κ₀


class LineSearchParameters(NamedTuple):
    """`PGD`'s docstring explains them."""

    max_iterations: int
    tolerance: float
    initial_step: float
    backtrack_factor: float
    armijo_fraction: float
    newton: bool  # True for PNM, and False for PGD


SolverParameters = TrustRegionParameters | LineSearchParameters
