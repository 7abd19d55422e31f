"""One agent on a range of trials: running them, keeping them, and their statistics. Start at trials.py."""
