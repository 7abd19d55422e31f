"""The baselines' defaults on a plane, which `ma-gym sweep --env ID` chose. A rail's stand in the agents' signatures."""

from typing import Any

from ma_gym import Receiver

Defaults = dict[str, dict[str, Any]]

_EXPERTS: Defaults = {name: {"effort": 2, "surveys": 3} for name in ("parametric", "field")}
_PLANAR: Defaults = _EXPERTS | {}
_UPLINK: Defaults = {}
_WORST_RATE: Defaults = {}
_TRUE_RATES: Defaults = {}


def tuned_defaults(name: str, receiver: Receiver, true_rates: bool) -> dict[str, Any]:
    """Those of the id that the receiver is most like."""
    if true_rates:
        return _TRUE_RATES.get(name, {})
    if receiver.aperture_y is None:
        return {}
    several = _WORST_RATE if receiver.objective == "min_rate" else _UPLINK
    return (_PLANAR if receiver.n_users == 1 else several).get(name, {})
