"""The paper's figures, and the sweep that tunes its baselines. Start at reproduce.py or sweep.py."""
