"""Every threshold, weight and schedule of `field`, grouped by job.

Most values were tuned, not derived. So a comment says what a constant does and why it is needed, and seldom why it has
exactly that value. Kernels import this file, so it must import no other file of the project. The test for jammers that
change is shared with `parametric`, and its thresholds are in ../change_detection.py.

These terms recur:

- A *row* is one episode of the batch.
- The *misfit* of a fit is the blocks' mean of T·‖R^(−1/2)·R̂·R^(−1/2) − I‖² / N², with R the model's covariance. It is
  near 1 where only sampling noise is left over.
- A fit's *cost* is −ln of its likelihood, in nats.
- A model's *evidence* is its marginal likelihood. One model trails another by the log of their ratio, in nats.
- The *coverage* of general fields is how many real numbers have been received for each of their real unknowns.

A count of layouts may be fractional, since one that is partly forgotten counts for less. So "over 3.5" is 4 or more.
"""

from typing import NamedTuple

import numpy as np

# The keys of the tables below, which are numbers of axes.
RAIL = 1
PLANE = 2


class Schedule(NamedTuple):
    """Once in every `period` blocks, from block `first` on. Blocks count from 0."""

    period: int
    first: int

    def is_due(self, block: int | np.ndarray) -> bool | np.ndarray:
        return block % self.period == self.first


# ── Sizes, which bound the state and the time of a fit ──

MOST_LAYOUTS = 64  # in the archive
MOST_JAMMERS = 24  # in any model
MOST_FIELD_UNKNOWNS = 800  # complex ones, of all general fields together
MOST_USER_MODES = 160  # in the CSI errors of all users together


# ── The region that the richer models cover (agent.py). Lengths are in wavelengths ──

COVERED_SIDE = {RAIL: 12.0, PLANE: 4.0}  # one episode has too few blocks to learn more
COVERED_START_LAYOUTS = {RAIL: 2, PLANE: 1}  # but a side is at least so many times the starting array's
LONGEST_COVERED_SIDE = {RAIL: 48.0, PLANE: 6.0}  # an array that needs more gets point sources alone
POSITION_ROUNDING = 1e-5  # of the region's size: more than an observation's rounding moves a position


# ── The archive of blocks (archive.py) ──

FORGETTING = 0.1  # a block's weight relative to the next one's, once the jammers are seen to change
NEGLIGIBLE_BLOCKS = 0.02  # a layout whose blocks weigh less than this in all is forgotten
UNLIKE_DISTANCE = 0.25  # wavelengths: an antenna that stands farther off makes two layouts no more unlike


# ── Whether the richer models are fitted at all (decisions/screening.py) ──

# Point sources fit poorly if their misfit is so many standard deviations above 1. A false alarm only costs time.
POOR_FIT_DEVIATIONS = 2
# If point sources fitted the first block, a poor fit before this block waits until a layout has been repeated.
FIRST_BLOCK_WITHOUT_WAITING = 3
# A small impairment hides in the misfit. So now and then even point sources that fit well must beat the clusters.
AUDIT = Schedule(period=64, first=6)


# ── Whether the blocks refute the users' CSI (decisions/), and what follows ──

# With true CSI, hᴴ·R⁻¹·h is below 1. So that a small error can't lift it far, R is loaded by this share of ‖h‖².
TOLERATED_CSI_ERROR = 0.1
REFUTING_LEVEL = 1.3  # of hᴴ·R⁻¹·h: more than such an error and sampling noise give together
# Clusters that win are challenged in these blocks by clusters with a large CSI error, which must lead by the margin.
CSI_CHALLENGE_BLOCKS = (3, 6, 12)
CSI_CHALLENGE_NATS = 8.0
# A challenger with a greater misfit leads only since its user's error stands in for a jammer's further paths.
CSI_CHALLENGE_MISFIT = 2.0
REFUTED_CSI_ERROR_SCALE = 100.0  # a factor on the error's prior variance, which may now rival the user
REFUTED_CSI_POWER_SHARE = 3.0  # takes the place of USER_ERROR_POWER_SHARE, as the error may have every mode


# ── The users' fields, with pilots (users/) ──

# A mode with less of the waves' power is left out. A plane's faint modes are too many to learn.
FAINTEST_USER_MODE = {RAIL: 1e-5, PLANE: 1e-3}
MOST_PILOT_UNKNOWNS = 320  # complex ones, of all users together, which bounds the time of a fit
FIRST_USER_POWER = 0.5  # of the noise, added to that of the receiver's first estimate, which is too low
PILOT_MODEL_ERROR = 0.003  # of the users' power: noise in a raw estimate, for what the model lacks
# Of the users' unknowns among the independent priors, as the spectra replace those.
FLAT_PRIOR_VARIANCE = 1e30

USER_SPECTRUM_ITERATIONS = 8  # stopping early keeps a spectrum from clinging to noise
USER_SPECTRUM_INERTIA = 0.3  # of what a wave of a flat spectrum counts for, once the blocks fix every unknown
# A user's mean power, over the most that any antenna has received. Only a fade of 30 dB at all of them could hide more.
MOST_USER_OVER_RECEIVED = 1000
DIFFUSE_USER_SHARE = 0.15  # of a user's power stays spread over all waves, so that a missed path can be found
ROUGH_USER_SHARE = 1e-4  # and this much over all modes, so that the prior can be inverted

USER_SPEEDS = (0.0, 0.004, 0.016, 0.05, 0.12)  # that are told apart, in wavelengths a block
SPEED_TEST_VALUES = 80  # raw estimates of each user. The test's time grows with their cube
MOVING_USER_NATS = 6.0  # what motion must earn, as forgetting costs a still user much
USER_MEMORY_WAVELENGTHS = 0.1  # a block's weight falls by a factor of e while the users move so far

# The forecast has the pilots alone. A slower user is better known from the fit, which has R̂ too.
LEAST_FORECAST_SPEED = 0.01
FORECAST_VALUES = 96  # the latest raw estimates of each user
FORECAST_WAVE_STRIDE = 3  # it takes every third wave of a spectrum, to save time
DOPPLER_SHIFTS = 5  # for each wave
MOVING_UNKNOWNS_PER_MODE = 2  # a weight, and its rate of change
FORECAST_ITERATIONS = 6


# ── Whether point sources have moved (decisions/moving_jammers.py), in standard deviations of one block's misfit ──

MOVED_SUSPICION_DEVIATIONS = 1  # the test costs a fit, so it waits for a misfit this far above 1
MOVED_GAP_DEVIATIONS = 4.5  # how much worse all blocks together must fit than the newest alone
SINGLE_BLOCK_ALLOWANCE = 1.0  # of each block's excess misfit, which is put down to sampling noise
MOST_SINGLE_BLOCK_EXCESS = 1.0  # what the rest may add up to. More shows that the model is wrong
# The sources' unknowns, as a share of one block's N² numbers. With more, one block fits whatever made it.
MOST_ABSORBED_SHARE = 0.5


# ── Which model wins (decisions/model_selection.py) ──

POINT_SOURCE_NATS = 8.0  # what Laplace's approximation charges for a typical point source

# Before this block the point sources still change much, so the clusters also start afresh from them.
CLUSTER_RESTART_BLOCKS = 4
# Clusters that trail the best model by more are not edited, in an audit or against winning general fields.
CLUSTER_EDIT_REACH_NATS = 20.0
# In an audit, clusters that trail the point sources by more can't win by narrower priors, and are spared the time.
CLUSTER_RELEARN_REACH_NATS = 40.0
# Clusters with a greater misfit keep their priors, which would otherwise widen to absorb what the model lacks.
CLUSTER_LEARNING_MISFIT = 3

# General fields have hundreds of unknowns. They are tried when the clusters leave enough unexplained to pay for those:
# this many nats at one layout, growing with the logarithm of the layouts as the price of an unknown does.
GENERAL_FIELDS_ROOM_NATS = 60.0
# A small array has too few numbers to add up to that. So this misfit is also reason enough, over so many layouts.
GLARING_MISFIT = 1.5
GLARING_LAYOUTS = 3.5

HOPELESS_NATS = 150.0  # a simpler model that trails the winner by more is retired, to save its time
FIRST_RETIREMENT_BLOCK = 2  # the evidence of one or two blocks is too unsure for that


# ── Where to go under a richer model (decisions/exploration.py) ──

SETTLING_MOVES = 2  # the episode's last moves, which seek safety and not information
POSTERIOR_DRAWS = 8  # from which information and risk are estimated
# The last moves need more care where a small error fills a narrow null, or the jammers are a crowd.
CAREFUL_POSTERIOR_DRAWS = 24
CAREFUL_EFFORT = 9  # a factor on the search's starts
# With no more jammers than antennas the maxima carry over, and only the last moves need the very highest.
RELAXED_EFFORT = 0.5  # a factor on the search's starts

# What a nat of information is worth at the episode's start, in dB. It falls linearly to nothing.
DB_PER_NAT = 0.5
DB_PER_NAT_WITH_SPARSE_PRIOR = 3.0  # beside strong jammers a small error costs much
DB_PER_NAT_WHILE_SCARCE = 0.075  # any layout still tells much
DB_PER_NAT_WHILE_SAMPLING = 1.0  # only a visit tells the many maxima apart

THOMPSON_SCALE = 0.6  # of the posterior's standard deviation, in the draw that it explores by
USER_THOMPSON_SCALE = 0.6  # the same for the users' fields, with pilots
# A fit to few blocks has nulls that aren't there, so under this coverage the plan is hedged. It is so low because a
# hedge soon stalls learning. Where Thompson sampling leads the antennas away, the hedge lasts to SCARCE_COVERAGE.
HEDGING_COVERAGE = 0.5
# Factors on the hedged errors' power while the agent settles, as the highest maximum is the most overrated.
SETTLING_CAUTION = 2.5
SETTLING_CAUTION_WHEN_OUTNUMBERED = 1.3  # with more jammers than antennas
NEGLIGIBLE_HEDGE_POWER = 0.0025  # of the noise. A fainter field is left out of the search, to save time


# ── The modes (models/basis.py) ──

# They are orthogonal over places with this density for each wavelength, well above the 2 that waves need.
PLACES_PER_WAVELENGTH = {RAIL: 12, PLANE: 5}
# They are made of π·D plane waves on a rail of D wavelengths, and 2π·Dx·Dy on a plane. A small region needs more.
EXTRA_RAIL_WAVES = 4
PLANE_WAVE_MARGIN = 0.8  # wavelengths, added to each side
# The rough rays reach this far, in the units of sin φ: what samples a quarter of a wavelength apart can hold.
ROUGH_BAND = 2.0
GRID_ROUNDING = 1e-9  # relative, so that a grid of a quarter wavelength counts as that, however it is rounded
ROUGH_POWER = 1e-9  # of all rough rays, against the waves' 1: so faint that their modes come last
FAINTEST_RAIL_MODE = 0.02  # of one rough ray's power
FAINTEST_PLANE_MODE = 1e-5  # of the waves' power
# A mode with more than this of the waves' power is computed without the rough rays, to save time.
SMOOTH_MODE_SHARE = 1e3 * ROUGH_POWER
# A mode is left out if it holds less than this, over the noise. A plane's faint modes are too many to learn.
NEGLIGIBLE_MODE_POWER = {RAIL: 0.01, PLANE: 0.06}
# The users' CSI error gets the modes for a field of this share of their power, plus this much of the noise's.
USER_ERROR_POWER_SHARE = 0.1
USER_ERROR_POWER_FLOOR = 0.01


# ── The priors (models/). A variance is a fixed scale times the level of its group, and the levels are learnt ──

# The levels to start from. Those of the hardware are the variances of a typical receiver's errors.
FIRST_USER_ERROR_LEVEL = 3e-3  # of the users' power
FIRST_CHAIN_GAIN_LEVEL = 0.08**2  # nepers²: 0.7 dB
FIRST_CHAIN_PHASE_LEVEL = 0.12**2  # radians²: 7°
FIRST_NOISE_LEVEL = 0.15**2  # the noise power is off by 30%
FIRST_COUPLING_LEVEL = 0.05**2
FIRST_ROUGH_LEVEL = 0.01  # of a field's power
FIRST_SLOPE_LEVEL = 0.03  # of a cluster's power
FIRST_BEND_LEVEL = 0.003  # of a cluster's power

# MacKay's update of a level is noisy where the data fix few of its unknowns, so it is restrained in three ways.
LEVEL_INERTIA = 1.0  # the unknowns that the old level counts for
LEVEL_STEP_RANGE = (0.1, 10)  # of the new level over the old
LEVEL_RANGE = (1e-4, 100)  # of the level over the first, so that a group can come back

# A cluster's scales. Those of its direction and amplitude are wide, and serve only to price it in the evidence.
DIRECTION_VARIANCE = 0.5  # that of sin φ, for φ from all round
AMPLITUDE_VARIANCE_SHARE = 1 / 8  # of the received power
SHAPE_VARIANCE_SHARE = 0.25  # for slopes and bends: of the sum of the cluster's own power and the mean power
# A spread in φ shows in sin φ times cos φ. So a slope's variance has the factor 1.1 − sin²φ, which stays above 0.1.
SPREAD_AT_BROADSIDE = 1.1
SPREAD_AT_ENDFIRE = 0.1

# With too few blocks, the receiver would be blamed for what general fields have yet to learn. So the impairments'
# standard deviations are scaled by the coverage less 1, within this range.
IMPAIRMENT_DEVIATION_RANGE = (0.1, 1)
LEAST_NOISE_POWER = 1e-3  # of the stated one, so that R stays definite whatever a step tries


# ── Finite differences (models/) ──

LINEARISATION_STEP = 1e-6  # of a draw from the posterior
CLUSTER_RAY_PHASE = 0.01  # radians at the region's edge, between the rays that stand for a cluster


# ── Levenberg and Marquardt's method (fitting/descent.py). The damping is a share of Fisher's diagonal ──

FIRST_DAMPING = 1e-2
STEP_LENGTHS = (1.0, 0.4)  # a shorter step costs less to try than a new factorisation
DAMPING_AFTER_FULL_STEP = 0.2  # these three are factors
DAMPING_AFTER_SHORT_STEP = 2.0
DAMPING_AFTER_NO_STEP = 10.0
# Beside very strong jammers rounding can leave the curvature indefinite. The evidence takes the first that mends it.
EVIDENCE_DAMPINGS = (1e-12, 1e-9, 1e-6, 1e-3, 1.0)


# ── The clusters' fit (fitting/cluster_fit.py). A beamwidth is 1 over the region's side, in sin φ ──

CLUSTER_TOLERANCE_NATS = 1.0  # a step that gains less is the last
CLUSTER_ITERATIONS = 12  # to take in a new block
CLUSTER_EDIT_ITERATIONS = 6
CLUSTER_RELEARN_ROUNDS = 2  # each learns the priors' levels, and then fits again
CLUSTER_RELEARN_ITERATIONS = 3
CLUSTER_MARGIN_NATS = 3.0  # what a further cluster must earn, as Laplace's approximation flatters a weak one

# When they start from point sources:
GATHERING_BEAMWIDTHS = 0.25  # a source this close to a stronger one is part of the same jammer
FAINT_SOURCE_SHARE = 0.01  # of the total power. Fainter sources are left out, as they mimic impairments

# Every edit is tried in each block at first. After so many layouts most edits fail, and they take turns.
CLUSTER_EAGER_LAYOUTS = 4.5
ADD_CLUSTER = Schedule(period=2, first=0)
DROP_CLUSTER = Schedule(period=4, first=0)
SPLIT_CLUSTER = Schedule(period=2, first=1)

# The scan for a new cluster has several directions in each beam, and some more for a small region.
RAIL_SCAN_DENSITY = 10  # for each wavelength
RAIL_SCAN_EXTRA = 9
PLANE_SCAN_DENSITY = 40  # for each square wavelength
PLANE_SCAN_MARGIN = 0.5  # wavelengths, added to each side
NEW_CLUSTER_DEVIATIONS = 2  # how far its power must stand out, to be worth a fit

SPLIT_AMPLITUDE = 0.7  # about √½, so that the halves keep the power
SPLIT_BEAMWIDTHS = 0.12  # how far each half starts from the old direction
SPLIT_ROTATION = 1.9  # radians a block, on a plane, so that successive splits are along unlike lines

SURE_DIRECTION_BEAMWIDTHS = 0.03  # a cluster whose direction has a smaller standard error is never dropped
HEIR_BEAMWIDTHS = 0.4  # a neighbour this close takes over a dropped cluster's power
LEAST_HEIR_SHARE = 0.01  # of their joint power, which limits how far a faint heir is scaled up


# ── The general fields' start (fitting/general_start.py) ──

# The weight of random fields beside the clusters' fields: low, so that they only fill what those leave open.
RANDOM_START_AMPLITUDE = 0.1

# Under this coverage a fit can't count the jammers, and the spread of R̂'s eigenvalues gives a lower bound.
EIGENVALUE_COUNT_COVERAGE = 2.5
EIGENVALUE_COUNT_ONSET = 1.2  # jammers for each antenna, from which that count is believed
# Unequal powers make jammers look fewer, and too few cost more than too many. So this much of the count's excess
# over the antennas is added again.
EIGENVALUE_COUNT_GENEROSITY = 1.5
EIGENVALUE_COUNT_LIMIT = 3  # jammers for each antenna. Far past N the spread hardly tells
COUNTED_JAMMER_POWER_SHARE = 0.2  # of the others' mean power, for a jammer that this count adds


# ── The general fields' fit (fitting/general_fit.py) ──

GENERAL_TOLERANCE_NATS = 4.0  # little beside the uncertainty in hundreds of unknowns
GENERAL_ITERATIONS = 12  # to take in a new block
SCARCE_COVERAGE = 1.5  # under it, the blocks leave the fields largely open
# Jammers that outnumber both the antennas and half the modes are a *crowd*, in which the others hide a missing one
# from the misfit, until there are so many layouts.
CROWD_MODE_SHARE = 0.5
CROWD_LAYOUTS = 25

# Each edit costs a fit, and most fail. So there are none at the first few layouts, and then they take turns.
GENERAL_EDIT_LAYOUTS = 2.5
TOGGLE_IMPAIRMENTS = Schedule(period=4, first=3)
DROP_FIELD = Schedule(period=4, first=2)
ADD_FIELD_READILY = Schedule(period=8, first=0)  # even while blocks are scarce, and for a small excess misfit
ADD_FIELD_TO_CROWD = Schedule(period=2, first=1)  # whatever the misfit
LEARN_LEVELS = Schedule(period=2, first=0)  # and in every block, while impairments are fitted

# What a jammer must earn for each of its complex unknowns. Noise alone earns about 1.
FIELD_PRICE_NATS = 1.15
# Where R has eigenvalues that are only noise, a true jammer stands far out, and a false one would mimic the user.
FIELD_PRICE_NATS_WITH_SPARE_ANTENNAS = 4
# In a crowd a false jammer does little harm, and a missing one makes nulls that aren't there.
FIELD_PRICE_NATS_IN_CROWD = 0.1

# Adding a jammer. It is tried if the misfit is so many standard deviations over what the unknowns should leave.
ADD_FIELD_DEVIATIONS = 2.5
ADD_FIELD_READILY_DEVIATIONS = 1.0
ADD_FIELD_WITHOUT_IMPAIRMENTS_DEVIATIONS = -1  # nearly always, since they may have been absorbing one
ADDED_FIELD_POWER_SHARE = 0.02  # of the others' mean power: it starts faint, to leave their fit undisturbed
ADD_FIELD_ITERATIONS = 12
CROWD_TOLERANCE_NATS = 1.0  # in a crowd a jammer's whole price is only a few nats

# Dropping a jammer.
# It needs so many real numbers for each complex unknown. With fewer, the others can stand in for a true jammer.
DROP_FIELD_VALUES_PER_UNKNOWN = 3
DROP_FIELD_WALD_MARGIN = 2  # a jammer that earns so many times its price by Wald's test is spared the trial
DROP_FIELD_ITERATIONS = 8

# The impairments. Left free, they absorb a weak jammer, whose field is then never learnt. So they must earn a price.
IMPAIRMENTS_PRICE_NATS = 30.0
IMPAIRMENTS_DEVIATIONS = 1  # the excess misfit from which they are tried
IMPAIRMENTS_TOLERANCE_NATS = IMPAIRMENTS_PRICE_NATS / 2  # so that a trial that won't earn it ends early
IMPAIRMENTS_ITERATIONS = 10

# The rough modes. They make every later fit slow, so they are tried only if, in plentiful blocks, the summed misfit
# passes what the unknowns should leave by both a factor and an amount.
ROUGH_COVERAGE = 2
ROUGH_MISFIT_FACTOR = 1.3
ROUGH_MISFIT_EXCESS = 30
ROUGH_MARGIN_NATS = 15.0  # what they must earn, as further steps alone would gain some
ROUGH_ITERATIONS = 8

# Up to this coverage the blocks can't tell the priors' levels, and only that of the roughness is learnt.
LEVEL_LEARNING_COVERAGE = 2
MOST_FIELD_LEVEL_IN_CROWD = 1  # so many fields are held in check by their prior alone


# ── The general fields' errors (fitting/posterior.py) ──

# Laplace's approximation fails for a faint field, and would make a strong jammer of its uncertainty.
MOST_FIELD_ERROR_SHARE = 0.5  # of that field's power
# MVDR weights adapt to the errors of N − 1 jammers, or a little fewer at the layouts that are worth going to.
ANTENNAS_NOT_NULLING = 1.7


# ── The sparse prior (fitting/sparse_prior.py) ──

SPARSE_MODES_PER_JAMMER = 2  # with fewer, some mix of the fields looks sparse whatever they are
SPARSE_LEAST_LEAK = 2.0  # of the noise: the least unnulled error that pays for the time
# The most error, as a share of the fields' power, that does not hide the directions: for each mode that a jammer has,
# and in all.
SPARSE_MOST_ERROR_PER_MODE = 0.04
SPARSE_MOST_ERROR = 0.3
SPARSE_POSTERIOR_DRAWS = 16
ERROR_SHRINKAGE = 0.15  # toward white errors, as so few draws can't give the shape of the errors' covariance
ERROR_INFLATION = 1.5  # a safety margin on that covariance
DIRECTIONS_PER_MODE = {RAIL: 7, PLANE: 10}  # in a spectrum, whose grid must be much finer than a beam
# A prior that leaves more than this share of the modes free has found rich scattering, and is not used.
SPARSE_MOST_FREE_MODES = 0.5
SPARSE_TOLERANCE_NATS = 1.0
SPARSE_ITERATIONS = 8


# ── Unmixing the fields (fitting/unmixing.py) ──

UNMIX_ITERATIONS = 12
# More noise at first keeps a spectrum from clinging to the mix that it started with. The noise starts at this share
# of a field's power, and falls to its true level in so many iterations.
ANNEALING_NOISE_SHARE = 0.1
ANNEALING_ITERATIONS = 8
SPECTRUM_STEP_EXPONENT = 0.7  # under 1, which damps the update of a spectrum
SPECTRUM_FLOOR = 0.01  # of the errors' variance, over all directions, so that a direction can come back
SPARSE_PRIOR_FLOOR = 0.02  # of the errors' variance, in each mode, so that the prior can be inverted

# A reward for each e-fold of a field's power. Sparseness alone would cancel a weak field against the others.
EVENNESS_NATS = 2.0
REMIX_STEP = 0.35  # 0.7 of a Newton step, since Cayley's transform doubles it. All pairs move at once
REMIX_LEAST_CURVATURE = 0.3  # of the cost of swapping a pair, as the true curvature may be negative

UNTANGLE_MIXES = 24  # tried for each pair: one for each of its strongest rays, and the pair as it is
UNTANGLE_FLOOR = 3  # of the errors' variance: a ray with less power counts as absent
UNTANGLE_LEAST_SAVING_NATS = 1  # a smaller saving is left to the small steps


# ── Guards against a division by zero. Each is far below any value that matters. Powers are over the noise ──

TINY_USER_POWER = 1e-6
TINY_CLUSTER_POWER = 1e-300
TINY_FIELD_POWER = 1e-30
TINY_PAIR_POWER = 1e-12  # of two fields together
TINY_EIGENVALUE_SPREAD = 1e-9  # of an R̂ that is white
