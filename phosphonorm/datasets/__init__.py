"""Simulated experiments with known truth, and the public Kauko data."""

from phosphonorm.datasets._simulate import simulate_enrichment, simulate_rppa

__all__ = ["simulate_enrichment", "simulate_rppa"]
