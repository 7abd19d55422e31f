from ma_agents._experts.expert import split_state
from support import ENV, play


def jammers_change(env_id, **settings):
    _, state = play("field", 12, env_id, n_blocks=6, **settings)
    memory, _ = split_state(state)
    return memory.jammers_change


def test_jammers_that_move_are_told_from_a_slight_flaw_within_a_few_blocks():
    assert jammers_change("MAAntiJamAgile-v0").sum() >= 11
    assert not jammers_change(ENV, n_jammer_paths=6, jammer_spread_deg=0.3, snr_db=10).any()
