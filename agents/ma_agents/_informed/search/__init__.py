"""The search on the model, in NumPy. It knows nothing of a score but the values that it gets by calling it.

Start at `plans.py`. Layouts are points. A batch of them is (B, N), and M candidates for each row are (M, B, N).
"""
