"""The value of a place and time, and moves."""
