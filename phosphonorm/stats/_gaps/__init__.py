"""The model of missing values: what they say about a contrast, without imputing them.

``_layout`` arranges the samples, and ``_plexes`` finds the missing values that say nothing.
``_training`` and ``_curve`` learn the chance of detection. With it, ``_joint`` fits a feature's
values and gaps together, and ``_absent`` bounds a change where a condition has no value at all.
``_revision`` takes these steps in turn.
"""

from phosphonorm.stats._gaps._revision import revise_for_gaps

__all__ = ["revise_for_gaps"]
