"""What the inputs' definition (formulas.py) and their kernel (closed_forms.py) share.

A saved policy depends on each number. This file imports nothing, so that little makes the kernel stale.
"""

LIMIT = 6.0  # inputs are clipped to ± this
TINY = 1e-30  # keeps logarithms and quotients finite where a user is not heard at all
TINIEST = 1e-100  # the same, for a mean of fields
FAR = 1.5  # wavelengths. Longer distances all look alike to the policy
NO_ANTENNA = -1.0  # the index of the second nearest, where there is but one
ENDLESS = 1e8  # its squared distance, beyond any region
TIE_BREAK = 1e-4  # a handicap that grows with the index, so that rounding doesn't choose between two as near
SAME_PLACE = 0.1  # in pitches. An antenna so near a port stands on it
LEAST_FIELD = -2.0  # the input for no field at all
# The correlation of scattered waves over a distance d ripples much as cos(2π(d − this)) / √d does.
RIPPLE_DELAY = 0.11
N_COPIED = 5  # a port gets copies of so many of its nearest antenna's first inputs
