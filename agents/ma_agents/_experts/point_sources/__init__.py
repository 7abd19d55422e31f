"""The model of point sources, in which each jammer is one plane wave. Start at estimate.py.

The other files are kernels: table.py holds the sources, likelihood.py scores them, fit.py decides how many there are
and where, and hedging.py widens the uncertain ones for the layout search.
"""
