"""The outcome of a test that finds nothing to test."""


class NoMatchError(ValueError):
    """The inputs are sound, but nothing in the results meets them."""
