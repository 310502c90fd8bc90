"""MaxQuant's protein, peptide and evidence tables. Sites have their own module."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import split_group, text_column
from phosphonorm._core.data.modifications import parse_modified_sequence
from phosphonorm._core.data.precursors import PRECURSORS
from phosphonorm._core.runtime.messages import check_choice
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble, pivot
from phosphonorm.io._build.features import Annotations, complete_proteins
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.maxquant.columns import choose_columns, offered_samples
from phosphonorm.io._formats.maxquant.sites import COMMON_COLUMNS, PROBABILITY, read_sites
from phosphonorm.io._formats.peptides import with_retention_time
from phosphonorm.io._formats.reshaping import number_groups, one_level
from phosphonorm.io._text.table import Table

_RETENTION_TIME = {"retention_time": ["Calibrated retention time", "Retention time"]}
# Named after the modification that was searched: Phospho (STY), Phospho (ST) and so on.
_PHOSPHO_PROBABILITIES = re.compile(r"phospho[\W_]*[a-z]*[\W_]*probabilities", re.IGNORECASE)


def recognise(keys: set[str]) -> str | None:
    if {"rawfile", "scannumber"} <= keys:
        return "PSMs"
    is_all_peptides = {"massfractionalpart", "numberofdatapoints"} <= keys
    if "rawfile" in keys and (is_all_peptides or "msmssubmitted" in keys):
        return "diagnostics"
    if not any(
        key.startswith(("intensity", "lfqintensity", "reporterintensity", "ibaq")) for key in keys
    ):
        return None
    if keys & {"positionswithinproteins", "localizationprob"} and "feature" not in keys:
        return "sites"
    if "modifiedsequence" in keys and keys & {"rawfile", "experiment"} and "intensity" in keys:
        return "evidence"
    if {"sequence", "proteins"} <= keys:
        return "peptides"
    return "proteins" if keys & {"proteinids", "majorityproteinids"} else None


def offered(table: Table, kind: str) -> dict[str, list[Sample]]:
    return offered_samples(table.columns)


def load(
    table: Table,
    kind: str,
    request: Request,
    *,
    multiplicity: str = "expand",
    annotations: Sequence[str] = (),
) -> AnnData:
    check_choice("multiplicity", multiplicity, ("expand", "sum"))
    if kind == "evidence":
        return _read_evidence(table, request)
    selection = choose_columns(table, one_level(request), annotations)
    if kind == "sites":
        return read_sites(table, selection, request, expand=multiplicity == "expand")
    if kind == "proteins":
        spellings = {
            "protein": ["Protein IDs", "Majority protein IDs"],
            "razor_unique_peptides": ["Razor + unique peptides"],
            "only_identified_by_site": ["Only identified by site"],
        }
    else:
        spellings = {
            "sequence": ["Sequence"],
            "modification": ["Modifications"],
            "protein": ["Proteins"],
        }
        spellings |= _RETENTION_TIME
    var, values = Annotations(table, spellings | COMMON_COLUMNS).read(selection.columns)
    if "modification" in var:
        var["modification"] = [
            re.sub(r"[;,]\s*", "|", text).replace("Unmodified", "") for text in var["modification"]
        ]
    return assemble(
        table, values, selection, complete_proteins(var), request, format=f"MaxQuant {kind}"
    )


def _read_evidence(table: Table, request: Request) -> AnnData:
    """One row per peptide ion and run. Fractions are summed per experiment, and so are charges
    unless precursors are asked for.
    """
    # Here a column is a channel, and a sample is a channel in one experiment.
    channels = {
        kind: samples
        for kind, samples in offered_samples(table.columns).items()
        if samples and not kind.startswith("Ratio")
    }
    columns = sorted({sample.columns[0] for samples in channels.values() for sample in samples})
    spellings = {
        "modified": ["Modified sequence"],
        "protein": ["Proteins", "Leading proteins"],
        **localization.probability_columns(table, _PHOSPHO_PROBABILITIES),
    } | _RETENTION_TIME
    if request.intensity == PRECURSORS:
        spellings |= {
            "charge": ["Charge"],
            "leading": ["Leading razor protein", "Leading proteins"],
        }
    annotations = Annotations(
        table,
        spellings | {name: headers for name, headers in COMMON_COLUMNS.items() if name != "id"},
    )
    run_columns = [
        column for name in ("Experiment", "Raw file") if (column := table.find(name)) is not None
    ]
    block = table.read([*annotations.text, *run_columns], [*annotations.numbers, *columns])
    ions, values = annotations.split(block)
    run_cells = next(
        (block.text[column] for column in run_columns if (block.text[column] != "").all()), None
    )
    if run_cells is None:
        raise ValueError(
            f"{table.name} has rows with no Experiment or Raw file, so their sample is unknown."
        )
    run_codes, runs = pd.factorize(run_cells)
    in_runs = {
        kind: [_in_run(sample, run, len(runs) > 1) for run in sorted(runs) for sample in samples]
        for kind, samples in channels.items()
    }
    selection = select_samples(table.name, in_runs, one_level(request))

    codes, first_rows = number_groups(ions, ["modified", "charge"])
    peptides = ions.pop("modified").to_numpy()[first_rows]
    run_numbers = {run: code for code, run in enumerate(runs)}
    selected_runs = [run_numbers[sample.obs["experiment"]] for sample in selection.samples]
    wanted = {
        column: pivot(run_codes, codes, values[columns.index(column)], (len(runs), len(peptides)))
        for column in set(selection.columns)
    }
    matrix = np.array(
        [wanted[column][run] for column, run in zip(selection.columns, selected_runs, strict=True)]
    )
    probabilities = localization.pop_probabilities(ions)
    var = with_retention_time(ions.groupby(codes).first(), ions, codes)
    var["sequence"], var["modification"] = zip(*map(parse_modified_sequence, peptides), strict=True)
    if "leading" in var:
        groups = map(";".join, zip(var.pop("leading"), text_column(var, "protein"), strict=True))
        var["protein"] = [";".join(dict.fromkeys(split_group(group))) for group in groups]
    rows = pd.DataFrame({"sample": run_codes})
    if probabilities is not None:
        rows["probabilities"] = probabilities
        counts = np.array([text.count("Phospho") for text in var["modification"]])[codes]
        weakest = pd.Series(
            [_weakest_site(text, count) for text, count in zip(probabilities, counts, strict=True)]
        )
        var["localization_prob"] = weakest.groupby(codes).max()
    adata = assemble(
        table.name, matrix, selection, complete_proteins(var), request, format="MaxQuant evidence"
    )
    return localization.add_from_rows(adata, rows, codes, selected_runs)


def _in_run(channel: Sample, run: str, is_one_of_several: bool) -> Sample:
    obs = {**channel.obs, "experiment": run}
    if "channel" not in obs:
        return replace(channel, label=run, aliases=(), obs=obs)
    if is_one_of_several:
        obs["batch"] = run
    return replace(channel, label=f"{channel.label} {run}", aliases=(), obs=obs)


def _weakest_site(probabilities: str, count: int) -> float:
    values = sorted(
        (float(text.replace(",", ".")) for text in PROBABILITY.findall(probabilities)),
        reverse=True,
    )
    return values[count - 1] if 0 < count <= len(values) else np.nan


FORMAT = Format(
    "MaxQuant",
    by_header(recognise),
    load,
    options=("multiplicity", "annotations"),
    refused={
        "PSMs": "MaxQuant's table of PSMs or scans. Read Phospho (STY)Sites.txt, proteinGroups.txt or "
        "evidence.txt",
        "diagnostics": "one of MaxQuant's tables on its runs or peaks. Read Phospho (STY)Sites.txt, "
        "proteinGroups.txt or evidence.txt",
    },
    has_levels=True,
)
