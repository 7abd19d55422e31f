"""Agents' defaults on a plane, for the true rates and when informed, where they differ from the signatures'.

Every value was tuned. `ma-gym sweep --env ID` chose the baselines', on the id that is named above each table.
"""

from typing import Any

from ma_gym import Receiver

Defaults = dict[str, dict[str, float]]  # by agent, and then by parameter

# MAAntiJamPlanar-v0.
_PLANAR: Defaults = {
    "ptrso": {"initial_radius": 0.02, "max_radius": 0.02, "accept_ratio": 0.1},
    "pgd": {"initial_step": 0.02},
    "pnm": {"initial_step": 0.05},
    "alternating": {"resolution": 0.1, "sweeps": 4},
    "selection": {"swaps": 4, "margin_db": 2.0},
    "pso": {"radius": 0.1},
    "parametric": {"effort": 2, "surveys": 3},
    "field": {"effort": 2, "surveys": 3},
}
# MAAntiJamUplink-v0.
_UPLINK: Defaults = {
    "ptrso": {
        "initial_radius": 0.25,
        "max_radius": 0.25,
        "accept_ratio": 0.1,
        "cauchy_fraction": 1.0,
        "max_iterations": 1,
    },
    "pgd": {"initial_step": 0.05, "max_iterations": 1},
    "pnm": {"initial_step": 4.0, "backtrack_factor": 0.7, "max_iterations": 1},
    "historical": {"initial_radius": 1.0, "max_radius": 2.0, "cauchy_fraction": 0.1},
    "sparse": {"unevenness": 0.3, "seed": 2},
    "alternating": {"radius": 0.05, "resolution": 0.0025},
    "selection": {"swaps": 1, "margin_db": 6.0},
    "pso": {"radius": 0.025},
    "random-search": {"settle": 2},
    "cma-es": {"sigma": 0.1},
}
# MAUplink-v0. An empty entry restores the signature's defaults.
_WORST_RATE: Defaults = _UPLINK | {
    "ptrso": {
        "initial_radius": 0.25,
        "max_radius": 0.25,
        "accept_ratio": 0.1,
        "cauchy_fraction": 1.0,
        "max_iterations": 3,
    },
    "pgd": {"initial_step": 0.02, "max_iterations": 1},
    "pnm": {"initial_step": 16.0, "max_iterations": 1},
    "historical": {},
    "sparse": {},
    "random-search": {"settle": 2},
    "cma-es": {"sigma": 2.0, "population": 19},
}
# MAUplink-v0 too, where the searches maximise the true rates.
_TRUE_RATES: Defaults = {
    "alternating": {"resolution": 0.025},
    "selection": {"swaps": 4, "margin_db": 0.0},
    "pso": {"radius": 4.5},
}
# With informed=True. benchmarks/quality.py chose these, on MAAntiJam-v0 and on MAAntiJamPlanar-v0.
_INFORMED_ON_RAIL: Defaults = {
    "alternating": {"resolution": 0.005},
    "selection": {"swaps": 8, "margin_db": 0.0},
    "pso": {"particles": 100, "radius": 8.0},
}
_INFORMED_ON_PLANE: Defaults = _INFORMED_ON_RAIL | {
    "alternating": {"resolution": 0.05},
    "pso": {"particles": 100, "radius": 8.0, "inertia": 0.5},
}


def _table_for(receiver: Receiver, true_rates: bool, informed: bool) -> Defaults:
    """The table of the id that the receiver is most like."""
    if informed:
        return _INFORMED_ON_RAIL if receiver.aperture_y is None else _INFORMED_ON_PLANE
    if true_rates:
        return _TRUE_RATES
    if receiver.aperture_y is None:
        return {}
    if receiver.n_users == 1:
        return _PLANAR
    if receiver.objective == "min_rate":
        return _WORST_RATE
    return _UPLINK


def with_tuned_defaults(
    name: str, receiver: Receiver, given: dict[str, Any], informed: bool
) -> dict[str, Any]:
    """The parameters that were given for that agent, and the tuned defaults for any others."""
    table = _table_for(receiver, bool(given.get("true_rates")), informed)
    defaults = dict(table.get(name, {}))
    # The fine resolution that suits a short radius would take hours over a long one. The informed radii are long.
    if "radius" in given and not informed:
        defaults.pop("resolution", None)
    return defaults | given
