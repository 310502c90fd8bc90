"""The first release's manual told users to import this base from here."""

from phosphonorm._core.estimators.normalizers import FactorNormalizer

__all__ = ["FactorNormalizer"]
