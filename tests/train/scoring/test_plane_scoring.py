"""Tables, the suite, pictures and training on the plane's ids."""

import runpy

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import ma_train
import reference
from ma_gym.sb3 import SB3VecEnv
from ma_train._cli.commands import main
from support import ENV, PLANAR, ROOT, UNJAMMED, UPLINK, play


def test_tables_and_files_have_the_rates_where_there_are_several_users(tmp_path):
    options = {"settings": {"n_blocks": 2}, "trials": 4, "workers": 1}
    results = ma_train.benchmark(
        {"r": ["random", "sparse"], "parametric": "parametric"}, env=UPLINK, out=tmp_path, **options
    )
    info = play("parametric", 4, UPLINK, ma_train.trial_seed(0, 0), n_blocks=2)[0][-1][2]
    rates = np.log2(1 + 10 ** (info["user_sinr_db"] / 10))
    for each in results, ma_train.load_results(tmp_path):
        trials = each.trials["parametric"]
        np.testing.assert_allclose(
            [trials["final_sum_rate"], trials["final_min_rate"]], [rates.sum(1), rates.min(1)]
        )
        assert (trials["final_smi_sinr_db"] < trials["final_achieved_sinr_db"]).all()
        assert (trials["final_achieved_sinr_db"] < trials["final_sinr_db"]).all()
        assert each.seeds["r"]["final_sum_rate"].shape == (2, 4)
    for text in str(results), (tmp_path / "table.md").read_text("utf-8"):
        assert all(
            part in text for part in ("Sum rate", "Worst rate", "bit/s/Hz", f"{rates.sum(1).mean():.2f} ±")
        )
    alone = ma_train.benchmark(["ula"], env=PLANAR, **options)
    assert "Sum rate" not in str(alone) and "final_min_rate" not in alone.trials["ula"]


def test_the_suite_has_a_set_of_tasks_for_the_plane(tmp_path, capsys):
    assert not main(
        f"suite --tasks plane --agents ula,random --trials 2 --workers 1 --out {tmp_path}".split()
    )
    summary = ma_train.load_suite(tmp_path).summary
    assert list(summary["tasks"]) == [PLANAR, UPLINK, UNJAMMED] and summary["complete"]
    assert summary["agents"]["ula"]["score"]["iqm"] == 0 and "--tasks plane" in capsys.readouterr().out
    for keywords in {"tasks": "planes"}, {"tasks": "plane", "envs": [ENV]}:
        with pytest.raises(ValueError, match="tasks"):
            ma_train.suite(["ula"], **keywords)


def test_the_picture_puts_the_antennas_on_a_map_of_the_users_gain(tmp_path):
    env = gym.make(UPLINK, render_mode="rgb_array", aperture_y=2)
    env.reset(seed=0)
    first = env.render()
    info = env.step(np.linspace(-1, 1, 16))[4]
    assert env.render().shape == first.shape and not np.array_equal(env.render(), first)
    panel = env.unwrapped._viewer._picture.figure.axes[0]
    np.testing.assert_array_equal(panel.lines[0].get_xydata(), info["positions"])
    corners = reference.user(np.array([[3, 0], [0, 2]]), env.reveal_channel())
    np.testing.assert_allclose(
        panel.images[0].get_array()[[0, -1], [-1, 0]], 10 * np.log10((abs(corners) ** 2).mean(0))
    )
    for name, env_id, settings in ("plane", PLANAR, {}), ("rail", ENV, {"n_users": 2}):
        path = ma_train.show(
            tmp_path / f"{name}.gif", ["parametric"], env=env_id, settings=settings | {"n_blocks": 1}
        )
        assert Image.open(path).n_frames == 2


@pytest.mark.parametrize("algorithm", ["ppo-mlp", "ppo-raw"])
def test_a_plain_network_trains_on_a_plane_and_the_others_say_that_they_cannot(tmp_path, algorithm):
    small = {"n_envs": 4, "width": 8, "stages": 1, "evaluation_trials": 2, "batch_size": 16}
    run = ma_train.train(algorithm, tmp_path / "a", env=UPLINK, steps=80, hyperparameters=small)
    assert np.isfinite(
        ma_train.benchmark([run], env=UPLINK, trials=2, workers=1).trials[str(run)]["travel"]
    ).all()
    with pytest.raises(ValueError, match="n_users=4"):
        ma_train.benchmark([run], env=PLANAR, trials=2, workers=1)
    with pytest.raises(ValueError, match="ppo-plan is made for one user and a rail"):
        ma_train.train("ppo-plan", tmp_path / "b", env=PLANAR)
    assert not (tmp_path / "b").exists()


@pytest.mark.parametrize(("env_id", "settings"), [(UPLINK, {}), ("MAAntiJamEasy-v0", {"n_users": 2})])
def test_a_saved_model_scores_as_in_memory_and_is_refused_without_its_normaliser(tmp_path, env_id, settings):
    options = {"env": env_id, "settings": settings, "trials": 2, "workers": 1, "against": ()}
    plain, scaled = (
        PPO("MlpPolicy", wrap(SB3VecEnv(gym.make_vec(env_id, 2, **settings))), n_steps=4, batch_size=8).learn(
            8
        )
        for wrap in (lambda envs: envs, VecNormalize)
    )
    plain.save(tmp_path / "plain")
    scaled.save(tmp_path / "scaled")
    saved, in_memory = (ma_train.evaluate(each, **options) for each in (PPO.load(tmp_path / "plain"), plain))
    np.testing.assert_array_equal(*(each.trials["policy"]["final_gain_db"] for each in (saved, in_memory)))
    with pytest.raises(ValueError, match="VecNormalize"):
        ma_train.evaluate(PPO.load(tmp_path / "scaled"), **options)


def test_the_example_agrees_with_the_published_capacities():
    example = runpy.run_path(str(ROOT / "examples/mimo_capacity.py"))
    assert example["water_filling_capacity"](np.diag([3.0, 2, 1e-3, 1e-3])) == pytest.approx(
        np.log2(9 * 4 * ((4 + 1 / 9 + 1 / 4) / 2) ** 2)
    )
    capacities = example["main"](600)
    assert capacities["fixed"].mean() == pytest.approx(22.65, abs=0.5)
    assert (capacities["moving"] - capacities["fixed"]).mean() > 26.19 - 22.65
