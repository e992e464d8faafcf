"""The paper's workloads, prediction and algorithms."""
