"""Agents that fit a model of the jammers, and plan on it. Start at expert.py, which has the steps of each block.

`parametric` fits the model in point_sources/. `field`, in field/, fits two richer models as well, and selects one.

Layouts and directions are points: x on a rail, and x + j·y on a plane. Powers are over the stated noise power.
In the shapes, B is the batch, W the blocks that a fit sees, N the antennas, K the users, L each user's paths and
J the jammers. A block has T snapshots.

Two measures of a fit recur. Its *cost* is the negative log-likelihood, in nats. Its *misfit* is T·‖L⁻¹R̂L⁻ᴴ − I‖² / N²,
averaged over the blocks, where L·Lᴴ is the modelled covariance. Under the true model one block's misfit has a mean
of 1 and a standard deviation of √2 / N.
"""
