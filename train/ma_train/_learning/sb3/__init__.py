"""What the learners that build on Stable-Baselines3 share."""
