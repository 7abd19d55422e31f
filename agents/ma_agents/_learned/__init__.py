"""Our own trained policies. Each kind has a folder, and a record in kinds.py: start there.

A kind's folder holds its view, which turns an observation into the network's inputs and the network's outputs into an
action; its network, which runs on NumPy arrays and on torch tensors; and its agent, which joins the two.
"""
