"""Figures. Each function draws on the `ax` it is given, or on a new figure, and returns it."""

from spatialkit.plot._field import field_map
from spatialkit.plot._style import use_style

__all__ = [
    "field_map",
    "use_style",
]
