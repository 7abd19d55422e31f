"""Arrays out of files and Python objects, each with its dimensions, its unit and its missed readings.

Start at labelled.py, for what comes out. array_files.py reads a file, through a module for each format, and
memory_arrays.py takes the arrays that a user hands over in Python.
"""
