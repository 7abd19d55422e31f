"""The physics for speed: the compiled step, which tests hold equal to `_model`. Start at step.py."""
