"""Closed-form features for the learned policies. Nothing here iterates toward an optimum."""
