"""The environment as pure functions, on the model. Start at episode.py."""
