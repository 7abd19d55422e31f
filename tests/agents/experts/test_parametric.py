import gymnasium as gym
import numpy as np

import ma_agents
from support import CLASSICAL, ENV, final_gain, play


def test_parametric_nears_the_oracle_and_leads_the_rest():
    gains = {name: final_gain(name, 48).mean() for name in CLASSICAL}
    assert gains.pop("ula") == 0
    oracle = gains.pop("oracle")
    parametric = gains.pop("parametric")
    assert oracle > parametric > oracle - 0.2
    assert oracle > gains.pop("field") > oracle - 0.2
    assert parametric > max(gains.values()) + 2
    assert min(gains["random-search"], gains["cma-es"]) > gains["random"] + 2


def test_parametric_finds_more_jammers_than_the_ula_can_resolve_and_then_rests():
    angles = np.linspace(-58, 63, 10)
    env = gym.make(ENV, n_jammers=10)
    channel = {
        "path_angles_deg": [3],
        "path_gains": [1],
        "jammer_angles_deg": angles,
        "jammer_gains": np.ones(10),
    }
    agent = ma_agents.make("parametric", env, margin_db=0.3)
    observation, _ = env.reset(seed=0, options={"channel": channel})
    state = None
    travels = []
    for _ in range(20):
        action, state = agent.predict(observation, state)
        observation, *_, info = env.step(action)
        travels.append(info["travel"])
    directions, powers = agent.spectrum(state)
    np.testing.assert_allclose(np.sort(directions[powers > 1]), np.sin(np.radians(angles)), atol=0.003)
    np.testing.assert_allclose(powers[powers > 1], 10, rtol=0.2)
    assert np.median(travels[10:]) == 0


def test_parametric_forgets_moving_jammers():
    def mean_gain(forgetting):
        return final_gain("parametric", 16, "MAAntiJamAgile-v0", parameters={"forgetting": forgetting}).mean()

    assert mean_gain(None) > mean_gain(1.0) + 0.3


def test_parametric_spends_a_block_on_a_survey_where_the_user_masks_the_jammers():
    def gain_after_block_2(surveys):
        blocks, _ = play("parametric", 8, parameters={"surveys": surveys}, snr_db=20, n_blocks=6)
        _, _, info = blocks[2]
        return info["gain_db"].mean()

    assert gain_after_block_2(surveys=1) < gain_after_block_2(surveys=0) - 5
