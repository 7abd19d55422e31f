"""A file for each way of training. Each makes a `Learner` from a `Setup`, and algorithms.py names it."""
