"""What `jit.py` changes in Numba: its cache, its pipeline, its loops, and how processes take turns."""
