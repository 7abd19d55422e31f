"""Trains `ppo-antenna` and `ppo-frontier`. Start at learner.py. The two differ in their actors alone."""
