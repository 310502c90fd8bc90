"""The bases of the estimators, the check of their contract, and second tables."""
