"""What the two environments share: a batch of episodes (world.py), and finding it inside wrappers."""
