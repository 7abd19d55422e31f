"""The physics for people: each formula of docs/model.md once, for NumPy, torch and JAX. Start at signals.py."""
