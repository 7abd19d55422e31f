"""Checks of arguments, warnings, text and safe files. It knows nothing of antennas or of Gymnasium."""
