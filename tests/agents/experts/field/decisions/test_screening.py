import pytest

from ma_agents._experts.expert import split_state
from ma_agents._experts.field.decisions.screening import block_refutes_csi
from ma_gym import Config
from support import play


def refuted_share(**settings):
    """After one move, to a layout that suits the given CSI."""
    _, state = play("parametric", 64, n_blocks=2, parameters={"effort": 0.01}, **settings)
    memory, _ = split_state(state)
    return block_refutes_csi(memory, Config(**settings)).mean()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"snr_db": 30},
        {"n_snapshots": 10},
        {"n_jammers": 0, "snr_db": 20},
        {"path_gain_error": 0.1, "snr_db": 10},
    ],
)
def test_csi_that_is_true_or_nearly_so_is_never_refuted(settings):
    assert refuted_share(**settings) == 0


def test_csi_that_is_far_off_is_often_refuted_by_one_block():
    assert refuted_share(path_gain_error=1, path_angle_error_deg=5) > 0.2
