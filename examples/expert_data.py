"""Record an expert with Minari, then load its episodes as arrays for offline learning."""

import os
import tempfile

import minari
import numpy as np

import ma_train

with tempfile.TemporaryDirectory() as store:
    os.environ["MINARI_DATASETS_PATH"] = store
    data = minari.load_dataset(ma_train.dataset("parametric", episodes=20))
    observations = np.concatenate([episode.observations[:-1] for episode in data])
    actions = np.concatenate([episode.actions for episode in data])
    final_gain = np.mean([episode.rewards[-1] for episode in data])
print(f"{observations.shape} observations and {actions.shape} actions")
print(f"The expert ends at {final_gain:.1f} dB")
