"""The numbers of a plane's repair, which its formulas and its kernel share. Released trajectories depend on them."""

ROUNDING = 1e-10  # of the spacing: antennas may be this much too close
MARGIN = 1e-9  # by which a comparison must hold, so that rounding decides no tie
NOWHERE = 1e9 + 0j  # the place of an antenna that has none yet: too far away to be in another's way

# Easing. Each antenna of a pair moves by a share of their overlap. A half would make them just touch, and overshooting
# ends the sweeps sooner, so the share grows with each sweep, up to a limit. These values are tuned.
GRAZE = 0.05  # of the spacing: the deepest overlap that is eased
FIRST_SHARE = 0.5
SHARE_GROWTH = 0.05
GROWING_SWEEPS = 8
MOST_SWEEPS = 300
