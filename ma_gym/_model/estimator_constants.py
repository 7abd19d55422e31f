"""The numbers of the estimator, which its formulas and its kernel share. Released trajectories depend on them."""

# R̃, the block's covariance without the pilots, is trusted as it is from so many snapshots for each antenna on.
SNAPSHOTS_PER_ANTENNA = 2.0
# Added to R̃'s diagonal: a share of R̂'s mean diagonal for its rounding, and a power for a block of zeros.
RELATIVE_ROUNDING = 1e-13
LEAST_NOISE = 1e-9

# A user's power is measured through (R̃ + μ·I)⁻¹. With μ so many times N times that power, the filter suppresses
# stronger sources and spares the user.
POWER_LOADING = 10.0
FIRST_POWER_GUESS = 0.2  # of R̃'s mean diagonal. The filter then spares even a user who sends all of it
POWER_PASSES = 3  # each takes μ from the power that the last one found
POWER_MEMORY = 0.95  # for each block. It keeps the deviation from falling to nothing in a long episode
# In deviations of the measured power. A prior that is too wide fits noise, so the power is taken on the low side.
POWER_CAUTION = 0.5
LEAST_PRIOR_POWER = 0.3  # in those deviations: the prior of a user who has not been detected
# With as few pilots as users, the users' share of R̃ cancels their measured power. This, over √K, bounds the correction.
LEAST_CONTRAST = 0.25

# In deviations of a block's mean power, 1/√T of it. Interference under this share of R̃ can't be told from the users.
SHARE_MARGIN = 1.0
MODEL_ERROR = 1e-5  # of the users' power: about what the basis misses of a plane wave

SPARSE_SHARE = 0.5  # of the prior's power, which goes where the last estimate had its own
SPARSE_FLOOR = 1e-6  # of a user's power. An estimate far weaker than this has no say in the prior

# The surprise is a moving average of the log of a block's misfit, whose mean is 1 while the users stand still.
SURPRISE_MEMORY = 0.85
LEAST_MISFIT = 0.5  # so that one lucky block doesn't hide the next ones' surprise
SURPRISE_THRESHOLD = 0.6  # over √(N·K): about two deviations of the surprise, if nothing moves
FORGETTING_RATE = 3.0  # in nats, for each unit of surprise over that threshold
MOST_FORGETTING = 60.0  # in nats: nothing of the earlier blocks is left
