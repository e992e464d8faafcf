"""Forecasts and the value of waiting."""
