"""The richer models: what their unknowns mean, and their priors. Start at jammer_model.py, which both extend.

clusters.py          a jammer is a plane wave times a quadratic in the position
general_fields.py    a jammer is any sum of the modes in basis.py
parameters.py        the unknowns of either, with those of the users and the hardware
episode_data.py      what either is fitted to
kernel_inputs.py     the same as plain arrays, for the fit's kernel
"""
