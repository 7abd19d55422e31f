"""Numbers as the text of a table's cell."""

import numpy as np

from .statistics import MeanInterval, ShareInterval


def number(value: float, digits: int = 2) -> str:
    rounded = np.round(value, digits) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:.{digits}f}"


def plus_minus(value: MeanInterval, digits: int = 2) -> str:
    mean = number(value["mean"], digits)
    if value["ci95"] is None:
        return mean
    return f"{mean} ± {number(value['ci95'], digits)}"


def percent(share: ShareInterval) -> str:
    return number(100 * share["mean"], 1)


def whole(value: float) -> str:
    return f"{value:,.0f}"
