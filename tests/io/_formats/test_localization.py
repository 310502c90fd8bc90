"""The positions of phosphates, and their probabilities in each run, in each program's notation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import phosphonorm as pn
from phosphonorm._core.data.modifications import listed_phosphosites
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io._build import localization
from tests.io.files import save

nan = np.nan
# One experiment. AASTMYK starts at 11 of P2, and has phosphates on S13 and Y16. Run c saw it
# without a spectrum. GSAAK has one on S41, and is absent from run b.
FIRST, SECOND = [[0.9, 1], [0.1, nan], [nan, 1]], [[0.8, nan], [0.95, nan], [nan, nan]]
TABLES = {
    "DIA-NN": """
Run | Protein.Group | Precursor.Id | Precursor.Normalised | Site.Occupancy.Probabilities | Protein.Sites
a | P2;P1 | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | 1000 | AAS(UniMod:21){0.900000}T{0.300000}M(UniMod:35){1.000000}Y(UniMod:21){0.800000}K2 | [P1:S3,M5,Y6];[P2:S13,M15,Y16]
b | P2;P1 | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | 2000 | AAS(UniMod:21){0.100000}T{0.950000}M(UniMod:35){1.000000}Y(UniMod:21){0.950000}K2 | [P1:S3,M5,Y6];[P2:S13,M15,Y16]
c | P2;P1 | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | 3000 | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | [P1:S3,M5,Y6];[P2:S13,M15,Y16]
a | P3 | GS(UniMod:21)AAK2 | 4000 | GS(UniMod:21){1.000000}AAK2 | [P3:S41]
c | P3 | GS(UniMod:21)AAK2 | 5000 | GS(UniMod:21){1.000000}AAK2 | [P3:S41]
""",
    "DIA-NN sites": """
Run | Precursor.Id | Protein | Protein.Index.In.Group | Site | Residue | Modification | Occupied | Probability | Fragment.Sum
a | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P1 | 1 | 3 | S | UniMod:21 | 1 | 0.9 | 1000
a | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 16 | Y | UniMod:21 | 1 | 0.8 | 1000
a | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 13 | S | UniMod:21 | 1 | 0.9 | 1000
a | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 14 | T | UniMod:21 | 0 | 0.3 | 1000
a | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 15 | M | UniMod:35 | 1 | 1 | 1000
b | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 13 | S | UniMod:21 | 1 | 0.1 | 2000
b | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 16 | Y | UniMod:21 | 1 | 0.95 | 2000
c | AAS(UniMod:21)TM(UniMod:35)Y(UniMod:21)K2 | P2 | 0 | 13 | S | UniMod:21 | 1 | ~ | 3000
a | GS(UniMod:21)AAK2 | P3 | 0 | 41 | S | UniMod:21 | 1 | 1 | 4000
c | GS(UniMod:21)AAK2 | P3 | 0 | 41 | S | UniMod:21 | 1 | 1 | 5000
""",
    "Spectronaut": """
R.FileName | PG.ProteinGroups | PEP.PeptidePosition | EG.PrecursorId | EG.PTMLocalizationProbabilities | PG.Quantity | FG.Quantity
a | P2;P1 | 11,90;1 | _AAS[Phospho (STY)]TM[Oxidation (M)]Y[Phospho (STY)]K_.2 | _AAS[Phospho (STY): 90%]T[Phospho (STY): 30%]M[Oxidation (M): 100%]Y[Phospho (STY): 80,0%]K_ | 70 | 1000
b | P2;P1 | 11,90;1 | _AAS[Phospho (STY)]TM[Oxidation (M)]Y[Phospho (STY)]K_.2 | _AAS[Phospho (STY): 10%]T[Phospho (STY): 95%]M[Oxidation (M): 100%]Y[Phospho (STY): 95.0%]K_ | 70 | 2000
c | P2;P1 | 11,90;1 | _AAS[Phospho (STY)]TM[Oxidation (M)]Y[Phospho (STY)]K_.2 | NaN | 70 | 3000
a | P3 | 40 | _GS[Phospho (STY)]AAK_.2 | _GS[Phospho (STY): 100%]AAK_ | 70 | 4000
c | P3 | 40 | _GS[Phospho (STY)]AAK_.2 | _GS[Phospho (STY): 100%]AAK_ | 70 | 5000
""",
    "MaxQuant": """
Modified sequence | Phospho (STY) Probabilities | Proteins | Leading razor protein | Charge | Experiment | Intensity
_AAS(ph)TM(ox)Y(ph)K_ | AAS(0.9)T(0.3)MY(0.8)K | P1;P2 | P2 | 2 | a | 600
_AAS(ph)TM(ox)Y(ph)K_ | AAS(0.7)T(0.6)MY(0.7)K | P1;P2 | P2 | 2 | a | 400
_AAS(ph)TM(ox)Y(ph)K_ | AAS(0.1)T(0.95)MY(0.95)K | P1;P2 | P2 | 2 | b | 2000
_AAS(ph)TM(ox)Y(ph)K_ | ~ | P1;P2 | P2 | 2 | c | 3000
_GS(ph)AAK_ | GS(1)AAK | P3 | P3 | 2 | a | 4000
_GS(ph)AAK_ | GS(1)AAK | P3 | P3 | 2 | c | 5000
""",
    "FragPipe": """
Peptide Sequence | Modified Sequence | Start | Charge | Protein ID | a Intensity | b Intensity | c Intensity | a Localization | b Localization | c Localization
AASTMYK | AAS[79.9663]TM[15.9949]Y[79.9663]K | 11 | 2 | P2 | 1000 | 2000 | 3000 | M:15.9949@AASTM(1.000)YK;STY:79.9663@AAS(0.900)T(0.300)MY(0.800)K; | S:79.9663@AAS(0.100)TMYK;T:79.9663@AAST(0.950)MYK;Y:79.9663@AASTMY(0.950)K; | ~
GSAAK | GS[79.9663]AAK | 40 | 2 | P3 | 4000 | 0 | 5000 | STY:79.9663@GS(1.000)AAK; | ~ | STY:79.9663@GS(1.000)AAK;
""",
    "MSstats": """
ProteinName | PeptideSequence | PrecursorCharge | Run | Intensity | STY:79.9663
P2 | AAS[79.9663]TM[15.9949]Y[79.9663]K | 2 | a | 1000 | AAS(0.9000)T(0.3000)MY(0.8000)K
P2 | AAS[79.9663]TM[15.9949]Y[79.9663]K | 2 | b | 2000 | AAS(0.1000)T(0.9500)MY(0.9500)K
P2 | AAS[79.9663]TM[15.9949]Y[79.9663]K | 2 | c | 3000 | NA
P3 | GS[79.9663]AAK | 2 | a | 4000 | GS(1.0000)AAK
P3 | GS[79.9663]AAK | 2 | c | 5000 | GS(1.0000)AAK
""",
    "Skyline": """
Protein Name | Modified Sequence | Precursor Charge | Isotope Label Type | a Total Area | b Total Area | c Total Area | Mean Total Area
P2 | AAS[+80]TM[+16]Y[+80]K | 2 | light | 1000 | 2000 | 3000 | 2000
P2 | AAS[+80]TM[+16]Y[+80]K[+8] | 2 | heavy | 900 | 900 | 900 | 900
P3 | GS[+80]AAK | 2 | light | 4000 | #N/A | 5000 | 4500
""",
    "FlashLFQ peaks": """
File Name | Full Sequence | Protein Group | Precursor Charge | Peak intensity | PIP Q-Value | Decoy Peptide | Random RT
a | AAS[Common Biological:Phosphorylation on S]TM[Common Variable:Oxidation on M]Y[UniProt:Phosphotyrosine on Y]K | P2|P1 | 2 | 1000 | ~ | False | False
a | AAS[Common Biological:Phosphorylation on S]TM[Common Variable:Oxidation on M]Y[UniProt:Phosphotyrosine on Y]K | P2|P1 | 2 | 300 | ~ | False | False
b | AAS[Common Biological:Phosphorylation on S]TM[Common Variable:Oxidation on M]Y[UniProt:Phosphotyrosine on Y]K | P2|P1 | 2 | 2000 | ~ | False | False
c | AAS[Common Biological:Phosphorylation on S]TM[Common Variable:Oxidation on M]Y[UniProt:Phosphotyrosine on Y]K | P2|P1 | 2 | 3000 | 0.001 | False | False
a | GS[Common Biological:Phosphorylation on S]AAK | P3 | 2 | 4000 | ~ | False | False
b | GS[Common Biological:Phosphorylation on S]AAK | P3 | 2 | 700 | 0.3 | False | False
b | GS[Common Biological:Phosphorylation on S]AAK | P3 | 2 | 700 | 0.001 | False | True
c | GS[Common Biological:Phosphorylation on S]AAK | P3 | 2 | 5000 | ~ | False | False
c | GAK|AGK | P3;P4 | 2 | 700 | ~ | False | False
c | KAG | P9 | 2 | 700 | ~ | True | False
""",
    "alphaDIA table": """
raw.name | precursor.sequence | precursor.mods | precursor.mod_sites | precursor.charge | precursor.qval | pg.name | pg.intensity | precursor.intensity
a | AASTMYK | Oxidation@M;Phospho@S;Phospho@Y | 5;3;6 | 2 | 0 | P2 | 70 | 1000
b | AASTMYK | Oxidation@M;Phospho@S;Phospho@Y | 5;3;6 | 2 | 0 | P2 | 70 | 2000
c | AASTMYK | Phospho@S;Oxidation@M;Phospho@Y | 3;5;6 | 2 | 0 | P2 | 70 | 3000
a | GSAAK | Phospho@S | 2 | 2 | 0 | P3 | 70 | 4000
b | GSAAK | Phospho@S | 2 | 2 | 0.05 | P3 | 70 | 700
c | GSAAK | Phospho@S | 2 | 2 | 0 | P3 | 70 | 5000
""",
    "alphaDIA matrix": """
mod_seq_charge_hash | a | b | c | genes | decoy | mods | mod_sites | sequence | charge
154812112 | 1000 | 2000 | 3000 | TWO_HUMAN | 0 | Phospho@S;Oxidation@M;Phospho@Y | 3;5;6 | AASTMYK | 2
154812112 | 1000 | 2000 | 3000 | TWO_HUMAN | 0 | Phospho@S;Oxidation@M;Phospho@Y | 3;5;6 | AASTMYK | 2
159521083 | 4000 | 0 | 5000 | THREE_HUMAN | 0 | Phospho@S | 2 | GSAAK | 2
""",
}
WITH_POSITIONS = ["DIA-NN", "DIA-NN sites", "Spectronaut", "FragPipe"]
FASTA = f"""
>sp|P1|ONE_HUMAN One GN=G1
AASTMYKLL
>sp|P2|TWO_HUMAN Two GN=G2 PE=1
MDEFGHILNR
AASTMYKVVVVVVVV
>sp|P3|THREE_HUMAN Three GN=G3
{"A" * 39}GSAAK
"""


@pytest.mark.parametrize("program", TABLES)
def test_each_program_gives_the_same_precursors(tmp_path, program):
    (tmp_path / "fasta").write_text(FASTA)
    path, design = save(tmp_path, TABLES[program]), pd.DataFrame({"label": ["c", "a", "b"]})
    adata = pn.read(path, design, intensity="precursors", fasta=tmp_path / "fasta")[["a", "b", "c"]]
    assert_array_equal(adata.X, [[1000, 4000], [2000, nan], [3000, 5000]])
    assert list(adata.var_names.str.removesuffix("_z2")) == ["AASTMYK_pS3_oxM5_pY6", "GSAAK_pS2"]
    assert list(adata.var["site"]) == ["S13;Y16", "S41"]
    assert list(adata.var["gene"]) == ["G2", "G3"]
    assert list(adata.var["protein"].str[:2]) == ["P2", "P3"]
    assert list(adata.var["window"]) == ["HILNRAASTMYKVVV;NRAASTMYKVVVVVV", "AAAAAAGSAAK____"]
    if program in WITH_POSITIONS:
        assert list(pn.read(path, intensity="precursors").var["site"]) == ["S13;Y16", "S41"]
    if program in [*WITH_POSITIONS, "MaxQuant", "MSstats"]:
        assert_allclose(adata.layers["localization_prob"], FIRST, rtol=1e-6)
        assert_allclose(adata.layers["localization_prob_2"], SECOND, rtol=1e-6)


SITE_TABLES = {
    "MaxQuant": """
Proteins | Positions within proteins | Amino acid | Localization prob | Localization prob a | Localization prob b | Localization prob c | Intensity a___1 | Intensity a___2 | Intensity b___1 | Intensity b___2 | Intensity c___1 | Intensity c___2
P9 | 5 | S | 0.5 | 0.5 | 0.5 | 0.5 | 0 | 0 | 0 | 0 | 0 | 0
P2 | 13 | S | 0.9 | 0.9 | 0.1 | 0 | 0 | 1000 | 0 | 2000 | 0 | 3000
P3 | 41 | S | 1 | 1 | NaN | 1 | 4000 | 0 | 0 | 0 | 5000 | 0
""",
    "FragPipe": """
Index | Protein ID | Peptide | Best Localization Probability | a Localization Probability | b Localization Probability | c Localization Probability | a Intensity | b Intensity | c Intensity
P2_S13 | P2 | AAsTMYK | 0.9 | 0.9 | 0.1 | ~ | 1000 | 2000 | 3000
P3_S41 | P3 | GsAAK | 1 | 1 | ~ | 1 | 4000 | 0 | 5000
""",
    "Spectronaut": """
PTM.CollapseKey | PTM.ModificationTitle | [1] a.raw.PTM.SiteProbability | [2] b.raw.PTM.SiteProbability | [3] c.raw.PTM.SiteProbability | [1] a.raw.PTM.Quantity | [2] b.raw.PTM.Quantity | [3] c.raw.PTM.Quantity
P2_S13_M2 | Phospho (STY) | 0.9 | 0.1 | NaN | 1000 | 2000 | 3000
P3_S41_M1 | Phospho (STY) | 1 | Filtered | 1 | 4000 | Filtered | 5000
""",
}


@pytest.mark.parametrize("program", SITE_TABLES)
def test_site_tables_keep_each_runs_probability(tmp_path, program):
    design = pd.DataFrame({"label": ["c", "a", "b"]})
    adata = pn.read(save(tmp_path, SITE_TABLES[program]), design, intensity="precursors")
    assert_allclose(adata[["a", "b", "c"]].layers["localization_prob"], FIRST, rtol=1e-6)
    kept = pn.QualityFilter(localization="lenient").fit_transform(adata)
    assert_array_equal(kept.X, [[3000, 5000], [1000, 4000], [nan, nan]])


def test_evidence_has_its_probabilities_whichever_residues_were_searched(tmp_path):
    path = save(tmp_path, TABLES["MaxQuant"].replace("(STY)", "(STYH)"))
    assert_allclose(pn.read(path).layers["localization_prob"], FIRST, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        """
Modified sequence | Phospho (ST) Probabilities | Phospho (Y) Probabilities | Proteins | Experiment | Intensity
_AS(ph)TY(ph)K_ | AS(0.9)T(0.1)YK | ASTY(0.8)K | P1 | a | 600
""",
        """
ProteinName | PeptideSequence | Run | Intensity | S:79.9663 | T:79.9663 | Y:79.9663
P1 | AS[79.9663]TY[79.9663]K | a | 600 | AS(0.9)TYK | NA | ASTY(0.8)K
""",
    ],
    ids=["MaxQuant", "MSstats"],
)
def test_residues_that_were_searched_apart_all_have_their_probabilities(tmp_path, text):
    layers = pn.read(save(tmp_path, text)).layers
    assert_allclose(
        [layers["localization_prob"], layers["localization_prob_2"]], [[[0.9]], [[0.8]]]
    )


@pytest.mark.parametrize(
    "text",
    [
        """
Run | Protein.Group | Protein.Ids | Precursor.Id | Precursor.Normalised
a | P1 | P1;P2 | AAK2 | 600
a | P3 | P3 | GGK2 | 700
""",
        """
Protein.Group | Protein.Ids | Stripped.Sequence | Modified.Sequence | a.raw
P1 | P1;P2 | AAK | AAK | 600
P3 | P3 | GGK | GGK | 700
""",
        """
R.FileName | PG.ProteinGroups | PEP.AllOccurringProteinAccessions | EG.PrecursorId | FG.Quantity
a | P1 | P1;P2 | _AAK_.2 | 600
a | P3 | P3 | _GGK_.2 | 700
""",
        """
Peptide Sequence | Protein ID | Mapped Proteins | a Intensity
AAK | P1 | P2 | 600
GGK | P3 | ~ | 700
""",
    ],
    ids=["DIA-NN", "DIA-NN matrix", "Spectronaut", "FragPipe"],
)
def test_a_peptide_that_other_groups_hold_is_marked_as_shared_also_in_a_table(tmp_path, text):
    precursors = pn.read(save(tmp_path, text), intensity="precursors")
    pn.write(pn.Summarizer(by="protein").fit_transform(precursors), tmp_path / "out.tsv")
    assert pn.read(tmp_path / "out.tsv").var["is_shared"].to_dict() == {"P1": True, "P3": False}


def test_evidence_keeps_charges_apart_on_request_and_shares_probabilities_in_a_plex(tmp_path):
    path = save(tmp_path, """
Modified sequence | Phospho (STY) Probabilities | Charge | Experiment | Intensity | Reporter intensity 1 | Reporter intensity 2
_AS(ph)TK_ | AS(0.9)T(0.1)K | 2 | x | 9 | 100 | 200
_AS(ph)TK_ | AST(1)K | 3 | x | 9 | 300 | 400
_AS(ph)TK_ | AS(0.6)T(0.4)K | 2 | y | 9 | 500 | 600
""")  # fmt: skip
    assert_array_equal(pn.read(path).X, [[400], [600], [500], [600]])
    adata = pn.read(path, intensity="precursors")
    assert_array_equal(adata.X, [[100, 300], [200, 400], [500, nan], [600, nan]])
    assert_allclose(adata.layers["localization_prob"], [[0.9, 0]] * 2 + [[0.6, nan]] * 2, rtol=1e-6)


def test_spectronaut_fragments_that_count(tmp_path):
    adata = pn.read(save(tmp_path, """
R.FileName | EG.PrecursorId | F.FrgIon | F.FrgLossType | F.ExcludedFromQuantification | F.PeakArea
a | _AK_.2 | y3 | noloss | False | 1000
a | _AK_.2 | y3 | H3PO4 | False | 200
a | _AK_.2 | y4 | noloss | True | 90000
b | _AK_.2 | y3 | noloss | False | 3000
b | _AK_.2 | y3 | H3PO4 | False | 1
b | _AK_.2 | y4 | noloss | True | 500
"""))  # fmt: skip
    assert_allclose(adata.X, [[1200], [3000]])


def test_flashlfq_peptides(tmp_path):
    adata = pn.read(save(tmp_path, """
Sequence | Base Sequence | Protein Groups | Gene Names | Intensity_a | Intensity_b | Detection Type_a | Detection Type_b
AD[Metal:Fe[III] on D]S[Common Biological:Phosphorylation on S]K | ADSK | P1 | G1 | 1000 | 0 | MSMS | NotDetected
GK | GK | P1 | G1 | 3000 | 2000 | MSMS | MBR
"""))  # fmt: skip
    assert list(adata.obs_names) == ["a", "b"]
    assert list(adata.var["modification"]) == ["[2] FeIII (D)|[3] Phospho (S)", ""]
    assert_array_equal(adata.X, [[1000, 3000], [nan, 2000]])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("a | 0 | GK | ~ | ~ | P1 | 1000", "repeats the quantity of the protein group"),
        ("a | 4 | GK | ~ | ~ | P1 | 2000", "several channels"),
        ("a | 0 | GK | Phospho@S | 7 | P1 | 2000", "do not fit their places"),
    ],
)
def test_alphadia_tables_that_would_mislead(tmp_path, second, message):
    text = "run | channel | sequence | mods | mod_sites | pg | intensity\na | 0 | AK | ~ | ~ | P1 | 1000\n"
    with pytest.raises(InputError, match=message):
        pn.read(save(tmp_path, text + second))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.text("STCK", min_size=2, max_size=8), st.integers(1, 500), st.booleans(), st.data())
def test_phosphosites_are_picked_from_any_list_of_modifications(
    peptide, start, is_acetylated, data
):
    places = [place for place, residue in enumerate(peptide, 1) if residue in "ST"]
    chosen = sorted(data.draw(st.sets(st.sampled_from(places))) if places else [])
    others = {place for place, residue in enumerate(peptide, 1) if residue == "C"}
    modified = sorted({*chosen, *others, *([1] if is_acetylated else [])})
    named = {place: f"{peptide[place - 1]}{start + place - 1}" for place in modified}
    modification = "|".join(f"[{place}] Phospho ({peptide[place - 1]})" for place in chosen)
    sites = listed_phosphosites(peptide, modification, ",".join(named.values()))
    assert sites == ";".join(named[place] for place in chosen)


def test_a_repeated_peptide_takes_its_first_place():
    assert listed_phosphosites("ASPK", "[2] Phospho (S)", "(S915)(S1131)") == "S915"


def test_skyline_replicates_that_are_no_runs(tmp_path):
    text = """
Replicate | Condition | Peptide | Precursor Charge | Total Area
1 | x | AAK | 2 | 1000
2 | y | AAK | 2 | 2000
"""
    assert pn.read(save(tmp_path, text)).obs["condition"].to_dict() == {"1": "x", "2": "y"}
    with pytest.raises(InputError, match="a second Total Area in one run"):
        pn.read(save(tmp_path, text.replace("2 | y", "1 | y")))


@pytest.mark.parametrize("program", ["DIA-NN", "DIA-NN sites", "Spectronaut", "MaxQuant"])
def test_the_order_of_rows_and_the_size_of_blocks_do_not_matter(tmp_path, monkeypatch, program):
    header, *rows = TABLES[program].strip().splitlines()
    adata = pn.read(save(tmp_path, TABLES[program]), intensity="precursors")
    monkeypatch.setattr(localization, "_BLOCK_ROWS", 2)
    turned = pn.read(save(tmp_path, "\n".join([header, *rows[::-1]])), intensity="precursors")
    turned = turned[adata.obs_names, adata.var_names]
    pd.testing.assert_frame_equal(turned.var, adata.var)
    for name in adata.layers:
        assert_array_equal(turned.layers[name], adata.layers[name])


def test_a_site_report_of_another_modification_has_no_phosphosites(tmp_path):
    adata = pn.read(save(tmp_path, TABLES["DIA-NN sites"].replace("UniMod:21", "UniMod:1")))
    assert adata.shape == (3, 2)
    assert "site" not in adata.var
    assert "localization_prob" not in adata.layers
