"""Finding known sites among the measured ones, by position and by sequence window."""

import numpy as np
import pandas as pd

from phosphonorm._core.runtime.messages import listing
from phosphonorm.enrichment._results import NoMatchError
from phosphonorm.enrichment._sites import site_names

_FLANK, _CORE = 7, 3  # residues on each side that are compared, and that other genes are found by
_FEWEST_SHARED, _FEWEST_ACROSS_GENES = 7, 9
# Shares of equal residues. Orthologous sites seldom lie below the first, or unrelated ones above.
_SAME_SITE, _OTHER_SITE = 2 / 3, 1 / 2
_RESIDUES = np.frombuffer(b"ACDEFGHIKLMNPQRSTUVWY", dtype=np.uint8)


def match_sites(
    rows: pd.DataFrame,
    sites: pd.DataFrame,
    known: pd.DataFrame,
    *,
    organism: str | None = None,
    by_accession: bool = False,
) -> tuple[pd.DataFrame, dict[str, int | str]]:
    """Link ``sites`` to the rows of ``known``, which has ``gene``, ``site``, ``window`` and ``organism``.

    The links have the other columns of ``known``, the site's ``line`` and its ``label``. The
    counts say how many sites matched in each way.
    """
    names = site_names(rows, sites, by_accession=by_accession)
    if organism is not None:
        organism = _checked_organism(organism, known)
        known = known[known["organism"].isin([organism, ""])]
    place = ["gene", "site", "window", "organism"]
    known = known.assign(target=known.groupby(place, sort=False).ngroup())
    targets = known.drop_duplicates("target")[[*place, "target"]].astype(
        dict.fromkeys(place, object)
    )
    placed = names[names["gene"] != ""].merge(targets, on=["gene", "site"])
    if organism is None:
        matches = placed[placed["organism"] != ""].groupby("organism")["line"].nunique()
        organism = str(matches.idxmax()) if len(matches) else ""
    placed = placed.loc[placed["organism"].isin([organism, ""]), ["line", "label", "target"]]
    pairs, n_at_position = placed, placed["line"].nunique()
    if (sites["window"] != "").any() and (targets["window"] != "").any():
        ours, theirs = _letters(sites), _letters(targets)
        placed = placed[~(_compared(placed, ours, theirs)["identity"] < _OTHER_SITE)]
        pairs = pd.concat([placed, _by_window(names, targets, placed, ours, theirs)])
    if pairs.empty:
        raise NoMatchError(
            f"None of the {len(sites)} sites is among the known ones. The results have "
            f"{_examples(names)}, and the known sites are such as {_examples(targets)}. Both need "
            "gene symbols and protein positions, or sequence windows."
        )
    n_matched, n_by_position = pairs["line"].nunique(), placed["line"].nunique()
    return pairs.merge(known.drop(columns=place), on="target"), {
        "n_sites": len(sites),
        "n_matched": n_matched,
        "n_by_position": n_by_position,
        "n_by_window": n_matched - n_by_position,
        "n_other_window": n_at_position - n_by_position,
        "organism": organism,
    }


def _by_window(
    names: pd.DataFrame,
    targets: pd.DataFrame,
    placed: pd.DataFrame,
    ours: np.ndarray,
    theirs: np.ndarray,
) -> pd.DataFrame:
    """A known site takes the closest window of its gene, or failing that an equal one of any gene."""
    names = names.loc[ours[names["line"], _FLANK] > 0, ["line", "gene", "label"]]
    targets = targets.loc[theirs[:, _FLANK] > 0, ["target", "gene"]]

    def sharing(flank: int, left: pd.DataFrame, right: pd.DataFrame, *on: str) -> pd.DataFrame:
        left = left.assign(middle=_middle(ours[left["line"]], flank))
        right = right.assign(middle=_middle(theirs[right["target"]], flank))
        return _compared(left.merge(right, on=["middle", *on]), ours, theirs)

    alike = sharing(0, names[names["gene"] != ""], targets, "gene")
    alike = alike[alike["identity"] >= _SAME_SITE]
    # Repeats within a protein resemble each other, so each must be the other's best match.
    best = [alike.groupby(side)["identity"].transform("max") for side in ("line", "target")]
    alike = alike[
        (alike["identity"] >= np.maximum(*best)) & ~alike["target"].isin(placed["target"])
    ]
    left_over = targets[~targets["target"].isin(pd.concat([placed["target"], alike["target"]]))]
    equal = sharing(_CORE, names.drop_duplicates("line"), left_over)
    equal = equal[(equal["identity"] == 1) & (equal["shared"] >= _FEWEST_ACROSS_GENES)]
    return pd.concat([alike, equal])[["line", "label", "target"]]


def _letters(sites: pd.DataFrame) -> np.ndarray:
    """Sites x residues about the site, with 0 where the window or the protein has ended."""
    padding, width = "_" * _FLANK, 2 * _FLANK + 1

    def centred(window: str) -> str:
        start = len(window) // 2
        return (
            f"{padding}{window}{padding}"[start : start + width] if len(window) % 2 else "_" * width
        )

    text = "".join(map(centred, sites["window"].tolist())).encode("ascii", "replace").upper()
    letters = np.frombuffer(text, dtype=np.uint8).reshape(-1, width)
    return np.where(np.isin(letters, _RESIDUES), letters, 0)


def _middle(letters: np.ndarray, flank: int) -> np.ndarray:
    """The central residues as one number."""
    middle = letters[:, _FLANK - flank : _FLANK + flank + 1].astype(np.int64)
    return middle @ 128 ** np.arange(middle.shape[1], dtype=np.int64)


def _compared(pairs: pd.DataFrame, ours: np.ndarray, theirs: np.ndarray) -> pd.DataFrame:
    """Add how many residues both windows hold, and the share that are equal; NaN if too few."""
    left, right = ours[pairs["line"]], theirs[pairs["target"]]
    both = (left > 0) & (right > 0)
    shared = both.sum(axis=1)
    identity = (both & (left == right)).sum(axis=1) / np.maximum(shared, 1)
    return pairs.assign(shared=shared, identity=np.where(shared < _FEWEST_SHARED, np.nan, identity))


def _checked_organism(wanted: str, known: pd.DataFrame) -> str:
    if (name := str(wanted).strip().casefold()) not in set(known["organism"]):
        raise ValueError(
            f"organism must be one of {listing(sorted(set(known['organism']) - {''}))}; got "
            f"{wanted!r}."
        )
    return name


def _examples(sites: pd.DataFrame) -> str:
    first = sites.head(3).to_dict("records")
    return listing([f"{own['gene']} {own['site']}".strip() or own.get("window") for own in first])
