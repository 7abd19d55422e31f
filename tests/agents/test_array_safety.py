"""Every public way into a kernel gives the right answer or a ValueError, whatever the arrays are like."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ma_agents
import ma_gym
import reference
from ma_agents._experts.expert import split_state
from ma_agents._experts.point_sources.table import PointSources
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_agents.wrappers import VectorFeatures
from support import ENV, play

pytestmark = pytest.mark.filterwarnings("ignore")
RECEIVER = ma_gym.Receiver(n_blocks=3)
# cma-es's state holds objects, and it has no kernel of its own.
AGENTS = [name for name in ma_agents.NAMES if name != "cma-es"]
BEFORE_THE_STATE = 2  # an agent's arrays begin with the observations and the flags of new episodes


def batch():
    envs = gym.make_vec(ENV, 2, n_blocks=3, return_snapshots=True)
    return envs, *envs.reset(seed=0)


def spaced(array):
    wide = np.zeros((*array.shape, 3), array.dtype)
    wide[..., 1] = array
    return wide[..., 1]


def frozen(array):
    return np.broadcast_to(array, array.shape)


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


# These keep the values, so a result must be the same.
REARRANGED = [spaced, frozen, unaligned, np.asfortranarray, lambda a: np.flip(np.flip(a).copy())]
RETYPED = [
    np.ndarray.tolist,
    lambda a: a.astype(a.dtype.newbyteorder()),
    lambda a: a.astype(object),
    lambda a: a.astype(np.result_type(a, np.longdouble)),
]
SAME = REARRANGED + RETYPED
OTHER = [
    np.transpose,
    np.ravel,
    lambda a: a[None],
    lambda a: a[..., None],
    lambda a: a[0],
    lambda a: a[:0],
    lambda a: a[:1],
    lambda a: a[..., :0],
    lambda a: a[..., :1],
    lambda a: a[..., :-1],
    lambda a: np.concatenate([a] * 9),
    lambda a: np.concatenate([a] * 9, axis=-1),
    lambda a: a + 10**6,
    lambda a: a - 10**6,
    lambda a: a * np.nan,
    lambda a: a.real.astype(np.int8),
    lambda a: a.real.astype(np.float16),
    lambda a: a.astype(np.complex64),
    lambda a: a.astype(str),
    lambda a: None,
]


def calls():
    """Each name's function, and good arrays for it."""
    envs, observations, info = batch()
    seen = ma_gym.decode(observations, RECEIVER)
    channel = envs.reveal_channel()
    positions = info["positions"]
    seen_parts = dataclasses.astuple(seen)
    channel_parts = dataclasses.astuple(channel)
    radio = info["snapshots"][0], positions[0], np.array([5.0, 40]), np.array([0.5, 0.1j])

    def surrogate(*parts):
        return Surrogate(ma_gym.Observation(*parts), RECEIVER)

    def given_back(*parts):
        return batch()[0].reset(
            seed=1, options={"channel": ma_gym.Channel(*parts[1:]), "positions": parts[0]}
        )[0]

    def featured(actions):
        envs = VectorFeatures(batch()[0])
        envs.reset(seed=0)
        return envs.step(actions)[0]

    found = {
        "project": (lambda x: ma_gym.project(x, RECEIVER), [positions[:, ::-1] + 1]),
        "observe": (lambda *parts: ma_gym.observe(*parts, RECEIVER), radio),
        "next_layout": (
            lambda *parts: ma_agents.next_layout(ma_agents.make("pgd", RECEIVER), *parts)[0],
            radio,
        ),
        "step": (lambda actions: batch()[0].step(actions)[0], [positions / 9]),
        "features": (featured, [positions / 9]),
        "reset": (given_back, [positions, *channel_parts]),
        "jammer_free": (
            lambda *parts: ma_agents.jammer_free_sinr_db(ma_gym.Channel(*parts), RECEIVER),
            channel_parts,
        ),
        "value": (lambda x, *parts: surrogate(*parts).value(x), [positions + 0.1, *seen_parts]),
        "gradient": (lambda x: surrogate(*seen_parts).gradient(x), [positions]),
        "hessian": (surrogate(*seen_parts).hessian_product, [positions, positions]),
    }
    for solver in PTRSO, PGD, PNM:
        found[solver.__name__] = (
            lambda *parts, solver=solver: solver().solve(surrogate(*parts)).positions,
            seen_parts,
        )
    for name in AGENTS:
        agent = ma_agents.make(name, envs, **{"starts": 8} if name == "oracle" else {})
        found[name] = (
            lambda flat, starts, *state, agent=agent: agent.predict(flat, state, starts)[0],
            [observations, np.array([False, False]), *agent.predict(observations)[1]],
        )
    return dict(sorted(found.items()))


@pytest.fixture(scope="module")
def cases():
    return {name: (call, arrays, call(*arrays)) for name, (call, arrays) in calls().items()}


def test_the_same_values_in_another_form_give_the_same_answer(cases):
    for name, (call, good, expected) in cases.items():
        for edit in SAME:
            arrays = list(map(edit, good))
            if name in AGENTS and edit in RETYPED:  # an agent takes its state only in the types that it gave
                arrays[BEFORE_THE_STATE:] = good[BEFORE_THE_STATE:]
            np.testing.assert_array_equal(call(*arrays), expected, err_msg=name)


@settings(max_examples=1500)
@given(st.data())
def test_odd_arrays_give_the_right_answer_or_a_value_error(cases, data):
    name = data.draw(st.sampled_from(list(cases)))
    call, good, expected = cases[name]
    places = st.integers(0, len(good) - 1)
    edits = data.draw(st.dictionaries(places, st.sampled_from(SAME + OTHER), min_size=1, max_size=2))
    arrays = list(good)
    for place, edit in edits.items():
        arrays[place] = edit(good[place])
    keeps_values = all(edit in SAME for edit in edits.values())
    retypes_state = name in AGENTS and any(
        place >= BEFORE_THE_STATE and edit in RETYPED for place, edit in edits.items()
    )

    try:
        result = call(*arrays)
    except ValueError:
        assert retypes_state or not keeps_values
        return
    if not keeps_values:  # what is taken must mean what its contiguous, double-precision copy means
        expected = call(*map(spelled_out, arrays, good))
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(result, expected)


def spelled_out(array, good):
    array = np.asarray(array)
    if (
        array.dtype != object
        and np.can_cast(array.dtype, good.dtype, "same_kind")
        and good.dtype.kind in "fc"
    ):
        return array.astype(np.result_type(array, good), order="C")
    return None if array.shape == () and array.item() is None else array.copy()


def test_a_state_of_another_agent_is_named():
    blocks, state = play("parametric", 2, parameters={"max_sources": 2}, n_blocks=3)
    agent = ma_agents.make("parametric", RECEIVER, max_sources=64)
    for call in lambda: agent.predict(blocks[0][0], state), lambda: agent.spectrum(state):
        with pytest.raises(ValueError, match="state"):
            call()
    # This state's shapes are right, so the kernels' own check must catch it.
    _, model = split_state(state)
    PointSources(*model).counts[:] += 64
    with pytest.raises(ValueError, match="state"):
        ma_agents.make("parametric", RECEIVER, max_sources=2).predict(blocks[0][0], state)


def test_a_channels_batch_broadcasts():
    channel = batch()[0].reveal_channel()
    shared, repeated = (
        dataclasses.replace(channel, path_directions=channel.path_directions[rows]) for rows in ([0], [0, 0])
    )
    np.testing.assert_array_equal(
        *(ma_agents.jammer_free_sinr_db(each, RECEIVER) for each in (shared, repeated))
    )
    np.testing.assert_allclose(
        shared.sinr_db(RECEIVER.ula), [reference.sinr_db(RECEIVER.ula, each) for each in repeated]
    )
