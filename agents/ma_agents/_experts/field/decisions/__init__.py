"""Which model `field` acts on, and where it goes. Start at model_selection.py.

In each block `Field._decide` asks, in this order:

    screening.py          whether the richer models are ruled out
    moving_jammers.py     whether point sources fit poorly only because the jammers have moved
    screening.py again    whether the richer models need to be fitted at all
    model_selection.py    which model has the most evidence
    exploration.py        where to go, if that is a richer one
"""
