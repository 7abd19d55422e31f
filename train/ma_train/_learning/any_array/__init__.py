"""Training of the policies that fit any array, on a range of worlds."""
