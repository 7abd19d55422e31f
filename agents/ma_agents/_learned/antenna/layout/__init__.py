"""The head that can move every antenna in one block. The antennas take turns, and each picks a port or stays.

draft.py keeps the layout between turns, and gives each turn's inputs. network.py scores them. labels.py goes the other
way, from a layout to the choices that reach it.
"""
