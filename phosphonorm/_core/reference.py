"""A second table measured on the same samples: pairing its runs, and carrying it in the data."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core import record
from phosphonorm._core.annotations import with_peptide_columns
from phosphonorm._core.base import Transformer
from phosphonorm._core.batch import Batch, Result
from phosphonorm._core.containers import in_memory, scale_on_record, unpack
from phosphonorm._core.messages import listing, warn
from phosphonorm._core.numerics import group_summary, nanmedian

DEFAULT_KEY = "reference"
_MATCHING_COLUMNS = (
    "sequence", "modification", "protein", "residue", "position", "multiplicity",
    "is_reverse", "is_contaminant",
)  # fmt: skip


def attach_reference(
    data: AnnData, reference: AnnData, *, sample_key: str | None = None, key: str = DEFAULT_KEY
) -> AnnData:
    """Return a copy of ``data`` that carries its reference through every split of its rows.

    Parameters
    ----------
    data : AnnData
        The enriched peptides or sites.
    reference : AnnData
        The non-enriched runs, or the proteome. Runs pair by name. A proteome with other labels
        pairs by ``obs["condition"]``, each sample getting the median of its condition.
    sample_key : str, optional
        An ``obs`` column that pairs the runs where the two tables label them differently.
    key : str, default="reference"
        Where to keep it. To carry two references, give each a key and pass that key to its
        estimator as ``reference_key``.

    Returns
    -------
    AnnData
        With the values in ``obsm[key]`` and their annotations in
        ``uns["phosphonorm"]["references"][key]``.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, plain = pn.datasets.simulate_enrichment()
    >>> data = pn.attach_reference(enriched, plain)
    >>> pn.PairwiseNormalizer().fit_transform(data[:6]).n_obs
    6
    """
    if not (isinstance(data, AnnData) and isinstance(reference, AnnData)):
        raise TypeError("attach_reference takes two AnnData objects; phosphonorm.read makes them.")
    if key in data.obsm and key not in record.read_record(data).get("references", {}):
        raise ValueError(f"obsm[{key!r}] is already in use. Pass another key=.")
    runs = Batch(np.empty((data.n_obs, 0)), "linear", data.obs, pd.DataFrame())
    is_proteome = "modification" not in with_peptide_columns(reference.var)
    paired = pair_runs(runs, unpack(reference), sample_key, or_by_condition=is_proteome)
    out = in_memory(data).copy()
    out.obsm[key] = np.array((paired if is_proteome else paired.measured()).values)
    record.record_step(out, "attach_reference", {"sample_key": sample_key, "key": key})
    out.uns[record.KEY].setdefault("references", {})[key] = {
        "scale": paired.scale,
        "var": _storable_annotations(with_peptide_columns(paired.var)),
    }
    return out


def attached_reference(X: Any, key: str = DEFAULT_KEY) -> Batch | None:
    if not isinstance(X, AnnData) or key not in X.obsm:
        return None
    stored = record.read_record(X).get("references", {}).get(key)
    if stored is None or len(stored["var"]) != X.obsm[key].shape[1]:
        raise ValueError(
            f"obsm[{key!r}] has lost its annotations in uns, as anndata.concat drops them. "
            "Call attach_reference again."
        )
    return Batch(np.asarray(X.obsm[key]), stored["scale"], X.obs, stored["var"])


def pair_runs(
    data: Batch, reference: Batch, sample_key: str | None, *, or_by_condition: bool
) -> Batch:
    """Return the reference with one row for each sample of ``data``, in that order."""
    if not (data.named_samples and reference.named_samples):
        if data.n_samples != reference.n_samples:
            raise ValueError(
                f"Samples without names pair by position, but the data have {data.n_samples} "
                f"and the reference has {reference.n_samples}."
            )
        return replace(reference, obs=data.obs)
    if sample_key is not None and sample_key not in data.obs and sample_key not in reference.obs:
        data.obs_column(sample_key, "sample_key")
    ours, theirs = (_pairing_labels(table, sample_key) for table in (data, reference))
    unpaired = ~ours.isin(theirs)
    if (
        or_by_condition
        and unpaired.any()
        and "condition" in data.obs
        and "condition" in reference.obs
    ):
        return _condition_medians(data, reference)
    compared = "name" if sample_key is None else f"obs[{sample_key!r}]"
    if unpaired.any():
        raise ValueError(
            f"Runs {listing(ours[unpaired])} have no partner in the reference, which has "
            f"{listing(theirs)} (compared by {compared}). Pass their reference runs, use "
            "sample_key if the tables label them differently, or use attach_reference inside "
            "cross-validation."
        )
    if (repeated := theirs.duplicated() & theirs.isin(ours)).any():
        raise ValueError(
            f"{listing(theirs[repeated].unique())} each name several reference runs (compared by "
            f"{compared}). Pair on a column that is unique per run, or use collapse_replicates."
        )
    first = np.flatnonzero(~theirs.duplicated())
    rows = first[theirs[first].get_indexer(ours)]
    in_order = np.array_equal(rows, np.arange(reference.n_samples))
    return replace(reference if in_order else reference.take_samples(rows), obs=data.obs)


class ReferenceTransformer(Transformer, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """An estimator whose methods also receive the paired reference, however it was passed."""

    sample_key: str | None
    reference_key: str
    _pairs_by_condition = False

    __metadata_request__fit = {"reference": True}  # noqa: RUF012
    __metadata_request__transform = {"reference": True}  # noqa: RUF012

    def _fit_paired(self, data: Batch, reference: Batch) -> None:
        raise NotImplementedError

    def _transform_paired(self, data: Batch, reference: Batch) -> Result:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from ``X`` and its reference: ``reference``, an AnnData ``y``, or the attached one."""
        self._fit_inputs(X, y, reference)
        return self

    def transform(self, X: Any, reference: Any = None) -> Any:  # type: ignore[override]
        """Transform ``X`` with ``reference``, else the attached one, else the one given to fit."""
        data = self._unpack_new(X)
        return self._pack(
            X, data, self._transform_paired(data, self._reference_for(X, data, reference))
        )

    def fit_transform(self, X: Any, y: Any = None, reference: Any = None) -> Any:
        """Fit to ``X`` and its reference, then transform it."""
        data, paired = self._fit_inputs(X, y, reference)
        return self._pack(X, data, self._transform_paired(data, paired))

    def _fit_inputs(self, X: Any, y: Any, reference: Any) -> tuple[Batch, Batch]:
        if isinstance(y, AnnData):
            if reference is not None:
                raise ValueError("Two references were given, as y and as reference=. Pass one.")
            reference = y
        data = self._unpack_training(X)
        self._given_reference: Batch | None = None
        if reference is None:
            paired = self._reference_for(X, data, None)
        else:
            given = self._unpack_reference(reference)
            paired = self._pair(data, given)
            # Kept only to look runs up by name later; nothing is learned from unpaired runs.
            self._given_reference = replace(
                given, values=given.values.copy(), obs=given.obs.copy(), var=given.var.copy()
            )
            self._probe = _probe(data)
        self._fit_paired(data, paired)
        self._mark_fitted()
        return data, paired

    def _reference_for(self, X: Any, data: Batch, reference: Any) -> Batch:
        if reference is not None:
            return self._pair(data, self._unpack_reference(reference))
        if (attached := attached_reference(X, self.reference_key)) is not None:
            return attached
        if self._given_reference is None:
            raise ValueError(
                f"{type(self).__name__} needs a reference. Pass reference=, or put it inside the "
                "data with phosphonorm.attach_reference."
            )
        paired = self._pair(data, self._given_reference)
        self._check_same_runs(data)
        return paired

    def _check_same_runs(self, data: Batch) -> None:
        """A new cohort that reuses the training labels must not get the training reference unseen."""
        if not (data.features.is_unique and self._probe.columns.is_unique):
            return
        known = self._probe[~self._probe.index.duplicated()].reindex(data.samples).to_numpy()
        columns = data.features.get_indexer(self._probe.columns)
        change = (data.log2(columns) - known)[:, columns >= 0]
        differs = (np.abs(change - nanmedian(change)[:, None]) > 1e-3).any(axis=1)
        if not differs.any():
            return
        message = (
            f"Samples {listing(data.samples[differs])} differ from the training samples of the "
            "same name or position, yet the reference given to fit is all there is for them. If "
            "they are new runs, pass their own: transform(X, reference=...)."
        )
        if not data.named_samples:
            raise ValueError(message)
        warn(message)

    def _unpack_reference(self, reference: Any) -> Batch:
        return unpack(reference, scale="auto" if scale_on_record(reference) else self.scale)

    def _pair(self, data: Batch, reference: Batch) -> Batch:
        return pair_runs(data, reference, self.sample_key, or_by_condition=self._pairs_by_condition)


def _probe(data: Batch) -> pd.DataFrame:
    """A few log2 values per sample, enough to recognise it."""
    columns = slice(None, None, max(1, data.n_features // 64))
    return pd.DataFrame(data.log2(columns), index=data.samples, columns=data.features[columns])


def _pairing_labels(table: Batch, sample_key: str | None) -> pd.Index:
    if sample_key is not None and sample_key in table.obs:
        return pd.Index(table.obs_column(sample_key, "sample_key").astype(str))
    return table.samples


def _condition_medians(data: Batch, reference: Batch) -> Batch:
    codes, conditions = reference.groups("condition", "condition")
    ours = data.obs_column("condition", "condition").astype(str)
    rows = pd.Index(conditions).get_indexer(ours)
    if (rows < 0).any():
        raise ValueError(
            f"The reference has other sample labels, so it pairs by condition, but it lacks "
            f"{listing(ours[rows < 0].unique())}; it has {listing(conditions)}. Name the "
            "conditions alike in both designs."
        )
    if (shared := data.samples.isin(reference.samples)).any():
        warn(
            f"The reference lacks {listing(data.samples[~shared])}, so every sample is paired "
            "with the median of its condition. Drop those samples to pair the rest one to one."
        )
    medians = group_summary(reference.log2(), codes, nanmedian)
    return replace(reference, values=medians[rows], scale="log2", obs=data.obs, imputed=None)


def _storable_annotations(var: pd.DataFrame) -> pd.DataFrame:
    """Keep what matching needs. Text becomes categorical, the one form HDF5 takes with gaps."""
    kept = var[[name for name in _MATCHING_COLUMNS if name in var]].copy()
    for name in kept:
        if kept[name].dtype.kind == "O":
            kept[name] = pd.Categorical(kept[name].astype(object).fillna("").astype(str))
    return kept
