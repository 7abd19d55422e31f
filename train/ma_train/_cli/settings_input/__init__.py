"""Settings from `--set` and from the file that `--config` names. docs/commands.md describes the file.

Start at gathering.py, which sorts the settings into a command's keywords. files.py reads a file, as JSON or as lines,
and values.py parses each key and value.
"""
