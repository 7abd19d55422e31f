"""The searches of one channel, on eight candidate layouts at once. Start at climbing.py.

A candidate's best layout so far is its incumbent. Layouts are compared where the antennas would really come to
stand, which on a grid or a crowded way need not favour the higher maximum.
"""
