import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from tests.app import chromium
from tests.enrichment.support import random_windows
from tests.support import log2_data, sites_and_proteins


class Written(NamedTuple):
    folder: Path
    analysis: pn.workflow.Analysis


def analyzed(factory, *tables, **options):
    folder = factory.mktemp("report")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PhosphonormWarning)
        return Written(folder, pn.analyze(*tables, output=folder, **options))


@pytest.fixture(scope="session")
def with_proteome(tmp_path_factory):
    """Names that HTML, Plotly, ReportLab or a spreadsheet would read as something else."""
    sites, proteins = sites_and_proteins()
    for table in (sites, proteins):
        table.obs["condition"] = ["<b>ctrl"] * 4 + ["=1+1"] * 2 + ["a_vs_$x^$ & 'y'"] * 2
    sites.var_names = ["</script><img src=x>", "=SUM(A1,B1)", *sites.var_names[2:]]
    inputs = tmp_path_factory.mktemp("inputs")
    sets = {"<i>risen": range(15), "others": range(40, 70)}
    (inputs / "sets.gmt").write_text(
        "".join("\t".join([name, "", *(f"G{n}" for n in sets[name])]) + "\n" for name in sets)
    )
    substrates = pd.DataFrame(
        {"kinase": ["K1"] * 5 + ["K2"] * 5, "gene": [f"G{n}" for n in range(10, 20)], "site": "S10"}
    )
    return analyzed(
        tmp_path_factory,
        sites,
        proteins=proteins,
        normalization="mode",
        control="<b>ctrl",
        gene_sets=inputs / "sets.gmt",
        kinase_substrates=substrates,
    )


@pytest.fixture(scope="session")
def with_reference(tmp_path_factory):
    """Gaps that are not imputed, and one peptide that the control lacks."""
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts={"ctrl": 0, "drug": 1}, n_peptides=400, n_samples=4, n_runs=1
    )
    is_control = (enriched.obs["condition"] == "ctrl").to_numpy()
    enriched.X[:, 0] = np.where(is_control, np.nan, np.nanmedian(enriched.X, axis=1))
    return analyzed(tmp_path_factory, enriched, reference=plain, preset="calibrated")


@pytest.fixture(scope="session")
def in_batches(tmp_path_factory):
    """70 runs with long names, in two plexes with a bridge each, and no true change."""
    stem = "Serum-starved adipocytes, treated for 24 hours with "
    split = {f"{stem}vehicle": [17, 17], f"{stem}rapamycin": [17, 17]}
    data = pn.datasets.simulate_batches(split=split, n_features=150, regulated=0)
    return analyzed(tmp_path_factory, data, preset="calibrated", gaps="ignore")


@pytest.fixture(scope="session")
def with_kinases(tmp_path_factory):
    """Sites 0-9 rise early and 10-19 fall late. The kinase table has other positions for them."""
    times = np.repeat(["0 s", "5 s", "10 s"], 4)
    values = np.random.default_rng(0).normal(24, 0.2, (12, 300))
    values += np.random.default_rng(1).normal(0, 2, 300)
    values[4:8, :10] += 2
    values[8:, 10:20] -= 2
    sites, genes = log2_data(values, times), [f"G{number}" for number in range(300)]
    windows = random_windows(300, 15)
    sites.var = sites.var.assign(gene=genes, sites="S5", window=windows)
    sites.var_names = [f"{gene}_S5" for gene in genes]
    substrates = pd.DataFrame(
        {
            "kinase": np.repeat(["<b>early", "late", "idle"], 10),
            "gene": genes[:30],
            "site": ["S8"] * 20 + ["S5"] * 10,
            "window": windows[:30],
        }
    )
    inputs = tmp_path_factory.mktemp("inputs")
    libraries = {
        "sets.gmt": {"risers": genes[:10], "fallers": genes[10:20]},
        "signatures.gmt": {"opposite": [f"{window}-p;d" for window in windows[:10]]},
    }
    for name, sets in libraries.items():
        (inputs / name).write_text("".join("\t".join([own, "", *sets[own]]) + "\n" for own in sets))
    return analyzed(
        tmp_path_factory,
        sites,
        preset="calibrated",
        control="0 s",
        gene_sets=[inputs / name for name in libraries],
        kinase_substrates=substrates,
    )


@pytest.fixture(scope="session")
def in_series(tmp_path_factory):
    """Two genotypes at four times, and two QC pools.

    Sites 0-9 peak at 5 min in both, and 10-19 fall until 60 min in WT alone. At 60 min in WT, site
    20 vanishes, 21 has one value, and 22 appears. Sites 30 and 31 come from one peptide.
    """
    rng = np.random.default_rng(0)
    genotype, minutes = np.repeat(["WT", "<b>KO"], 12), np.tile(np.repeat([60, 0, 5, 15], 3), 2)
    values = rng.normal(24, 2, 120) + rng.normal(0, 0.15, (26, 120))
    values[:24, :10] += np.select([minutes == 5, minutes == 15], [3, 1])[:, None]
    values[:12, 10:20] -= minutes[:12, None] / 20
    values[:3, 20] = values[:2, 21] = values[3:6, 22] = np.nan
    values[:, 31] = values[:, 30]
    sites = log2_data(
        values,
        genotype=[*genotype, "WT", "WT"],
        minutes=[*minutes, 0, 0],
        role=["sample"] * 24 + ["QC pool"] * 2,
    )
    genes = [f"G{number}" for number in range(120)]
    genes[30:33] = "MAPK1", "MAPK1", "MAPK14"
    sites.var = sites.var.assign(gene=genes, residue="T", position=185, multiplicity=2)
    sites.var.loc["f31", "position"] = 190
    sites.var["protein_name"] = ["Ribosomal protein S6 kinase", *["Other"] * 119]
    sites.var_names = [f"{row.gene}_T{row.position}_M2" for row in sites.var.itertuples()]
    options = {"groupby": "genotype", "along": "minutes", "n_clusters": 2, "gaps": "ignore"}
    return analyzed(tmp_path_factory, sites, preset="calibrated", **options)


@pytest.fixture(scope="session")
def in_a_cohort(tmp_path_factory):
    """20 patients in two arms, each injected twice, with numbered rows and a covariate "condition".

    Site 7 rises by 0.05 a year, and site 8 by 3 under the drug. Patient 0 lacks site 7 in one run.
    """
    rng = np.random.default_rng(0)
    age, arm = rng.uniform(30, 80, 20).round(), np.repeat(["ctrl", "drug"], 10)
    values = rng.normal(0, 0.2, (20, 60)) + np.linspace(20, 26, 60)
    values[:, 7] += 0.05 * (age - 55)
    values[10:, 8] += 3
    values = np.repeat(values, 2, axis=0) + rng.normal(0, 0.05, (40, 60))
    values[0, 7] = np.nan
    design = {"sample": [f"P{n}" for n in range(20)], "arm": arm, "age": age}
    data = log2_data(
        values,
        np.tile(["frozen", "frozen", "fresh", "fresh"], 10),
        **{name: np.repeat(column, 2) for name, column in design.items()},
    )
    data.var = pd.DataFrame(
        {"gene": [f"G{n}" for n in range(60)], "residue": "S", "position": range(100, 160)},
        [f"UID{n}" for n in range(60)],
    )
    return analyzed(
        tmp_path_factory,
        data,
        preset="calibrated",
        groupby="arm",
        covariates=["age", "condition"],
        contrasts=["age", "drug_vs_ctrl"],
        min_log2fc=0.5,
        gaps="ignore",
    )


@pytest.fixture(scope="module")
def browser():
    with chromium.started() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser):
    """One for all tests, since a new tab and loading Plotly each take longer than most of them."""
    page, problems = browser.new_page(offline=True), []
    page.on("console", lambda note: note.type == "error" and problems.append(note.text))
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on(
        "request",
        lambda sent: (
            sent.url.startswith(("data:", "blob:"))
            or (sent.is_navigation_request() and sent.url.startswith("file:"))
            or problems.append(sent.url)
        ),
    )
    return page, problems


@pytest.fixture
def opened(tab):
    """Opens a report from its file. An error in the page, or a request for anything else, fails."""
    page, problems = tab

    def open_report(written, section, width=1280):
        page.set_viewport_size({"width": width, "height": 1400})
        page.goto(f"{(written.folder / 'report.html').as_uri()}#{section}")
        page.wait_for_selector(f"body[data-ready={section}]")
        # A report that the last test left open is not loaded again, and so must start afresh.
        page.evaluate(
            "window.initial ? update({...initial, section: state.section}) : window.initial = {...state}"
        )
        return page

    problems.clear()
    yield open_report
    assert problems == []
