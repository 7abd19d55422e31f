"""`ma-gym curves`: the pipeline on every point of some axes. Start at curves.py."""
