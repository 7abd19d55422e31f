"""Other libraries' policies as agents: models of Stable-Baselines3, and the wrappers that they act through."""
