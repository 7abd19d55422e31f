"""What a recording's axes, pairs of numbers and units mean, by the user's word or the file's.

Start at statements.py, for what a user may state. Then axes.py tells which axis is which, and complex_values.py makes
complex numbers of pairs.
"""
