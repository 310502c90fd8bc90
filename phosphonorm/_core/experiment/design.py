"""The columns of a design that have a meaning by their name alone."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.experiment import RESERVED, combined, lies_within

_SAMPLE = re.compile(
    r"(bio(logical)?)?samples?(id|name|ref|no|number)?|sourcename|specimen(id)?|lysate(id)?"
    r"|bio(logical)?rep(licate)?s?(id)?"
)
_SUBJECT = re.compile(r"(subject|patient|donor|individual|participant|animal|mouse|rat)(id|no)?")
_OF_RUNS = re.compile(
    r"tech|inj|^run|file|fraction|order|channel|date|label|^msrun|assay|totalprot"
)
_NUMBER = r"(id|no|nr|num(ber)?|name)?"
_BATCH = re.compile(
    r"((tmt(pro)?|itraq|(lc)?ms|rppa|sample|prep|run|digest(ion)?|processing|experiment(al)?)?"
    r"(batch|plate|(multi)?plex|gel|slide|kit|lot|mixture)|(tmt(pro)?|itraq|rppa)(set|mix|exp(eriment)?)"
    rf"|lab(oratory)?|instrument){_NUMBER}"
)
# These may as well be what the experiment is about: a tumour's site, or the day of a time course.
_BATCH_OR_BIOLOGY = re.compile(rf"(set|site|cent(er|re)|day|column){_NUMBER}")


def infer_replicate_key(obs: pd.DataFrame, conditions: np.ndarray) -> str | None:
    """The column, other than "sample", by which some runs of a condition are one sample.

    Its name must say so, or it must number the replicates with repeats that nothing else explains.
    """
    obs = obs.drop(columns=RESERVED, errors="ignore")
    named = [name for name in obs if _SAMPLE.fullmatch(_key(name))]
    for name in [*named, *(["replicate"] if "replicate" in obs else [])]:
        cells = text_column(obs, name)
        samples = combined(pd.factorize(cells)[0], conditions)
        if not all(cells) or not conditions.max() < samples.max() < len(obs) - 1:
            continue
        others = [other for other in obs if _SUBJECT.fullmatch(_key(other))]
        if name not in named:
            others += [other for other in obs if _describes_samples(obs, other)]
        if all(lies_within(samples, pd.factorize(text_column(obs, other))[0]) for other in others):
            return str(name)
    return None


def names_batches(column: str) -> bool:
    return _BATCH.fullmatch(_key(column)) is not None


def may_name_batches(column: str) -> bool:
    return names_batches(column) or _BATCH_OR_BIOLOGY.fullmatch(_key(column)) is not None


def _describes_samples(obs: pd.DataFrame, name: str) -> bool:
    """A column that tells all runs apart, or counts injections, says nothing of the samples."""
    return _OF_RUNS.search(_key(name)) is None and obs[name].duplicated().any()


def _key(name: object) -> str:
    return re.sub(r"[\W_]+", "", str(name).casefold())
