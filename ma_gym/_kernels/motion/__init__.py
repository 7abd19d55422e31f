"""The step's first job: the antennas move, and their targets are repaired. Start at move.py."""
