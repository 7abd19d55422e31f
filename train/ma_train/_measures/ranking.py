"""What `rank_by` means."""

from collections.abc import Collection

_ORDERS = {":highest": True, ":lowest": False}


def ranking_of(rank_by: str, metrics: Collection[str]) -> tuple[str, bool]:
    """The column, and whether its highest value comes first."""
    for ending, highest in _ORDERS.items():
        if rank_by.endswith(ending):
            return rank_by.removesuffix(ending), highest
    return rank_by, rank_by not in (*metrics, "travel")
