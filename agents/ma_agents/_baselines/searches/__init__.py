"""The kernels of on_surrogate.py's searches, which need no gradient. Each improves rows of points (B, N) in place."""
