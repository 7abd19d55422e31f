"""Plays one agent on a range of trials, and records what it scores. Start at trials.py."""
