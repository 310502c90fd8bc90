"""The estimator base, and numerics that more than one method uses."""
