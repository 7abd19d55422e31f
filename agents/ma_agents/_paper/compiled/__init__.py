"""PTRSO, PGD and PNM as kernels, for the paper's own surrogate. Python enters them through batch.py.

They solve one row at a time. A vector has a point for each antenna: a real number on a rail, and x + j·y on a plane.
"""
