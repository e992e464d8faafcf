"""Assign mobile workers to location-bound tasks under a travel budget."""

__version__ = "0.1.0"
