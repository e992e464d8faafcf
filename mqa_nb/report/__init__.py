"""Reasons, the output folder, the page and plots."""
