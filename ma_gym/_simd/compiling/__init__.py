"""What `jit.py` changes in Numba: its cache, its linking, and how processes take turns."""
