"""Agents side by side on a list of worlds: all that `benchmark`, `curves` and `suite` share. Start at compare.py."""
