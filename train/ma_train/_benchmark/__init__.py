"""`ma-gym benchmark` and `ma-gym show`: agents side by side in one world. Start at benchmark.py."""
