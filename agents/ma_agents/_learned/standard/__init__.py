"""The kind of `ppo-mlp`, `ppo-lstm`, `sac-mlp` and `td3-mlp`: Stable-Baselines3's own actors, on the observation.

The library trains its own modules, so this is the one kind whose forward pass here runs in NumPy alone.
"""
