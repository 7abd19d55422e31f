"""The environments that a run names, and the seeds of their trials. Start at environments.py."""
