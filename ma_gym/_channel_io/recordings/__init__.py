"""From a user's recording, as its arrays were stored, to clean sampled fields with warnings about what was done.

Start at preparing.py. It makes the values complex and puts the axes in order. Then wavelengths.py converts the
positions, and to_fields.py has them cleaned and deals the sources into scenes. raw.py says what a take is.
"""
