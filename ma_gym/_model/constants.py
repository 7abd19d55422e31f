"""Numbers that the formulas and the kernels share. With no imports, so that little makes a kernel stale."""

COUPLING_FLOOR = 0.1  # wavelengths: coupling grows no further within this distance

LEVEL_LIMIT_DB = 300.0
ANTENNA_UNIT_DB = 16.0  # of the antenna view's two levels
NUDGE = 1e-9  # added to h₀, so that where it vanishes its phase is still the same to writer and reader

SYMBOLS = ("gaussian", "qpsk", "16qam")
OBSERVATIONS = ("covariance", "antenna")
OBJECTIVES = ("sum_rate", "min_rate", "capacity")
REWARDS = ("gain_db", "sinr_db", "rate", "measured")
