"""The search for a layout on any channel, as kernels that maximise the SINR.

`layout_search.py` is Python's way in, and `multistart.py` holds the kernels that it calls. They take a channel
(`channel_rows.py`), a region (`region.py`) and the moves that are left (`trips.py`). Beneath them stand three layers:

- `search/` makes starts, climbs from them, and judges each result where the antennas would really stand.
- `climb/` takes a layout to a local maximum, through feasible layouts alone.
- `score/` gives a layout's SINR and its gradient.

In all three the lanes are eight layouts on one channel. Positions and directions are points.
"""
