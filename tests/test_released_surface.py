"""Programs written against a release keep working. A "!" marks what is required."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from tests.surface import RELEASED, surface


def breaks(released, current):
    for name, facts in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        # What was required may become optional, but not the reverse.
        for fact in facts:
            if fact not in current[name] and fact.replace("!", "") not in current[name]:
                yield f"{name} lost {fact}"
        for fact in current[name]:
            method = fact.partition("(")[0]
            if "!" in fact and fact not in facts and (method == fact or method in facts):
                yield f"{name} requires {fact}"


@pytest.mark.parametrize("release", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_nothing_released_is_lost(release):
    assert list(breaks(json.loads(release.read_text(encoding="utf-8")), surface())) == []


def test_every_release_is_guarded():
    assert {"4196443", "1db3af2", "0.3.0", "0.4.0"} <= {
        path.stem for path in RELEASED.glob("*.json")
    }


@pytest.mark.parametrize(
    "current",
    [{}, {"f": ["a at 0", "a!"]}, {"f": ["a at 1", "a!", "b"]}, {"f": ["a at 0", "a!", "b", "c!"]}],
)
def test_each_kind_of_break_is_noticed(current):
    assert len(list(breaks({"f": ["a at 0", "a!", "b"]}, current))) == 1


def test_a_normalizer_on_the_private_base_that_the_first_manual_showed():
    from phosphonorm._core.normalizers import FactorNormalizer

    class UpperQuartileScaler(FactorNormalizer):
        _factor_column = "upper_quartile_factor"

        def __init__(self, *, scale="auto", layer=None):
            self.scale = scale
            self.layer = layer

        def _fit(self, data):
            self.target_ = np.nanquantile(data.log2(), 0.75, axis=1).mean()

        def _log2_factors(self, data):
            return self.target_ - np.nanquantile(data.log2(), 0.75, axis=1)

    scaler = UpperQuartileScaler()
    out = scaler.fit_transform(pn.datasets.simulate_rppa())
    assert_allclose(np.nanquantile(np.log2(out.X), 0.75, axis=1), scaler.target_)
    assert "upper_quartile_factor" in out.obs
