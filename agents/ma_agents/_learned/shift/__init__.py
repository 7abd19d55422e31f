"""The kind of `sac`, and of `ppo` under a slow motor: it shifts every antenna a little. Start at view.py."""
