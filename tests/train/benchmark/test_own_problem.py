"""Informed agents, a scenario's score, and metrics of the channel, in the tables."""

import numpy as np
import pytest

import ma_agents
import ma_gym
import ma_train
from support import ENV, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OPTIONS = {"trials": 4, "workers": 1}
SHORT = {"n_blocks": 2}


class Told(ma_agents.InformedAgent):
    def choose(self, seen, block, memory, channel):
        return seen.positions


class UsersPower(ma_gym.Scenario):
    offset = 0.0

    def score(self, channel, positions):
        return 10 * np.log10((abs(channel.user_response(positions)) ** 2).sum(axis=-1)) + self.offset


def test_every_table_and_figure_marks_an_informed_agent(tmp_path):
    agents = {"class": Told, "made": Told(ma_gym.Receiver(**SHORT)), "seeds": ["random", Told], "ula": "ula"}
    ma_train.benchmark(agents, settings=SHORT, out=tmp_path, **OPTIONS)
    results = ma_train.load_results(tmp_path)
    assert results.to_frame().oracle.to_dict() == {"class": True, "made": True, "seeds": True, "ula": False}
    assert "class *" in repr(results)
    assert results.plot_cdf().legends[0].texts[0].get_text() == "class (perfect CSI)"
    assert "mine *" in repr(ma_train.suite({"mine": Told}, envs=["Easy"], trials=8, workers=1))
    curves = ma_train.curves(
        ["selection"], vary={"selection.informed": [False, True]}, settings=SHORT, **OPTIONS
    )
    assert "selection *" in repr(curves)
    assert "selection *" not in repr(curves.at("selection.informed", False))


@pytest.mark.parametrize("env", [ENV, "MAAntiJamHardware-v0", UPLINK])
def test_under_achieved_an_oracle_has_the_exact_weights(env):
    trials = ma_train.benchmark(["oracle-local"], env=env, settings=SHORT, **OPTIONS).trials["oracle-local"]
    np.testing.assert_allclose(trials["final_achieved_sinr_db"], trials["final_sinr_db"], atol=1e-6)
    assert (trials["final_smi_sinr_db"] < trials["final_sinr_db"]).all()


def test_one_user_has_a_rate():
    results = ma_train.benchmark(["random"], settings=SHORT, **OPTIONS)
    trials = results.trials["random"]
    np.testing.assert_allclose(2 ** trials["final_sum_rate"] - 1, 10 ** (trials["final_sinr_db"] / 10))
    assert "Rate (bit/s/Hz)" in results._repr_html_()


def test_a_score_has_its_column_and_its_gains_and_no_jammer_free_bound(tmp_path, monkeypatch):
    options = OPTIONS | {"settings": SHORT | {"scenario": UsersPower(), "reward": "rate"}, "out": tmp_path}
    options["metrics"] = {
        "again": lambda info, channel: UsersPower().score(channel, info["positions"])[:, -1]
    }
    options["parameters"] = {"oracle": {"starts": 16}}
    results = ma_train.benchmark(["ula", "random", "oracle"], **options)
    ula, random = (results.trials[name] for name in ("ula", "random"))
    np.testing.assert_allclose(random["final_score_db"], random["again"])
    np.testing.assert_allclose(random["final_gain_db"], random["again"] - ula["again"])
    linear = 10 * np.log10(np.mean(10 ** (random["again"] / 10)) / np.mean(10 ** (ula["again"] / 10)))
    assert results.summary["agents"]["random"]["linear_mean_gain_db"]["mean"] == pytest.approx(linear)
    assert results.summary["jammer_free_gain_db"] is None
    assert "own score" in repr(results)
    assert results.plot_cdf().axes[0].get_xlabel() == "Score (dB)"
    monkeypatch.setattr(UsersPower, "offset", 1.0)
    with pytest.raises(ValueError, match="no longer gives"):
        ma_train.benchmark(["ula", "random", "oracle"], **options)


@pytest.mark.parametrize("env", ["MAAntiJamAgile-v0", "MAAntiJamHardware-v0", "MAUplink-v0"])
def test_a_metric_with_a_second_parameter_gets_each_blocks_channel(env, tmp_path):
    def error(info, channel):
        return abs(channel.sinr_db(info["positions"]) - info["sinr_db"]).max(axis=1)

    def with_a_default(info, channel=3):
        return np.full(len(info["sinr_db"]), channel)

    options = OPTIONS | {"env": env, "settings": {"n_blocks": 3}, "out": tmp_path}
    assert (
        ma_train.benchmark(["random"], metrics={"own": with_a_default}, **options).trials["random"]["own"]
        == 3
    ).all()
    assert (
        ma_train.benchmark(["random"], metrics={"error": error}, **options).trials["random"]["error"].max()
        < 1e-6
    )
    assert list(ma_train.benchmark(["random"], **options).summary["agents"]) == ["random"]
