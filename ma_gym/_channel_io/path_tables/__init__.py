"""Path tables: channels as CSV, with a row for each path. docs/channel-files.md describes the format.

Start at reading.py, which takes a table through header.py, cells.py and grouping.py. The importers write tables with
writing.py. columns.py holds what the reader and the writer share.
"""
