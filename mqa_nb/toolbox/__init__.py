"""Helpers that belong to no chapter."""
