"""The paper's surrogate, its three solvers, and the agents that call them.

The solvers stand twice. `plain/` has them in NumPy, for any objective, and is the one to read beside the paper.
`compiled/` has them as kernels, for the paper's own surrogate. Tests hold the two to the same iterates.
Numbers in parentheses, such as (14), are the paper's equations.
"""
