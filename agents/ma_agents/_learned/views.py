"""Where wrappers.py finds the views."""

from .kinds import make_view
from .view import View

__all__ = ["View", "make_view"]
