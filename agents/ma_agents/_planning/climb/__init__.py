"""The ascent of eight layouts at once to local maxima, through feasible layouts alone. Start at bfgs.py.

Its unknowns z are a rail's gaps (gaps.py) where all of the rail is within reach. Otherwise they are the antennas'
coordinates (constraints.py), and each step solves a quadratic program (quadratic_program.py).
"""
