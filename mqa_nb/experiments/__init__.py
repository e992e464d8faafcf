"""Sweeps, verdicts and benchmarks."""
