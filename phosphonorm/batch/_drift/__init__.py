"""Drift over the order of the runs."""
