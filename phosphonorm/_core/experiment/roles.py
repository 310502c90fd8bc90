"""What each run is: a sample, or a run that serves the measurement and is not compared."""

import re
from collections.abc import Collection, Sequence
from enum import StrEnum

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import flag_column, text_column
from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.yes_no import marked
from phosphonorm._core.numerics.summaries import divide, nanmean, nanmedian

ROLE = "role"  # the column of the design that may state them
RESOLVED_ROLE = "phosphonorm_role"


class Role(StrEnum):
    SAMPLE = "sample"
    BRIDGE = "bridge"
    POOL = "QC pool"
    CARRIER = "carrier"
    EMPTY = "empty"


_SPELLINGS = {role.casefold(): role for role in Role} | {"": Role.SAMPLE, "qc": Role.POOL}
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"  # as \b, but an underscore ends a word too
# IRS1 and IRS2 are genes, and a standard or a norm is a bridge only where no noun follows it.
_BRIDGE = re.compile(
    _START + r"((pool(ed)?|ref(erence)?|bridge|bridging|linker|gis|(master|super)?mix|mixed.lysate"
    r"|internal.standard|(norm|standard)(?![ _-][a-z]{3}))(pool|channel|sample)?\d*|irs(?![ _-]?[12]"
    r"(?!\d)))" + _END,
    re.IGNORECASE,
)
_FILLER = r"([\W_\d]|sample|channel|lysate|internal|global|common|plex|batch|tmt|set|run|inj)*"
_NAMES = {
    role: re.compile(f"{_FILLER}({words}){_FILLER}", re.IGNORECASE)
    for role, words in {
        Role.POOL: r"(pool(ed)?[\W_]*)?(qc|quality[\W_]*control)s?([\W_]*pool(ed|s)?)?",
        Role.CARRIER: r"carrier|boost(er)?",
        Role.EMPTY: r"empty|blank|unused|not[\W_]*used",
    }.items()
}
# In log2, against the typical run. A name needs less support from the values than no name does:
# an empty TMT channel holds a few percent of its neighbours, and a carrier many times a sample.
_WEAK, _VERY_WEAK, _STRONG = -3.0, -5.0, 2.0
_UNRELATED = 0.3  # a correlation with the typical run; real runs have 0.7 or more
_SPARSE = 0.1  # of the typical run's number of values, which chance matches in a blank reach
ENOUGH_FEATURES = 2000  # to tell these apart, so larger tables are thinned
_FEWEST_TO_CORRELATE = 30  # with fewer, unrelated runs pass 0.3 by chance


def states_roles(obs: pd.DataFrame) -> bool:
    """A column of that name with any other word in it is the user's own."""
    words = {cell.strip().casefold() for cell in text_column(obs, ROLE)}
    is_of_patients = "carrier" in words and "sample" not in words  # carriers of a mutation
    return ROLE in obs and words <= set(_SPELLINGS) and not is_of_patients


def stated_roles(
    obs: pd.DataFrame, bridge_key: str | None = "is_bridge", groupby: Sequence[str] = ("condition",)
) -> np.ndarray:
    """Each run's role by the design. The default bridge column may be absent; another may not.

    A column that holds the conditions has no other meaning, whatever it is called.
    """
    if RESOLVED_ROLE in obs:
        return np.array(list(map(Role, obs[RESOLVED_ROLE])), dtype=object)
    roles = np.full(len(obs), Role.SAMPLE, dtype=object)
    if ROLE not in groupby and states_roles(obs):
        roles[:] = [_SPELLINGS[cell.strip().casefold()] for cell in text_column(obs, ROLE)]
    for column in groupby if bridge_key is None else ():
        if column in obs:  # a bridge can only count as a sample if it has a condition
            roles[(text_column(obs, column) == "") & flag_column(obs, "is_bridge")] = Role.BRIDGE
    if "is_qc" in obs and "is_qc" not in groupby:
        roles[marked(obs, "is_qc", "is_qc")] = Role.POOL
    is_idle = bridge_key == "is_bridge" and (bridge_key not in obs or bridge_key in groupby)
    if bridge_key is not None and not is_idle:
        roles[marked(obs, bridge_key, "bridge_key")] = Role.BRIDGE
    return roles


def evident_roles(obs: pd.DataFrame, groupby: list[str], bridge_key: str | None) -> np.ndarray:
    """The stated roles, and QC pools that only the name of their condition gives away."""
    roles = stated_roles(obs, bridge_key, groupby)
    if RESOLVED_ROLE not in obs and not states_roles(obs):
        for column in groupby:
            is_named = np.array(
                [named_role(name) == Role.POOL for name in text_column(obs, column)]
            )
            roles[is_named & (roles == Role.SAMPLE)] = Role.POOL
    return roles


def find_samples(obs: pd.DataFrame, bridge_key: str | None = "is_bridge") -> np.ndarray:
    """The runs that belong to a condition."""
    return stated_roles(obs, bridge_key) == Role.SAMPLE


def mentions_a_bridge(name: str) -> bool:
    """For the name of a run, which may hold much else."""
    return _BRIDGE.search(name) is not None


def names_a_bridge(name: str) -> bool:
    """For a condition, where any further word may be what the experiment is about."""
    rest, count = _BRIDGE.subn("", name)
    return count > 0 and re.fullmatch(_FILLER, rest, re.IGNORECASE) is not None


def named_role(name: str) -> Role:
    return next((role for role, words in _NAMES.items() if words.fullmatch(name)), Role.SAMPLE)


def inferred_roles(data: Matrix, factors: list[np.ndarray], wanted: Collection[str]) -> np.ndarray:
    """The roles that the runs' names and values suggest. ``wanted`` conditions are samples.

    A name alone makes no channel empty, since "empty" may be an empty vector.
    """
    names = np.array(
        [
            next((role for role in map(named_role, labels) if role != Role.SAMPLE), Role.SAMPLE)
            for labels in zip(*factors, map(str, data.samples), strict=True)
        ],
        dtype=object,
    )
    roles = np.full(len(names), Role.SAMPLE, dtype=object)
    if not (names == Role.SAMPLE).any():
        return roles
    roles[names == Role.POOL] = Role.POOL
    level, coverage, correlation = _run_statistics(data, names == Role.SAMPLE)
    is_faint = (level < _WEAK) | (coverage < _SPARSE) | (correlation < _UNRELATED)
    roles[(names == Role.EMPTY) & is_faint] = Role.EMPTY
    roles[(level < _VERY_WEAK) & (correlation < _UNRELATED)] = Role.EMPTY
    roles[(names == Role.CARRIER) & (level > _STRONG)] = Role.CARRIER
    for levels in factors:
        roles[np.isin(levels, list(wanted))] = Role.SAMPLE
    return roles


def _run_statistics(
    data: Matrix, is_plain: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run against the typical one: its log2 level, its share of values, its correlation."""
    values = data.log2(slice(None, None, max(1, data.n_features // ENOUGH_FEATURES)))
    typical = nanmedian(values[is_plain], axis=0)
    counts = (~np.isnan(values)).sum(axis=1)
    correlation = np.full(len(values), np.nan)
    if has_levels(Matrix(values[is_plain], "log2", pd.DataFrame(), pd.DataFrame())):
        correlation = _correlations(values, typical)
    return nanmedian(values - typical), counts / max(np.median(counts[is_plain]), 1), correlation


def _correlations(runs: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Pearson's r of each row of (n_runs, n_features) with ``typical``; 0 if either is constant."""
    shared = ~np.isnan(runs + typical)
    pair = [np.where(shared, part, np.nan) for part in (runs, typical)]
    varies = np.all(
        [np.fmax.reduce(part, axis=1) > np.fmin.reduce(part, axis=1) for part in pair], 0
    )
    x, y = (part - nanmean(part, axis=1)[:, None] for part in pair)
    r = divide(nanmean(x * y, axis=1), np.sqrt(nanmean(x**2, axis=1) * nanmean(y**2, axis=1)))
    return np.where(shared.sum(axis=1) < _FEWEST_TO_CORRELATE, np.nan, np.where(varies, r, 0.0))
