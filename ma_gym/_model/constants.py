"""Numbers that the formulas and the kernels share. This file imports nothing, so that little makes a kernel stale."""

# In wavelengths. Coupling rises as 1/distance, and grows no further within this one.
COUPLING_FLOOR = 0.1

# An observation's levels are clipped to ± this, so that its space is bounded even for a dead channel.
LEVEL_LIMIT_DB = 300.0
# The unit of the antenna view's two levels, which brings usual ones near 1 as a network's inputs should be.
ANTENNA_UNIT_DB = 16.0
# Added to h₀ in the antenna view, so that where h₀ vanishes the encoder and the decoder still agree on its phase.
PHASE_NUDGE = 1e-9

# The choices of `Config`'s keywords. Kernels take a choice by its place here, so add new ones at the end.
SYMBOLS = ("gaussian", "qpsk", "16qam")
OBSERVATIONS = ("covariance", "antenna")
OBJECTIVES = ("sum_rate", "min_rate", "capacity")
REWARDS = ("gain_db", "sinr_db", "rate", "measured", "improvement")
