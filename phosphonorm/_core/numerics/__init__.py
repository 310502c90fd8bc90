"""Functions of plain arrays."""
