"""What an import says of its file, and the settings that it offers."""

import re
import shlex

import numpy as np
import pytest

import ma_gym
from env.channel_io.recorded import GRID, QUARTERS, imported, waves_at
from ma_gym.importers import describe_fields
from ma_train._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("positions", "advice", "runs"),
    [
        (30 * QUARTERS, "centimetres", True),
        (400 * GRID, "centimetres(.|\n)*may span", False),
        (np.c_[QUARTERS, 0.3 * (QUARTERS == 4)], "only 0.3 wavelengths wide", False),
        (3 * GRID + (GRID > 0) * np.random.default_rng(0).uniform(0, 0.3, GRID.shape), "too sparse", False),
        (GRID @ [[0.8, 0.6], [-0.6, 0.8]] + [1.2, 0], "don't fill that corner", False),
        (np.r_[0, 2 + np.pi * QUARTERS / 4], "there are too sparse", False),
        (np.delete(2 * QUARTERS, 12), "only the start", True),
    ],
)
def test_the_description_says_why_settings_serve_badly_or_not_at_all(tmp_path, positions, advice, runs):
    text, keywords = describe_fields(imported(tmp_path, positions, waves_at(positions)))
    assert re.search(advice, text)
    assert (keywords is not None) == runs


@pytest.mark.parametrize(
    "positions",
    [
        (np.arange(14) * 0.275917).round(4),
        (np.arange(14) * 0.47531).round(4),
        np.sort(np.r_[0, np.random.default_rng(0).uniform(0, 4, 90)]),
        np.r_[QUARTERS[:20], QUARTERS[24:]],
        2 * GRID,
        np.stack(np.meshgrid(np.arange(17) * 0.16, np.arange(5) * 0.64), axis=-1).reshape(-1, 2),
        np.r_[[[0, 0]], np.random.default_rng(0).uniform(0, 2, (90, 2))],
    ],
    ids=["measured step", "sparse", "uneven", "a hole", "sparse plane", "unequal steps", "scattered"],
)
def test_the_command_describes_the_fields_and_offers_settings_that_run(
    tmp_path, monkeypatch, capsys, positions
):
    monkeypatch.chdir(tmp_path)
    np.savez("given.npz", positions=positions, fields=waves_at(positions))
    assert main(["import", "given.npz"]) == 0
    printed = capsys.readouterr().out
    assert "8 scenes, each with 1 user and 3 jammers" in printed
    assert f"{len(positions)} positions span {np.ravel(positions.max(axis=0))[0]:.5g}" in printed
    assert re.search("no wave explains (is 0.0%|can't be told)", printed)
    command = shlex.split(re.search("Run it with: ma-gym (.*)", printed)[1])
    monkeypatch.setattr("ma_train._benchmark.benchmark.write_results", lambda *_: None)
    assert main([*command, "--agents", "random", "--trials", "2", "--workers", "1"]) == 0
    config = ma_gym.Config(**describe_fields("channels.npz")[1])
    assert config.n_antennas >= 5
    assert config.free_travel > 1
