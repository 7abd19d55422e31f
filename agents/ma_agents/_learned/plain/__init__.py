"""The kind of `ppo-raw`: an MLP that shifts every antenna. It reads the observation itself, so it has no view."""
