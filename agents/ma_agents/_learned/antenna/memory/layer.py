"""The memory's update, for NumPy and torch: a gated delta rule on a covariance matrix.

The state is C, the covariance of the interference's amplitudes from Q directions. At a layout with the steering
vectors A it predicts R = A·C·Aᴴ + U, where U is the users' and the noise's part. Each block changes C in three steps,
and small networks set their gates:

1. Forget: C moves toward its own diagonal, and toward the prior.
2. Rescale, a fixed number of times: each direction gets a gain, from how much more power R̂ shows there than R does.
3. Correct: C += η·Gᴴ·(R̂ − R)·G, with G = R⁻¹·A·C. It does so once for each of a few earlier blocks, which the other
   steps have blurred, and last for the present one.

Each step keeps C positive semidefinite. The plain numbers in the gates' inputs shift and scale them to about ±1. A
saved policy depends on each, so they stay as they are.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_agents._learned.antenna.constants import LIMIT
from ma_agents._learned.antenna.inputs import BlockView
from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import (
    add_to_diagonal,
    inverse,
    relu_of_sum,
    row_by_row,
    scaled_on_both_sides,
    sigmoid,
    split,
)
from ma_gym._model.arrays import Array, conj, identity, namespace, without_gradient

from .blocks import Block, directions_for

if TYPE_CHECKING:
    from torch import Tensor

N_RECENT = 20  # the blocks whose coverage is kept: an episode of the usual length
N_CONTEXT = 8  # the numbers that the memory tells a policy of each episode

_N_RESCALINGS = 3
_AGES = (8, 5, 3, 2, 1, 0)  # of the blocks that it corrects for, in that order
_N_HELD = max(_AGES) + 1
_N_SIGNS = 5  # see `_signs_of_change`
_GATE_WIDTH = 32
_GAIN_WIDTH = 8
_TREND_RETENTION = 0.7  # a block's factor on the moving averages
_ROUNDING_LOADING = 1e-4  # of the predicted power
_MOST_POWER_RATIO = 10  # a held block that was louder than the present one by more gets a shorter step
_LEAST_RATIO = 1e-3  # keeps a logarithm finite

# Where the gates stand before any training, as logits: it forgets 2% in each way, and corrects 92% of the present
# block's error and 73% of an earlier one's.
_FORGETTING_LOGIT = -4.0
_CORRECTION_LOGIT = 2.5
_EARLIER_CORRECTION_LOGIT = 1.0
# Of a direction's ratio, on its amplitude. 0.5 would match a lone source's power at once.
_GAIN_EXPONENT = 0.4
_MOST_LOG_GAIN = 2.0
# A direction's, over the received power. Neighbouring directions can cancel at the antennas, and would grow unseen.
_MOST_POWER = 2.0


class MemoryState(NamedTuple):
    """What each episode carries from block to block. All zeros stand for an episode that is yet to start."""

    covariance: Array  # (B, Q, Q): C
    # The next four are `Block`'s fields for the latest blocks, the newest first.
    steering: Array  # (B, _N_HELD, N, Q)
    measured: Array  # (B, _N_HELD, N, N)
    known: Array  # (B, _N_HELD, N, N)
    coverage: Array  # (B, N_RECENT, M)
    trends: Array  # (B, 2): moving averages of the surprise, and of its part at familiar layouts
    count: Array  # (B, 1): the blocks so far


class Written(NamedTuple):
    """The memory after a block."""

    state: MemoryState
    context: Array  # (B, N_CONTEXT)
    loss: Array  # (B,): how badly it had predicted that block, in nats for each antenna


class Recall(NamedTuple):
    """What `CovarianceMemory` returns for B episodes.

    Attributes:
        state: (B, state_size), to pass to its next call. `LayoutHead` makes its forecasts from this.
        context: (B, 8): how surprising the latest blocks were, how much it forgot, and how far the episode has got.
        loss: (B,), the prediction loss: how badly it had predicted this block's R̂, in nats for each antenna and
            snapshot. Its gradient trains the gates, through the `state` of earlier calls, unless that is detached.
    """

    state: "Tensor"
    context: "Tensor"
    loss: "Tensor"


class _Prediction(NamedTuple):
    """What a matrix C predicts at a block's layout, (B, N, N) each."""

    covariance: Array  # R
    precision: Array  # R⁻¹


def blank_state(size: int, view: BlockView) -> MemoryState:
    n_antennas = view.receiver.n_antennas
    n_ports, n_directions = directions_for(view).at_ports.shape
    return MemoryState(
        covariance=np.zeros((size, n_directions, n_directions), np.complex64),
        steering=np.zeros((size, _N_HELD, n_antennas, n_directions), np.complex64),
        measured=np.zeros((size, _N_HELD, n_antennas, n_antennas), np.complex64),
        known=np.zeros((size, _N_HELD, n_antennas, n_antennas), np.complex64),
        coverage=np.zeros((size, N_RECENT, n_ports), np.float32),
        trends=np.zeros((size, 2), np.float32),
        count=np.zeros((size, 1), np.float32),
    )


def _predict(cross: Array, block: Block) -> _Prediction:
    """From A·C, (B, N, Q)."""
    covariance = cross @ conj(block.steering).mT + block.known
    return _Prediction(covariance, inverse(covariance))


def _mismatch(prediction: _Prediction, block: Block) -> tuple[Array, Array]:
    """Stein's loss, (tr R⁻¹R̂ − ln det R⁻¹R̂) / N − 1, and its part (ln det R − ln det R̂) / N.

    The loss is the block's negative log-likelihood, for each antenna and snapshot, less the least that it could be.
    """
    xp = namespace(block.measured)
    n = block.measured.shape[-1]
    trace = xp.sum(xp.real(prediction.precision * block.measured.mT), axis=(-2, -1)) / n
    excess = (xp.linalg.slogdet(prediction.covariance)[1] - block.log_determinant) / n
    return xp.clip(trace - 1 + excess, 0, None), excess


def _signs_of_change(state: MemoryState, block: Block, loss: Array, excess: Array) -> Array:
    """(B, _N_SIGNS), ending in the new trends. A surprise at a familiar layout means that the channel has changed."""
    xp = namespace(loss)
    own_overlap = xp.sum(block.coverage**2, axis=-1, keepdims=True) + _LEAST_RATIO
    overlaps = (state.coverage @ block.coverage[..., None])[..., 0] / own_overlap
    familiarity = 0.5 * xp.log1p(3 * xp.sum(overlaps**4, axis=-1))
    surprise = 0.5 * xp.log(xp.clip(loss, _LEAST_RATIO, None)) + 1
    latest = xp.stack([surprise, surprise * familiarity], axis=-1)
    trends = _TREND_RETENTION * state.trends + (1 - _TREND_RETENTION) * latest
    signs = xp.concat([xp.stack([surprise, familiarity, 2 * excess], axis=-1), trends], axis=-1)
    return without_gradient(xp.clip(signs, -LIMIT, LIMIT))


def _direction_inputs(prediction: _Prediction, block: Block, powers: Array) -> Array:
    """(B, Q, 3), for directions with those powers. The first is 2·ln of the measured over the predicted power."""
    xp = namespace(powers)
    beams = prediction.precision @ block.steering  # Capon's, toward each direction
    conjugate_beams = conj(beams)
    predicted = xp.sum(xp.real(conjugate_beams * block.steering), axis=-2)
    measured = xp.sum(xp.real(conjugate_beams * (block.measured @ beams)), axis=-2)
    ratios = xp.stack([measured / predicted, powers * predicted, powers / block.prior], axis=-2)
    ratio, leverage, level = split(xp.log(xp.clip(ratios, _LEAST_RATIO, None)), 3, axis=-2)
    return xp.concat([2 * ratio, 0.5 * leverage + 1, 0.5 * level], axis=-2).mT


def _with_newest(held: Array, newest: Array) -> Array:
    return namespace(held).concat([newest[:, None], held[:, :-1]], axis=1)


def _corrected(covariance: Array, state: MemoryState, age: int, step: Array) -> Array:
    """C after one step of the delta rule, (B, 1) long, for the held block of that age."""
    xp = namespace(covariance)
    steering = state.steering[:, age]
    cross = steering @ covariance
    predicted = cross @ conj(steering).mT + state.known[:, age]
    # The block's own noise floor is too low if the jammers have grown since. And a block before the episode's start is
    # all zeros: it changes nothing, but its R must be regular too.
    power = xp.mean(xp.real(xp.linalg.diagonal(predicted)), axis=-1, keepdims=True)
    loading = _ROUNDING_LOADING * xp.abs(power) + (state.count <= age)
    predicted = predicted + loading[..., None] * xp.astype(identity(steering.shape[-2], step), step.dtype)
    reach = inverse(predicted) @ cross  # G
    error = step[..., None] * (state.measured[:, age] - predicted)
    return covariance + conj(reach).mT @ (error @ reach)


class _Gates(NamedTuple):
    """(B, 1) each, but for the last."""

    to_diagonal: Array
    to_prior: Array
    steps: list[Array]  # η, for each of `_AGES`
    told: list[Array]  # (B, 1, _GAIN_WIDTH), for each rescaling


class Memory:
    """The gates' networks. With all their last weights at zero, the gates have their starting values."""

    def __init__(self, layers: Layers) -> None:
        n_outputs = 2 + len(_AGES) + _N_RESCALINGS * _GAIN_WIDTH  # as `_Gates` has them
        self.gates = layers.mlp("gates", (_N_SIGNS + 3, _GATE_WIDTH, n_outputs), "relu")
        self.gain_inputs = [layers.linear(f"gain_input{i}", 3, _GAIN_WIDTH) for i in range(_N_RESCALINGS)]
        self.gain_outputs = [layers.linear(f"gain_output{i}", _GAIN_WIDTH, 2) for i in range(_N_RESCALINGS)]

    def _write(self, state: MemoryState, block: Block, n_blocks: int) -> Written:
        """The memory after one more block, in episodes of `n_blocks` steps."""
        xp = namespace(block.power)
        first_prior = block.prior * (state.count == 0)
        prediction = _predict(
            block.steering @ state.covariance + block.steering * first_prior[:, None], block
        )
        loss, excess = _mismatch(prediction, block)
        signs = _signs_of_change(state, block, loss, excess)
        gates = self._gates(signs, state.count, block)

        kept = (1 - gates.to_diagonal) * (1 - gates.to_prior)
        powers = xp.real(xp.linalg.diagonal(state.covariance))
        fresh = first_prior + gates.to_diagonal * xp.abs(powers) + gates.to_prior * block.prior
        covariance = self._rescaled(state.covariance, kept, fresh, prediction, block, gates)

        state = MemoryState(
            covariance=covariance,
            steering=_with_newest(state.steering, block.steering),
            measured=_with_newest(state.measured, block.measured),
            known=_with_newest(state.known, block.known),
            coverage=_with_newest(state.coverage, block.coverage),
            trends=signs[:, -2:],
            count=state.count + 1,
        )
        held_powers = xp.mean(xp.real(xp.linalg.diagonal(state.measured)), axis=-1)
        excess_powers = xp.clip(held_powers / (_MOST_POWER_RATIO * block.power[:, None]), 1, None)
        for age, step in zip(_AGES, gates.steps, strict=True):
            covariance = _corrected(covariance, state, age, step / excess_powers[:, age, None])
        # Rounding leaves a part that is not Hermitian, and the gains would make it grow.
        covariance = 0.5 * (covariance + conj(covariance).mT)

        blocks_left = xp.clip(n_blocks + 1 - state.count, 0, None)
        progress = 1 - 2 * blocks_left / n_blocks
        end_is_near = xp.clip(4 - blocks_left, 0, 3) / 2
        forgotten = 4 * without_gradient(1 - kept)
        context = xp.concat([signs, forgotten, progress, end_is_near], axis=-1)
        return Written(state._replace(covariance=covariance), context, loss)

    def _gates(self, signs: Array, count: Array, block: Block) -> _Gates:
        xp = namespace(signs)
        _, n_antennas, n_directions = block.steering.shape
        youth = 2 / (1 + count)
        array_size = xp.full_like(count, 2 * math.log(n_antennas / 6))
        region_size = xp.full_like(count, math.log(n_directions / 32))
        outputs = row_by_row(self.gates, xp.concat([signs, youth, array_size, region_size], axis=-1))
        n_gates = 2 + len(_AGES)
        to_diagonal, to_prior, *earlier_steps, step = split(2 * outputs[:, :n_gates], n_gates, axis=-1)
        steps = [sigmoid(each + _EARLIER_CORRECTION_LOGIT) for each in earlier_steps]
        return _Gates(
            to_diagonal=sigmoid(to_diagonal + _FORGETTING_LOGIT),
            to_prior=sigmoid(to_prior + _FORGETTING_LOGIT),
            steps=[*steps, sigmoid(step + _CORRECTION_LOGIT)],
            told=split(outputs[:, None, n_gates:], _N_RESCALINGS, axis=-1),
        )

    def _rescaled(
        self, old: Array, kept: Array, fresh: Array, prediction: _Prediction, block: Block, gates: _Gates
    ) -> Array:
        """D·(kept·old + diag(fresh))·D for the directions' gains D. Only the last line passes over all Q² entries."""
        xp = namespace(old)
        steering = block.steering
        powers = kept * xp.real(xp.linalg.diagonal(old)) + fresh
        most_gains = xp.sqrt(
            _MOST_POWER * block.power[:, None] / (xp.abs(powers) + _LEAST_RATIO * block.prior)
        )
        gains = xp.ones_like(powers)
        for rescaling, told in enumerate(gates.told):
            if rescaling > 0:
                cross = ((steering * gains[:, None]) @ old) * (kept * gains)[:, None]
                prediction = _predict(cross + steering * (fresh * gains**2)[:, None], block)
            inputs = _direction_inputs(prediction, block, powers * gains**2)
            gains = xp.minimum(gains * self._gains(rescaling, inputs, told), most_gains)
        return add_to_diagonal(scaled_on_both_sides(old, xp.sqrt(kept) * gains), fresh * gains**2)

    def _gains(self, rescaling: int, inputs: Array, told: Array) -> Array:
        """(B, Q): a power of each direction's ratio, times a factor. The network sets both."""
        xp = namespace(inputs)
        hidden = relu_of_sum(self.gain_inputs[rescaling](inputs), told)
        outputs = self.gain_outputs[rescaling](hidden)
        log_gains = 0.5 * inputs[..., 0] * (_GAIN_EXPONENT + outputs[..., 0]) + 0.2 * outputs[..., 1]
        return xp.exp(xp.clip(log_gains, -_MOST_LOG_GAIN, _MOST_LOG_GAIN))
