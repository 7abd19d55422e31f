"""The worlds that a run names, their environments, and the seeds of their trials. Start at world_spec.py."""
