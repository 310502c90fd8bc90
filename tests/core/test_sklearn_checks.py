"""scikit-learn's own checks, which pass bare arrays of small values that are often negative."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks

import phosphonorm as pn
from phosphonorm._core.estimators.base import Transformer
from tests.estimators import ALL

pytestmark = pytest.mark.filterwarnings("ignore::phosphonorm.PhosphonormWarning")


class OwnReference:
    """The checks cannot pass a reference, so derive one from each sample."""

    def _reference_for(self, X, data, reference):
        return self._unpack_reference(np.abs(data.values) / 2 + 1)


class Pairwise(OwnReference, pn.PairwiseNormalizer):
    pass


class Protein(OwnReference, pn.ProteinCorrector):
    pass


class OneBatch:
    """Nor can they pass a design, so make all samples bridges and replicates in one batch."""

    def _unpack(self, X):
        data = Transformer._unpack(self, X)
        obs = data.obs.assign(batch="a", is_bridge=True, condition="a", run_order=1)
        return replace(data, obs=obs, var=data.var.assign(is_stable_site=True))


class Bridge(OneBatch, pn.BridgeNormalizer):
    pass


class Centerer(OneBatch, pn.BatchCenterer):
    pass


class ComBat(OneBatch, pn.ComBatCorrector):
    pass


class RUV(OneBatch, pn.RUVCorrector):
    pass


class Drift(OneBatch, pn.DriftCorrector):
    pass


class Summary(pn.Summarizer):
    """Nor annotations, so pair the features."""

    def _unpack(self, X):
        data = super()._unpack(X)
        return replace(data, var=data.var.assign(group=np.arange(data.n_features) // 2))


SPECIAL = {
    pn.Summarizer: Summary(by="group"),
    pn.DriftCorrector: Drift(),
    pn.BridgeNormalizer: Bridge(),
    pn.BatchCenterer: Centerer(),
    pn.ComBatCorrector: ComBat(),
    pn.RUVCorrector: RUV(k=1),
    pn.PairwiseNormalizer: Pairwise(),
    pn.ProteinCorrector: Protein(),
    pn.HousekeepingNormalizer: pn.HousekeepingNormalizer(proteins=[0]),
    pn.SpikeInNormalizer: pn.SpikeInNormalizer(proteins=[0]),
    pn.TotalProteinNormalizer: pn.TotalProteinNormalizer(feature=0),
}


def instance(kind):
    estimator = clone(SPECIAL.get(kind, kind()))
    # On the log2 scale their zeros and negatives are ordinary values.
    takes_log2 = "scale" in estimator.get_params() and kind is not pn.Log2Transformer
    return estimator.set_params(scale="log2") if takes_log2 else estimator


def expected_failures(estimator):
    """The pickle check leaves rows with one of three values; test_contract.py pickles every estimator."""
    reasons = {
        (pn.PerseusImputer, pn.QRILCImputer): "one observed value has no SD to draw from",
        (
            pn.HousekeepingNormalizer,
            pn.SpikeInNormalizer,
            pn.TotalProteinNormalizer,
        ): "a sample lacks its only control",
        (pn.RUVCorrector,): "a sample has one control, and one factor needs two",
        (pn.PairwiseNormalizer,): "no anchor is quantified in every run",
    }
    reason = next((text for kinds, text in reasons.items() if isinstance(estimator, kinds)), None)
    return {"check_estimators_pickle": reason} if reason else {}


@estimator_checks.parametrize_with_checks(
    [instance(kind) for kind in ALL], expected_failed_checks=expected_failures
)
def test_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", ALL, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize(
    "check",
    ["check_set_output_transform", "check_transformer_get_feature_names_out"],
)
def test_output_check(kind, check):
    getattr(estimator_checks, check)(kind.__name__, instance(kind))
