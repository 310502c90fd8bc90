"""The CSV and ``.h5ad`` files of an analysis. docs/workflow.md describes each."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import accessions, text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.runtime.progress import progress
from phosphonorm.io import write, write_text_table
from phosphonorm.workflow._analysis import Analysis, TableAnalysis
from phosphonorm.workflow._normalized_matrix import normalized_matrices
from phosphonorm.workflow._rows import EVIDENCE, shared_measurements

_TABLES = (
    "results", "full_results", "original_matrix", "imputed_matrix", "clusters", "enrichment", "kinases",
    "global_shifts", "beyond_shift", "components", "batch_corrected_matrix", "phosphomatics",
    "series", "normalized_matrix",
)  # fmt: skip
_ANNOTATIONS = (
    "id",
    "gene",
    "protein",
    "protein_name",
    "residue",
    "position",
    "multiplicity",
    "localization_prob",
    "sequence",
    "modification",
    "is_shared",
)
FILE_NAMES = (
    "report.html",
    "report.pdf",
    *(
        prefix + name
        for prefix in ("", "proteins_", "corrected_")
        for name in ("data.h5ad", *(f"{table}.csv" for table in _TABLES))
    ),
)


def write_tables(analysis: Analysis, folder: Path) -> None:
    normalized = normalized_matrices(analysis)
    for index, (name, table) in enumerate(analysis.tables.items()):
        prefix, beyond = f"{name}_" if index else "", table.beyond_shift
        frames = {
            "results": wide_results(table),
            "full_results": table._with_evidence(table.results),
            "original_matrix": _matrix(table.original[:, table.data.var_names]),
            "normalized_matrix": _matrix(next(normalized), (*_ANNOTATIONS, "sites")),
            "imputed_matrix": _matrix(table.data),
            "clusters": table.clusters.reset_index(allow_duplicates=True),
            "series": table.series,
            "enrichment": table.enrichment,
            "kinases": table.kinases,
            "global_shifts": table.global_shifts,
            "beyond_shift": None if beyond is None else table._with_evidence(beyond),
            "components": table.components,
            "batch_corrected_matrix": (
                None if table.batch_corrected is None else _matrix(table.batch_corrected)
            ),
            "phosphomatics": _phosphomatics(table) if index == 0 else None,
        }
        for title in _TABLES:
            if frames[title] is not None:
                with progress(f"Writing {prefix}{title}.csv"):
                    write_text_table(frames[title], folder / f"{prefix}{title}.csv")
        write(table.data, folder / f"{prefix}data.h5ad")


def wide_results(table: TableAnalysis) -> pd.DataFrame:
    """One row per feature, in the order of the data."""
    data = unpack(table.data)
    columns = {"feature": data.features} | {
        name: data.var[name].array for name in _ANNOTATIONS if name in data.var
    }
    by_contrast = list(table._with_evidence(table.results).groupby("contrast", sort=False))
    for contrast, rows in by_contrast:
        columns |= {
            f"{contrast}_{name}": rows[name].to_numpy()
            for name in ("log2fc", "bound", "p_value", "p_adjusted", "significant")
            if name in rows
        }
    if table.anova is not None:
        columns |= {
            f"anova_{name}": table.anova[name].to_numpy() for name in ("p_value", "p_adjusted")
        }
    if table.series is not None:
        statistics = table.series.columns.difference(["feature", *data.var], sort=False)
        columns |= {f"series_{name}": table.series[name].to_numpy() for name in statistics}
    columns["significant"] = (
        table.results["significant"].to_numpy().reshape(-1, data.n_features).any(axis=0)
    )
    if table.series is not None:
        columns["significant"] = table.series["significant"].to_numpy()
    columns["imputed"] = (
        np.zeros(data.n_features, dtype=bool) if data.imputed is None else data.imputed.any(axis=0)
    )
    columns["n_missing"] = (
        ~data.observed() if data.imputed is None else data.imputed | ~data.observed()
    ).sum(axis=0)
    for contrast, rows in by_contrast:
        columns |= {f"{contrast}_{name}": rows[name].to_numpy() for name in EVIDENCE}
    if ((sets := shared_measurements(table.original, data.features)) >= 0).any():
        columns["same_values_as"] = _first_other(sets)
    return pd.DataFrame(columns)


def _first_other(sets: pd.Series) -> np.ndarray:
    """For each member of a set, its first row; for that row, the second."""
    names = np.full(len(sets), "", dtype=object)
    for number, rows in sets.groupby(sets.to_numpy()).indices.items():
        if number != -1:
            names[rows] = sets.index[rows[0]]
            names[rows[0]] = sets.index[rows[1]]
    return names


def _matrix(adata: AnnData, annotations: tuple[str, ...] = ()) -> pd.DataFrame:
    """Features in rows. pandas' own reshaping would copy the values twice."""
    values = adata.X  # a view gathers them anew each time
    dense = np.asarray(values) if isinstance(values, np.ndarray) else adata.to_df().to_numpy()
    frame = pd.DataFrame(dense.T, columns=adata.obs_names, copy=False)
    for place, name in enumerate(name for name in annotations if name in adata.var):
        frame.insert(place, name, adata.var[name].array, allow_duplicates=True)
    frame.insert(0, "feature", adata.var_names, allow_duplicates=True)
    return frame


def _phosphomatics(table: TableAnalysis) -> pd.DataFrame | None:
    """Sum before the valid-value filter, which may drop some of a site's multiplicities."""
    if not {"residue", "position"} <= set(table.original.var):
        return None
    data = unpack(table.pipeline["quality"].transform(table.original))
    owners = text_column(data.var, "protein" if "protein" in data.var else "gene")
    sites = pd.DataFrame(
        {
            "ID": [next(iter(accessions(group)), None) for group in owners],
            "Position": data.var["position"].array,
            "Residue": text_column(data.var, "residue"),
        }
    )
    quantities = pd.DataFrame(data.linear().T, columns=[f"QUANT_{label}" for label in data.samples])
    return (
        pd.concat([sites, quantities], axis=1)
        .groupby(list(sites), sort=False)
        .sum(min_count=1)
        .reset_index()
    )
