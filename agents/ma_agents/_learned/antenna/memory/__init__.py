"""A memory over an episode's blocks: one covariance matrix, from which it forecasts R at any layout.

blocks.py reads what it is given, and layer.py is its update, for NumPy and torch. forecast.py tells the layout head
what that matrix predicts for each move, by the kernel in forecast_kernel.py.
"""
