"""Arrays out of files and Python objects, each with its dimensions, its unit and its missed readings."""
