"""Gives each standard algorithm the same search: seven candidates, each for 500,000 steps on Medium.

They are scored on tuning seeds. The best of each is the one in train/ma_train/settings.
"""

import csv
from pathlib import Path
from typing import Any

from common import header, row

import ma_train

PPO = {"width": 128, "depth": 2, "learning_rate": 0.001, "gamma": 0.8, "gae_lambda": 0.8, "n_epochs": 4}
RECURRENT = PPO | {"width": 64, "learning_rate": 0.002, "n_epochs": 3}
OFF_POLICY = {"width": 128, "depth": 2, "learning_rate": 0.002, "gamma": 0.7}


def around(
    first: dict[str, Any], own: dict[str, Any], wider: int
) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """The first guess, five changes that every algorithm gets, and one to a setting of its own."""
    rate = first["learning_rate"]
    changes = [{}, {"learning_rate": 2.5 * rate}, {"gamma": 0.5}, {"depth": 3}, {"width": wider}, own]
    changes.append({"learning_rate": rate / 2.5})
    return [(change, first | change) for change in changes]


CANDIDATES = {
    "ppo-mlp": around(PPO | {"log_std_init": -0.5}, {"log_std_init": -1.0}, 192),
    "ppo-lstm": around(RECURRENT | {"log_std_init": -0.5}, {"log_std_init": -1.0}, 96),
    "sac-mlp": around(OFF_POLICY | {"ent_coef": 0.05}, {"ent_coef": 0.015}, 192),
    "td3-mlp": around(
        OFF_POLICY | {"learning_rate": 0.0004, "action_noise": 0.3}, {"action_noise": 0.6}, 192
    ),
}

if __name__ == "__main__":
    header("Algorithm", "Change", "Final gain, 2,000 tuning trials", "Seconds")
    for algorithm, candidates in CANDIDATES.items():
        for index, (change, settings) in enumerate(candidates):
            folder = ma_train.train(
                algorithm,
                Path("runs", "tuning", f"{algorithm}-{index}"),
                env="MAAntiJamMedium-v0",
                steps=500_000,
                seed=100,
                hyperparameters=settings | {"stages": 5, "evaluation_trials": 2000},
            )
            *_, last = csv.DictReader((folder / "curve.csv").read_text().splitlines())
            gain = f"{float(last['final_gain_db']):.2f} ± {float(last['final_gain_ci95']):.2f}"
            row(algorithm, change or "none", gain, last["seconds"])
