"""Scenarios, simulation, live dispatch and checking, with their options."""
