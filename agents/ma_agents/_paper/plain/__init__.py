"""PTRSO, PGD and PNM in plain NumPy, for any objective. Algorithm 1 is `ptrso` in trust_region.py.

An objective takes its whole batch at once, so all rows iterate together, and a mask holds still those that have
stopped. Vectors are (B, M), with all of a layout's M coordinates in a row. A number or a flag for each row is (B, 1).
"""
