"""With samples in columns, annotations must not become samples, nor samples annotations."""

import numpy as np
import pandas as pd
import pytest

from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io import describe
from tests.io._formats.plain.layouts import read_rows, wide

SCALES = ["intensity", "signal", "log", "ratio"]
FOUR = "ctrl_1 | ctrl_2 | drug_1 | drug_2"
KNOWN = {
    "CCLE": "Protein_Id=name | Gene_Symbol=name | Group_ID=row | TenPx01_Peptides=count | TenPx02_Peptides=count | MDAMB468_BREAST_TenPx01 | SH4_SKIN_TenPx01 | AU565_BREAST_TenPx02",
    "Spectrum Mill": "id=site | numSpectraProteinObserved=count | protein_mw=mass | percentCoverage=score | numPepsUnique=count | scoreUnique=score | subgroupNum=pi | C3L.00001 | C3L.00001.N | C3N.00545",
    "TMT sums": "Protein Id=name | Site Position=list | Max Score=score | Redundancy=count | Set1~rq_126_sn sum | Set1~rq_127n_sn sum | Set1~rq_127c_sn sum",
    "limma": f"=site | {FOUR} | logFC=change | AveExpr=value | t=change | P.Value=p | adj.P.Val=p | B=change",
    "protein list": f"Protein=name | Coverage [%]=count | #Spectra=count | Length=id | MW [kDa]=score | calc. pI=pi | {FOUR}",
    "write.csv": f"=row | Gene=name | Entrez_Gene_Id=id | {FOUR} | p=p | q-value=p",
    "pandas": "Unnamed: 0=row | site=site | liver | heart | lung | Localization score=score",
    "cBioPortal": "Composite.Element.REF=name | TCGA-A1-A0SF-01 | TCGA-A1-A0SH-01 | TCGA-A2-A04N-01",
    "NormalyzerDE": "Cluster ID=id | Peptide Sequence=name | Charge=count | Average m/z=mass | s_125amol_1 | s_125amol_2 | s_500amol_1",
    "SILAC by hand": "Gene=name | Ratio H/L exp1 | Ratio H/L exp2 | Ratio H/L count exp1=count | Ratio H/L count exp2=count",
    "serum": "Gene=name | No serum | 0.5% FBS | 10% FBS",
    "diets": "Gene=name | SD_1 | SD_2 | HFD_1 | HFD_2",
    "fractions": "Gene=name | Total_1 | Total_2 | Nuclear_1 | Nuclear_2",
    "a pull-down": "Gene=name | Total lysate | Input | IgG | Bait",
    "a peptide as treatment": "Gene=name | Vehicle_1 | Vehicle_2 | Peptide_1 | Peptide_2",
    "times": "Gene=name | 0 min | 5 min | 15 min | 2 h",
    "numbered patients": "Gene=name | ID 1 | ID 2 | ID 3 | Pool",
    "letters": "Gene=name | A | B | F | N | P | T",
    "one and a count": "Gene=name | n_features=count | HeLa",
}  # fmt: skip


@pytest.mark.parametrize("scale", ["intensity", "log", "ratio"])
@pytest.mark.parametrize("name", KNOWN)
def test_published_headers_are_read_without_a_doubt(tmp_path, name, scale):
    rows, samples = wide(KNOWN[name], scale)
    adata, said = read_rows(tmp_path, rows)
    assert list(adata.obs_names) == samples
    assert adata.X[0, 0] == rows[1][rows[0].index(samples[0])]
    # Among ratios, which do not rise and fall together, only its name speaks against a column.
    assert not said or scale == "ratio"
    left_out = [header for found in describe(adata).left_out.values() for header in found]
    assert sorted(left_out + samples) == sorted(header or "column 1" for header in rows[0])


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("kind", ["row", "count", "id", "mass", "score", "pi", "p", "list"])
def test_an_annotation_of_unknown_name_is_never_silently_a_sample(tmp_path, kind, scale):
    rows, samples = wide(f"Gene=name | Qwz={kind} | {FOUR}", scale)
    assert "'Qwz'" in read_rows(tmp_path, rows)[1]
    adata, said = read_rows(tmp_path, rows, annotations="Qwz")
    assert (list(adata.obs_names), said, "Qwz" in adata.var) == (samples, "", True)


def test_a_design_settles_every_doubt(tmp_path):
    rows, _ = wide(f"Gene=name | Qwz=count | Mean=value | {FOUR}", "log")
    adata, said = read_rows(tmp_path, rows, pd.DataFrame({"label": ["Mean", "drug_2"]}))
    assert (list(adata.obs_names), said) == (["Mean", "drug_2"], "")
    assert describe(adata).left_out["not in the design"] == ["ctrl_1", "ctrl_2", "drug_1"]


@pytest.mark.parametrize(
    "header", ["Intensity", "ReferenceIntensity", "Max Abundance", "drug vs ctrl"]
)
def test_totals_and_contrasts_are_no_samples(tmp_path, header):
    rows, samples = wide(f"Gene=name | {header} | {FOUR}", "log")
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), repr(header) in said) == (samples[1:], True)


def test_a_weak_replicate_is_still_a_sample(tmp_path):
    rows, samples = wide(f"Gene=name | {FOUR} | drug_3=weak", "intensity")
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), said) == (samples, "")


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    ("header", "summary"), [("Mean drug", np.mean), ("drug", np.mean), ("Summe", np.sum)]
)
def test_summaries_show_in_names_or_values(tmp_path, header, summary, scale):
    rows, samples = wide(f"Gene=name | {FOUR}", scale)
    rows = [[*rows[0], header], *([*row, round(summary(row[3:]), 3)] for row in rows[1:])]
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), describe(adata).left_out["summaries"]) == (samples, [header])
    assert repr(header) in said


def test_raw_and_normalized_values_are_not_mixed(tmp_path):
    rows, _ = wide("Gene=name | a norm | b norm | a raw | b raw", "intensity")
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), "Choose with intensity" in said) == (["a raw", "b raw"], True)
    adata, said = read_rows(tmp_path, rows, pd.DataFrame({"label": ["b"]}), intensity="norm")
    assert (adata.X[0, 0], said) == (rows[1][2], "")


def test_fold_changes_alone_are_read_with_a_warning(tmp_path):
    rows, samples = wide("Gene=name | log2FC EGF 1 | log2FC EGF 2 | p=p", "ratio")
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), "'log2FC EGF 1'" in said) == (samples, True)


@pytest.mark.parametrize(
    "layout",
    [
        "log2(FC) | p-value=p | adj.p-value=p",
        "log2FC EGF | log2FC IGF | p EGF=p | p IGF=p",
        "EGF vs ctrl | IGF vs ctrl | FDR EGF=p | FDR IGF=p",
        "beta | pvalue=p",
        "Ratio | p=p",
        "log2FC | CI.L=change | CI.R=change | pvalue=p",
        "log2FC | SE=p | Tvalue=change | DF=count | pvalue=p",
        "logFC",
        "log2FC 5min | log2FC 15min | p 5min=p | p 15min=p",
        "log2(KO/WT) | log2(KI/WT) | p KO=p | p KI=p",
        "logFC | logCPM=score | LR=score | PValue=p | FDR=p",
    ],
)
def test_a_list_of_results_is_refused_unless_a_design_insists(tmp_path, layout):
    rows, effects = wide(f"Gene=name | {layout}", "ratio")
    with pytest.raises(InputError, match="list of comparisons"):
        read_rows(tmp_path, rows)
    assert list(read_rows(tmp_path, rows, pd.DataFrame({"label": effects}))[0].obs_names) == effects


@pytest.mark.parametrize(
    ("layout", "scale"),
    [
        ("Ratio Fwd | Ratio Rev | p-value=p | q-value=p", "ratio"),
        ("log2FC rep1 | log2FC rep2 | P.Value=p | adj.P.Val=p", "ratio"),
        ("Ratio exp1 | Ratio exp2 | p exp1=p | p exp2=p", "ratio"),
        ("Diff early | Diff late | p early=p | p late=p", "intensity"),
        ("HeLa | Q-value=p", "log"),
    ],
)
def test_samples_beside_their_statistics_are_no_list_of_results(tmp_path, layout, scale):
    rows, samples = wide(f"Gene=name | {layout}", scale)
    assert list(read_rows(tmp_path, rows)[0].obs_names) == samples


def with_column(rows, header, cells):
    return [[*row, cell] for row, cell in zip(rows, [header, *cells], strict=False)]


@pytest.mark.parametrize("scale", ["intensity", "signal", "log"])
@pytest.mark.parametrize("cells", [[0], [1], [0, 0, 1], ["0.0"]], ids=str)
@pytest.mark.parametrize("header", ["decoy", "Qwz"])
def test_a_flag_is_no_sample(tmp_path, header, cells, scale):
    rows, samples = wide(f"Gene=name | {FOUR}", scale)
    adata, said = read_rows(tmp_path, with_column(rows, header, cells * len(rows)))
    assert (list(adata.obs_names), said, header in adata.var) == (samples, "", True)
    assert ("is_reverse" in adata.var) == (header == "decoy" and 1 in cells)


@pytest.mark.parametrize(("header", "scale"), [("drug_3", "intensity"), ("basal", "ratio")])
def test_a_failed_run_and_the_reference_of_ratios_stay_samples(tmp_path, header, scale):
    rows, samples = wide(f"Gene=name | {FOUR}", scale)
    adata, _ = read_rows(tmp_path, with_column(rows, header, [0] * len(rows)))
    assert list(adata.obs_names) == [*samples, header]


def test_among_ratios_only_unity_may_be_the_reference(tmp_path):
    rows, samples = wide(f"Gene=name | {FOUR}", "ratio")
    linear = [rows[0], *([row[0], *(2 ** float(cell) for cell in row[1:])] for row in rows[1:])]
    for table, unity in ((rows, 0), (linear, 1)):
        for cells in ([0], [1], [0, 0, 1]):
            adata, said = read_rows(tmp_path, with_column(table, "Qwz", cells * len(rows)))
            kept = ["Qwz"] * (cells == [unity])
            assert (list(adata.obs_names), "'Qwz'" in said) == (samples + kept, bool(kept))


def test_a_code_among_linear_ratios_is_no_sample(tmp_path):
    rows = [
        [f"G{n}", 2 * (n % 3 == 0), *(1 + (n * k % 17) / 50 for k in (3, 5, 7))] for n in range(60)
    ]
    adata, _ = read_rows(tmp_path, [["Gene", "Qwz", "a_1", "a_2", "a_3"], *rows])
    assert list(adata.obs_names) == ["a_1", "a_2", "a_3"]


def test_the_weak_control_of_a_pull_down_stays_a_sample(tmp_path):
    rows, samples = wide(f"Gene=name | {FOUR}", "intensity")
    adata, _ = read_rows(tmp_path, with_column(rows, "IgG", [row[1] / 60 for row in rows[1:]]))
    assert list(adata.obs_names) == [*samples, "IgG"]


def test_a_sample_that_starts_with_zeros_is_no_flag(tmp_path):
    rows = [[f"G{n}", 1e6 + n, 2e6 + n, 3e6 + n * n, (n > 600) * 1e6] for n in range(700)]
    adata, _ = read_rows(tmp_path, [["Gene", "a_1", "a_2", "a_3", "extra"], *rows])
    assert adata.obs_names[-1] == "extra"


def test_columns_beyond_the_statistics_are_no_samples(tmp_path):
    rows, _ = wide(f"Gene=name | Qwz=change | fit_neglog10_p=score | {FOUR} | Last", "ratio")
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), "'Qwz'" in said) == ([*FOUR.split(" | "), "Last"], True)


def test_lists_of_numbers_are_annotations_and_other_text_names_the_option(tmp_path):
    rows, samples = wide(f"Gene=name | {FOUR}", "log")
    adata, _ = read_rows(tmp_path, with_column(rows, "Qwz", ["3", "1;7", "1;7"] * len(rows)))
    assert list(adata.obs_names) == samples
    rows[3][1] = "oops"
    with pytest.raises(
        ValueError, match="'oops' is not a number.*name it in the option annotations"
    ):
        read_rows(tmp_path, rows)


GENES, SITES = ["AKT1", "AKT1", "BAD"], ["S473", "T308", "S99"]
SITE_NAMES = ["AKT1_S473", "AKT1_T308", "BAD_S99"]
PROSE = ["RAC-alpha kinase", "RAC-alpha kinase, again", "Bcl2 agonist of cell death"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Description": PROSE, "site": SITE_NAMES},
        {"Qwz": list(map(str.title, PROSE)), "Xyz": SITE_NAMES},
        {"Description": ["Kinase", "Kinase2", "Agonist"], "Gene": GENES, "Site": SITES},
        {"Pathway": ["PI3K", "PI3K", "Death"], "site": SITE_NAMES},
        {"Protein names": PROSE, "Gene": GENES, "Site": SITES},
        {"Site": SITES, "Gene": GENES},
        {"Protein": PROSE, "site": SITE_NAMES},
        {"Gene_ID": SITE_NAMES},
        {"Gene": SITE_NAMES},
    ],
    ids=" ".join,
)
def test_features_are_named_by_the_column_that_identifies_them(tmp_path, columns):
    frame = pd.DataFrame(columns).assign(a_1=[1e6, 2e6, 5e6], a_2=[3e6, 2.5e6, 4e6])
    var = read_rows(tmp_path, [list(frame), *frame.to_numpy().tolist()])[0].var
    assert (list(var.index), list(var["gene"]), list(var["site"])) == (SITE_NAMES, GENES, SITES)


def test_names_that_hold_their_site_do_not_get_it_again(tmp_path):
    names = ["AKT", "AKT_pS473", "BAX", "BAX", "MTOR"]
    rows = [
        ["proteins", "a_1", "a_2"],
        *([name, 0.5 + n, 1.25 * n] for n, name in enumerate(names)),
    ]
    var = read_rows(tmp_path, rows)[0].var
    assert var["site"].to_dict() == {
        "AKT": "",
        "AKT_pS473": "S473",
        "BAX": "",
        "BAX__2": "",
        "MTOR": "",
    }


def test_a_first_column_called_group_may_hold_protein_groups(tmp_path):
    rows = [[f"P1234{n}", "yeast", 1e6 + n, 2e6 - n, 3e6 + n * n] for n in range(9)]
    adata, said = read_rows(tmp_path, [["group", "species", "A_1", "A_2", "A_3"], *rows])
    assert (adata.shape, said) == ((3, 9), "")


def test_an_unknown_annotation_is_refused(tmp_path):
    with pytest.raises(InputError, match="no column 'drug3'.*'drug_") as caught:
        read_rows(tmp_path, wide(f"Gene=name | {FOUR}", "log")[0], annotations=["drug3"])
    assert caught.value.option == "annotations"


@pytest.mark.parametrize(
    "layout",
    [
        "peptide=name | q_value=p | score=score | ctl_1.mzML | ctl_2.mzML | drug_1.mzML | drug_2.mzML",
        "Peptide=name | numFragments=count | liver.mzML | heart.mzML | lung.mzXML",
        r"Gene=name | D:\Mass spec\liver.raw | D:\Mass spec\heart.raw | D:\Mass spec\lung.raw",
        "Gene=name | ID07_tumour | ID07_normal | ID12_tumour | ID12_normal",
        "Gene=name | Mass=mass | pep_liver | pep_heart | pep_lung",
    ],
)
def test_a_word_in_every_sample_name_does_not_make_them_annotations(tmp_path, layout):
    rows, samples = wide(layout, "intensity")
    adata, said = read_rows(tmp_path, rows)
    assert (list(adata.obs_names), said) == (samples, "")


@pytest.mark.parametrize("style", ["{:.1f}", "{:.2e}"])
def test_numbered_means_after_all_the_replicates_are_no_samples(tmp_path, style):
    """As PEAKS writes them."""
    layout = "Accession=name | a1 Area | a2 Area | a3 Area | b1 Area | b2 Area | b3 Area"
    (header, *rows), samples = wide(layout, "intensity")
    body = [
        [name, *map(style.format, [*values, np.mean(values[:3]), np.mean(values[3:])])]
        for name, *values in rows
    ]
    for means in (["Group 1 Area", "Group 2 Area"], ["Area 1", "Area 2"]):
        adata, said = read_rows(tmp_path, [[*header, *means], *body])
        assert list(adata.obs_names) == samples
        assert means[0] in said
