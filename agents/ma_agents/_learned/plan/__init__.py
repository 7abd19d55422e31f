"""The kind of `ppo-plan`: a network edits a draft layout, and decides where the antennas head. Start at view.py."""
