from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_train
from ma_agents._experts.expert import split_state
from ma_agents._experts.field.decisions import model_selection
from ma_agents._experts.field.decisions.model_selection import _clusters_fall_short, _retire_hopeless_models
from ma_agents._experts.field.fitting.general_fit import fit_general_fields
from ma_agents._experts.field.state import FieldState, Model
from support import ENV


def test_a_small_arrays_clusters_give_way_when_they_fit_badly():
    """On this channel they often are wrong by many deviations, but in too few numbers to add up to many nats."""
    settings = {"n_jammer_paths": 3, "n_antennas": 6, "aperture": 3.75, "snr_db": 10}
    env = gym.make(ENV, **settings)
    env.reset(seed=ma_train.trial_seed(0, 134, "tuning"))
    envs = gym.make_vec(ENV, 32, **settings)  # each row has that channel, and noise of its own
    observations, _ = envs.reset(seed=0, options={"channel": env.unwrapped.reveal_channel()})
    agent = ma_agents.make("field", envs)
    state = None
    for _ in range(6):
        actions, state = agent.predict(observations, state)
        observations, *_ = envs.step(actions)
    assert agent.models(state).tolist().count("fields") >= 31  # 28 without the rule for a glaring misfit


@pytest.mark.parametrize(
    ("n_antennas", "n_layouts", "misfit", "expected"),
    [
        (8, 1, 3.0, True),  # 64 nats are left, and 60 are needed
        (8, 3, 2.0, False),  # 96 are left, but the need has grown to 126
        (4, 4, 2.0, True),  # only 32 are left, but that misfit is glaring
        (4, 3, 2.0, False),
        (4, 4, 1.4, False),
    ],
)
def test_general_fields_are_tried_for_many_nats_or_a_glaring_misfit(n_antennas, n_layouts, misfit, expected):
    data = SimpleNamespace(n_layouts=n_layouts, n_values=n_layouts * n_antennas**2)
    clusters = SimpleNamespace(model=SimpleNamespace(data=data), misfit=misfit)
    assert _clusters_fall_short(clusters) == expected


@pytest.mark.parametrize(
    ("neg_log_evidences", "expected"),
    [
        ({Model.POINTS: 200, Model.CLUSTERS: 100, Model.FIELDS: 0}, {Model.POINTS}),
        ({Model.POINTS: 200, Model.CLUSTERS: 200, Model.FIELDS: 0}, {Model.POINTS, Model.CLUSTERS}),
        ({Model.POINTS: 0, Model.CLUSTERS: 200, Model.FIELDS: 200}, set()),
    ],
)
def test_hopeless_models_retire_from_the_simplest_up(neg_log_evidences, expected):
    retired = np.zeros(len(Model), bool)
    _retire_hopeless_models(
        retired,
        np.array([neg_log_evidences[model] for model in Model]),
        min(neg_log_evidences, key=neg_log_evidences.get),
    )
    assert {model for model in Model if retired[model]} == expected


def test_retired_models_return_if_the_last_fit_breaks_down(monkeypatch):
    envs = gym.make_vec(ENV, 8, n_jammer_paths=3)
    observations, _ = envs.reset(seed=0)
    agent = ma_agents.make("field", envs)
    state = None
    for _ in range(8):
        actions, state = agent.predict(observations, state)
        observations, *_ = envs.step(actions)
    retired = FieldState.from_arrays(split_state(state)[1]).selection.retired
    only_fields_are_left = retired[:, Model.POINTS] & retired[:, Model.CLUSTERS]
    assert only_fields_are_left.any()

    def break_down(*arguments):
        fit, next_start = fit_general_fields(*arguments)
        return fit._replace(neg_log_evidence=np.inf), next_start

    with monkeypatch.context() as patch:
        patch.setattr(model_selection, "fit_general_fields", break_down)
        actions, state = agent.predict(observations, state)
    assert set(agent.models(state)[only_fields_are_left]) == {"points"}
    assert np.isfinite(agent.weights(state)).all()

    observations, *_ = envs.step(actions)
    _, state = agent.predict(observations, state)
    assert "fields" in agent.models(state)[only_fields_are_left]
