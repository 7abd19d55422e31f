"""The kind of `graph`: a recurrent graph neural network that shifts every antenna. Start at view.py."""
