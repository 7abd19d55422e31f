"""A toolkit for compiled code on eight SIMD lanes. It knows nothing of antennas. Start at lanes.py."""
