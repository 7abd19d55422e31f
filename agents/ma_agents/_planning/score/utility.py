"""What the search maximises: a layout's score in dB, less the cost of moving there."""

import math

from ma_agents._planning.channel_rows import ChannelRow
from ma_gym._simd.elementary import TWO_PI, decibels
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import row_of
from ma_gym._simd.lanes import Real, at_least, broadcast, conj, multiply_add, rect
from ma_gym._simd.points import Points, n_axes, point

from .beamformer import Beamformer, beamform, fill_responses
from .coupling import add_coupling_gradient, couple
from .multiuser import LEAST_SINR, fill_sensitivity
from .prices import MovePrices, charge_move

# A derivative is j·2π times a slope, and 2·Re{j·2π·z} = −2·2π·Im{z}. In dB it gains the factor 10 / (ln 10 · score).
_GRADIENT_FACTOR = -2 * TWO_PI * 10 / math.log(10.0)


@kernel
def utility(
    channel: ChannelRow,
    prices: MovePrices,
    beamformer: Beamformer,
    x: Points,
    gradient: Points,
    sharpness: int,
) -> Real:
    """The utility of the layouts x, in dB. It fills `gradient`, which for the worst rate needs a soft `sharpness`."""
    n = prices.origin.size
    n_jammers = len(channel.jammer_gains)
    n_users = len(channel.path_gains)
    is_coupled = channel.coupling != 0

    fill_responses(channel, x, beamformer, n)
    if is_coupled:
        couple(channel.coupling, x, beamformer, n, n_jammers + n_users)
    score = beamform(beamformer, n, n_jammers, sharpness)

    if n_users > 1:
        _mix_weights(beamformer, score, n)
    scale = _GRADIENT_FACTOR / at_least(score, LEAST_SINR)
    for i in range(n):
        gradient[i] = 0.0
    for user in range(n_users):
        _add_response_gradient(beamformer, user, scale, gradient, n, n_jammers, is_coupled)
        if is_coupled:
            add_coupling_gradient(x, beamformer, user, scale, gradient, n, n_jammers)

    result = decibels(score)
    if prices.travel > 0 or prices.delay > 0:
        result -= charge_move(prices, x, gradient)
    return result


@kernel
def _mix_weights(beamformer: Beamformer, score: Real, n: int) -> None:
    """Set `mixed_weights` to W·A, for the sensitivity A. The gradient is then a sum of one-user terms."""
    users = beamformer.users
    fill_sensitivity(users, score)
    for user in range(users.n_users):
        for i in range(n):
            weight = broadcast(0j)
            for other in range(users.n_users):
                weight = multiply_add(beamformer.weights[other, i], users.matrix[other, user], weight)
            beamformer.mixed_weights[user, i] = weight


@kernel
def _add_response_gradient(
    beamformer: Beamformer, user: int, scale: Real, gradient: Points, n: int, n_jammers: int, is_coupled: bool
) -> None:
    """Add the part of a user's gradient that comes from the change of the responses.

    ∂SINR/∂x_n = 2·Re{w_n*·(h′ − Σ_i g_i′·g_iᴴw)_n}. The sum over the jammers is what the paper's surrogate lacks.
    """
    axes = n_axes(gradient)
    y_axis = axes - 1  # on a rail this repeats the x axis, and `point` drops that part of the result
    for i in range(n):
        slopes = row_of(beamformer.slopes, axes * i)
        slope_x = slopes[0, n_jammers + user]
        slope_y = slopes[y_axis, n_jammers + user]
        for jammer in range(n_jammers):
            slope_x -= slopes[0, jammer] * beamformer.leaks[user, jammer]
            slope_y -= slopes[y_axis, jammer] * beamformer.leaks[user, jammer]
        if is_coupled:  # this antenna's response reaches every weight, through C
            weight = broadcast(0j)
            for j in range(n):
                weight += conj(beamformer.mixed_weights[user, j]) * beamformer.coupling[j, i]
        else:
            weight = conj(beamformer.mixed_weights[user, i])
        gradient[i] += scale * point(gradient, rect((weight * slope_x).imag, (weight * slope_y).imag))
