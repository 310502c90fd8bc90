"""The code in the README and the docs runs, and the reference is complete."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def named_files(tmp_path, monkeypatch):
    """The files that the examples mention."""
    monkeypatch.chdir(tmp_path)
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=300, n_samples=4, n_runs=1)
    pn.write(enriched, "enriched.tsv")
    pn.write(plain, "non_enriched.tsv")
    enriched.obs[["condition", "replicate"]].to_csv("design.tsv", sep="\t", index_label="label")
    var = enriched.var
    sites = {
        "Proteins": var["protein"],
        "Gene names": var["gene"],
        "Amino acid": "S",
        "Positions within proteins": var["sites"].str[1:],
    }
    pd.DataFrame(sites).join(enriched.to_df().T.add_prefix("Intensity ")).to_csv(
        "Phospho (STY)Sites.txt", sep="\t", index=False
    )
    proteins = (
        plain.to_df()
        .T.add_prefix("LFQ intensity ")[-75:]
        .assign(**{"Protein IDs": var["protein"].unique()})
    )
    proteins.to_csv("proteinGroups.txt", sep="\t", index=False)
    var[["gene", "sites"]].assign(kinase="AKT1").rename(columns={"sites": "site"})[:20].to_csv(
        "kinase_substrates.tsv", sep="\t", index=False
    )
    rows = enriched.to_df().rename_axis("Run").melt(ignore_index=False).dropna().reset_index()
    rows = rows.join(var, on="variable")
    precursors = {
        "Run": rows["Run"],
        "Protein.Group": rows["protein"],
        "Genes": rows["gene"],
        "Modified.Sequence": rows["sequence"].str[:4] + "(UniMod:21)" + rows["sequence"].str[4:],
        "Precursor.Charge": 2,
        "Precursor.Id": rows["variable"],
        "Precursor.Normalised": rows["value"],
        "Protein.Sites": "[" + rows["protein"] + ":" + rows["sites"] + "]",
    }
    pd.DataFrame(precursors).to_csv("report.tsv", sep="\t", index=False)
    panel = pn.datasets.simulate_rppa(n_antibodies=40)
    panel.obs["total_protein"].to_csv("totals.csv", index_label="Sample")
    groups = panel.obs[["condition"]].rename(columns={"condition": "Sample_Type"})
    groups.join(panel.to_df()).to_csv("rppa.csv", index_label="Sample")
    Path("sets.gmt").write_text("\t".join(["set", "", *var["gene"][:40]]))


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") or blocks(page, "sh")],
    ids=lambda page: page.name,
)
def test_examples_run(page, named_files):
    namespace = {"__name__": "__main__"}
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), namespace)
    assert not blocks(page, "python") or namespace["pn"] is pn
    for line in "".join(blocks(page, "sh")).splitlines():
        # tests/app starts the server, which runs until it is stopped.
        if line.startswith("phosphonorm ") and not line.startswith("phosphonorm serve"):
            result = CliRunner().invoke(main, shlex.split(line)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = re.findall(r"~phosphonorm\.(?:\w+\.)?(\w+)", page)
    packages = (getattr(pn, name) for name in pn._PACKAGES)
    assert set(listed) == {*pn._HOME, *(name for package in packages for name in package.__all__)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor
