"""The kind of `ppo` and `ppo-imitation`: in each block it relocates one antenna to a port. Start at view.py."""
