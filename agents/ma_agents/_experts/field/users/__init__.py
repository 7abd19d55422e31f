"""With pilots the users' fields are unknowns of every fit. Start at learner.py.

    pilot_blocks.py   what the pilots measure, as linear equations in the users' modes
    spectra.py        the users' prior, an angular spectrum that is learnt
    motion.py         how fast the users move, and their fields in the next block

Each function takes one episode.
"""
