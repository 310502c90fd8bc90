"""Signs that the runs or the design of an experiment may mislead its tests."""
