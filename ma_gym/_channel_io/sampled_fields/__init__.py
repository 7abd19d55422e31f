"""What a field's samples tell of it elsewhere. A field is one source's complex response over a rail or a plane.

Start at wave_fit.py, which has the model. exact_fit.py builds on it to give the rays that an environment uses.
Positions and directions are points: real on a rail, and x + j·y on a plane. Lengths are in wavelengths, and the
lowest coordinate on each axis is 0.
"""
