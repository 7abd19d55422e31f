"""Figures for one column of a two-column paper, each with its numbers. Start at chart.py.

Sizes are in inches or points, and were set by eye on the printed size.
"""
