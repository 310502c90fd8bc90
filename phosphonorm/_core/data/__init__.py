"""Containers, the Matrix, the record, the scale and the annotations of features."""
