"""`ma-gym benchmark` and `ma-gym show`: agents side by side on identical trials. Start at run.py."""
