"""How a richer model's unknowns, and their number, are found. Start at fisher_scoring.py, which fits any of them.

descent.py        its kernel: the steps, and the evidence
equations.py      that kernel's likelihood and normal equations
posterior.py      how wrong a fit may be
cluster_fit.py    the clusters in each block: fit, add, drop and split
general_fit.py    general fields in each block, with general_start.py for their first guesses
sparse_prior.py   a narrower prior for general fields, from the angular spectra that unmixing.py learns
"""
