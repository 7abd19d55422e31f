"""What makes compiling faster: a cache, a shorter pipeline, and a lock among processes.

All of it builds on Numba's internals, and none of it is needed. `optional.py` has the rule.
"""
