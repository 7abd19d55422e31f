"""`field`, the expert for any channel and an impaired receiver. Start at `Field._decide` in agent.py.

It chooses among three models of a jammer's *field*, which is its response as a function of the position. Point sources
are `parametric`'s model. The two *richer models* are clusters and general fields.

    constants.py    every threshold, weight and schedule, with its reason
    state.py        what is kept from block to block, and archive.py the blocks among that
    models/         what the richer models' unknowns mean, and their priors
    fitting/        how those unknowns, and their number, are found
    users/          with pilots, what is known of the users apart from R̂
    decisions/      which model to act on, and where to go under it

In the shapes, M is the number of modes (basis functions), and A the number of a jammer's complex unknowns.
"""
