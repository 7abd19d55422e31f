"""`ma-gym suite`: agents on every task, and one score for each. Start at suite.py."""
