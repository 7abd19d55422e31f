"""The purposes of an episode's random streams. Released trajectories depend on these numbers."""

# For `open_stream`, in the kernels. It has room for no more than these eight.
USER_PATHS = 0
JAMMER_PATHS = 1
CSI_ERRORS = 2
JAMMER_MOTION = 3
SAMPLES = 4  # a block's snapshots, or the normal draws of its Wishart matrix
GAMMAS = 5  # the gamma draws of that matrix
CLUSTERS = 6
POSITION_ERRORS = 7

# For `further_key`.
PILOT_ERRORS = 0  # of the raw estimates
PILOT_RESIDUALS = 1  # the Wishart matrix of what the raw estimates leave of the pilots' snapshots

# For `mix(key + purpose)`, in NumPy. That is another hash, so these may repeat the numbers above.
SCENE = 6  # which channel of a file the episode gets
RANGES = 7  # its values of the settings that are ranges
PHASES = 8  # for `random_phases`
IMPAIRMENTS = 9
SCENARIO = 10
