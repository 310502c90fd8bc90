"""How a table carries the sites of its precursors, and their probabilities in each run.

Everything lies in ``var`` and ``layers``, which follow any slice of runs or features.

``var["protein"]``
    The protein group. Positions belong to its first member, the leading protein.
``var["all_proteins"]``
    Every protein that holds the peptide, where a program lists them apart from the group.
``var["site"]``, ``var["window"]``
    ``S12;T15`` and their sequence windows, in the order of the peptide's phosphates. A site table
    has ``residue``, ``position`` and ``multiplicity`` too.
``layers["localization_prob"]``, ``["localization_prob_2"]``, ...
    The probability of a row's first, second, ... site in each run; NaN where none is known.
``layers["unlocalized"]``
    True where a value was measured, but dropped because its phosphate sat elsewhere in that run.
    Such a gap is no evidence of a low level.
"""

import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import number_column, split_group, text_column
from phosphonorm._core.data.names import first
from phosphonorm._core.data.sites import row_sites
from phosphonorm._core.runtime.messages import check_choice

PRECURSORS = "precursors"  # as ``intensity``: the precursor quantity, whatever the format
LOCALIZATION = "localization_prob"
UNLOCALIZED = "unlocalized"
LOCALIZATION_RULES = ("best", "lenient", "strict")
# Below this a run speaks against the site. Above it, the run merely fails to confirm it.
LENIENT_RUN_CUTOFF = 0.2
MAX_MULTIPLICITY = 3  # stands for three and more, as in MaxQuant


def localization_layer(slot: int) -> str:
    """The name of the layer for each row's site number ``slot``, counted from 0."""
    return f"{LOCALIZATION}_{slot + 1}" if slot else LOCALIZATION


def is_localization_layer(name: str | None) -> bool:
    """Whether a layer holds probabilities or marks, which have no scale, in place of quantities."""
    return re.fullmatch(rf"{LOCALIZATION}(_\d+)?|{UNLOCALIZED}", name or "") is not None


def localization_layers(layers: Mapping[str, Any]) -> list[Any]:
    """The layers of probabilities, each (n_runs, n_features), in the order of a row's sites."""
    names = takewhile(layers.__contains__, map(localization_layer, count()))
    return [layers[name] for name in names]


def run_cutoff(rule: str, cutoff: float) -> float:
    """The probability that a value needs in its own run, where its site needs ``cutoff`` in one."""
    check_choice("localization", rule, LOCALIZATION_RULES)
    return {"best": 0.0, "lenient": min(LENIENT_RUN_CUTOFF, cutoff), "strict": cutoff}[rule]


def is_below(probabilities: np.ndarray, cutoff: float) -> np.ndarray:
    """Compare in the single precision of the layers, so that 0.7 reaches 0.7. NaN is not below."""
    return np.asarray(probabilities, dtype=np.float32) < np.float32(cutoff)


def site_links(var: pd.DataFrame) -> pd.DataFrame:
    """One row for each site of each feature, of a precursor table or a site table.

    ``feature`` is the row in ``var``, and ``slot`` the site's place among those of that row.
    ``protein`` (the leading one), ``residue``, ``position`` and ``multiplicity`` identify the site;
    the multiplicity is 0 where a site table states none. ``window`` may be empty. Features without
    a phosphate or a position have no row.
    """
    is_site_table = "position" in var
    stated = np.nan_to_num(number_column(var, "multiplicity"))
    owners = text_column(var, "protein" if "protein" in var else "gene")
    links = []
    rows = zip(owners, row_sites(var), text_column(var, "window"), stated, strict=True)
    for feature, (group, listed, joined_windows, multiplicity) in enumerate(rows):
        sites, windows = split_group(listed), joined_windows.split(";")
        protein = first(group)
        n_phosphates = min(
            int(multiplicity) or (0 if is_site_table else len(sites)), MAX_MULTIPLICITY
        )
        for slot, site in enumerate(sites):
            window = windows[slot] if len(windows) >= len(sites) else ""
            links.append((feature, slot, protein, site[0], int(site[1:]), n_phosphates, window))
    columns = ["feature", "slot", "protein", "residue", "position", "multiplicity", "window"]
    whole = dict.fromkeys(["feature", "slot", "position", "multiplicity"], np.int64)
    return pd.DataFrame(links, columns=columns).astype(whole)


def link_probabilities(
    links: pd.DataFrame, var: pd.DataFrame, layers: Mapping[str, Any], n_runs: int
) -> np.ndarray:
    """Each link's probability in each run, as float32 of shape (n_runs, n_links); NaN if unknown.

    A table that has only ``var["localization_prob"]`` gives that in every run.
    """
    features, slots = links["feature"].to_numpy(), links["slot"].to_numpy()
    per_slot = localization_layers(layers)
    probabilities = np.empty((n_runs, len(links)), dtype=np.float32)
    probabilities[:] = number_column(var, LOCALIZATION)[features]
    for slot, layer in enumerate(per_slot):
        in_slot = np.flatnonzero(slots == slot)
        probabilities[:, in_slot] = np.asarray(layer)[:, features[in_slot]]
    return probabilities


def ion_keys(var: pd.DataFrame) -> np.ndarray:
    """A text for each feature that isomer rows share: sequence, charge and counts of modifications.

    Isomers have one mass, and a report may list one peak's quantity under each of them. The rows
    of a site table, and rows without a sequence, have their own names as keys.
    """
    names = var.index.astype(str).to_numpy(dtype=object)
    if "position" in var:
        return names
    sequences = text_column(var, "sequence")
    charges = np.nan_to_num(number_column(var, "charge"))
    ions = zip(sequences, text_column(var, "modification"), charges, strict=True)
    keys = [
        f"{sequence}/{_composition(changes)}/{charge:.0f}" for sequence, changes, charge in ions
    ]
    return np.where(sequences == "", names, np.array(keys, dtype=object))


@lru_cache(maxsize=4096)
def _composition(modification: str) -> str:
    """``[3] Phospho (S)|[9] Phospho (T)`` gives ``2 Phospho``."""
    names = (re.sub(r"\[[^\]]*\]|\([^()]*\)", "", part).strip() for part in modification.split("|"))
    return ",".join(f"{number} {name}" for name, number in sorted(Counter(names).items()) if name)
