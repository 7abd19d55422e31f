import numpy as np
import pytest

from ma_train._suite import scores


def test_the_interval_covers_trials_that_the_tasks_share(monkeypatch):
    monkeypatch.setattr(scores, "REPLICATES", 200)
    rng = np.random.default_rng(0)
    truth = np.linspace(0.2, 0.9, 8)
    covered = 0
    for _ in range(200):
        oracle = 7 + 2 * rng.normal(size=100)
        gains = truth[:, None] * oracle + 2 * rng.normal(size=100) + 0.5 * rng.normal(size=(8, 100))
        tasks = (scores.means_over_trials(gains) / scores.means_over_trials(oracle)[:, None]).T[..., None]
        score = scores.with_interval(
            "iqm", scores.interquartile_mean(scores.resample_seeds(tasks, [["one"]] * 8)), 100
        )
        covered += score["low"] < truth[2:6].mean() < score["high"]
    assert 178 <= covered <= 198


def test_seeds_are_drawn_together_only_where_one_policy_plays_every_task():
    tasks = [np.tile([0.1, 0.5, 0.6, 0.9], (2001, 1))] * 8
    shared, apart = (
        np.mean(scores.resample_seeds(tasks, each), axis=(0, 2))[1:].var()
        for each in ([range(4)] * 8, np.arange(32).reshape(8, 4).tolist())
    )
    assert shared == pytest.approx(tasks[0][0].var() / 4, rel=0.15)
    assert apart == pytest.approx(tasks[0][0].var() / 32, rel=0.15)
    assert scores.profile(tasks)[0, [0, 25, 50]].tolist() == [1, 0.5, 0]
