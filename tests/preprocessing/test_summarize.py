import anndata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from scipy.special import expit

import phosphonorm as pn

NAN = np.nan
RUNS = np.array([1.0, 2, 4, 3, 5, 8])  # the level of every group in the tables of `report`


def simulate(n_groups=300, size=4, n_runs=12, noise=0.2, limit=None, seed=0):
    """log2 precursors, and the true log2 sums of their groups."""
    rng = np.random.default_rng(seed)
    levels = rng.normal(22, 1.5, n_groups) + rng.normal(0, 1, (n_runs, n_groups))
    expected = levels[..., None] + rng.normal(0, 1.5, (n_groups, size))
    values = (expected + noise * rng.normal(size=expected.shape)).reshape(n_runs, -1)
    if limit is not None:
        values[values + rng.logistic(0, 0.5, values.shape) < limit] = NAN
    var = pd.DataFrame({"group": [f"g{row // size:04}" for row in range(n_groups * size)]})
    data = AnnData(values, var=var.rename(index=str), uns={"phosphonorm": {"scale": "log2"}})
    return data, np.logaddexp2.reduce(expected, axis=2)


def summarize(data, **params):
    return pn.Summarizer(**{"by": "group"} | params).fit_transform(data)


def spread(errors):
    """About each group's own mean, which no fold change depends on."""
    errors = errors[:, (~np.isnan(errors)).any(axis=0)]
    return np.nanstd(errors - np.nanmean(errors, axis=0))


def report(*rows, probabilities=None):
    """Rows of (sequence with phosphates in lower case, charge, start in the protein, intensity)."""
    described = []
    for text, charge, start, _ in rows:
        places = [(index, letter.upper()) for index, letter in enumerate(text) if letter.islower()]
        described.append(
            {
                "protein": "P1",
                "gene": "AKT1",
                "sequence": text.upper(),
                "modification": "|".join(f"[{i + 1}] Phospho ({aa})" for i, aa in places),
                "charge": charge,
                "site": ";".join(f"{aa}{start + i}" for i, aa in places if start),
            }
        )
    var = pd.DataFrame(described, index=[f"row{row}" for row in range(len(rows))])
    data = AnnData(np.column_stack([1e3 * RUNS * row[3] for row in rows]), var=var)
    for name, layer in (probabilities or {}).items():
        data.layers[name] = np.column_stack([np.broadcast_to(p, 6) for p in layer]).astype("f4")
    return data


def amounts(summary):
    """Each group's values, in the unit of the intensities of `report`."""
    return {
        name: list(column) for name, column in (summary.to_df().T / RUNS / 1e3).T.round(6).items()
    }


def assert_amounts(summary, expected):
    assert list(summary.var_names) == list(expected)
    for name, values in amounts(summary).items():
        assert_allclose(values, np.broadcast_to(expected[name], 6), rtol=1e-4, err_msg=name)


# The model


def test_without_noise_the_level_is_the_sum_of_all_precursors_whichever_are_missing():
    data, truth = simulate(noise=0)
    gaps = np.random.default_rng(1).random(data.shape) < 0.15
    data.X[gaps] = NAN
    out = summarize(data)
    counts = (~gaps).reshape(12, -1, 4).sum(axis=2)
    assert_array_equal(out.layers["n_precursors"], counts)
    assert_allclose(out.X, np.where(counts > 0, truth, NAN), atol=0.01)
    assert_array_equal(np.isnan(out.layers["standard_error"]), counts == 0)


def test_the_sum_is_that_of_pandas():
    data, _ = simulate(limit=21)
    sums = (
        np.exp2(data.to_df())
        .T.groupby(data.var["group"])
        .sum(min_count=1)
        .T.dropna(axis=1, how="all")
    )
    assert_allclose(summarize(data, method="sum").X, np.log2(sums), rtol=1e-12)


def test_a_level_solves_the_estimating_equation():
    data, _ = simulate(limit=21, size=5)
    fitted = pn.Summarizer(by="group").fit(data)
    model, grouping, out = fitted._model, fitted._grouping, fitted.transform(data).X
    assert model.slope == pytest.approx(2, abs=0.35)  # 1 / the scale of the simulated limit
    misses = []
    for column, start, size in zip(
        grouping.columns, grouping.group_starts, grouping.sizes, strict=True
    ):
        rows = slice(start, start + size)
        values, offsets = data.X[0, grouping.features[rows]], model.offsets[rows]
        if np.isnan(values).all():
            continue

        def score(level, values=values, offsets=offsets, rows=rows):
            sd = np.interp(level + offsets, model.knots, model.sds) * np.sqrt(model.factors[rows])
            psi = np.clip((values - offsets - level) / sd, -1.345, 1.345)
            detection = expit(model.intercepts[rows] + model.slope * (level - model.centre))
            return np.nansum(psi / sd) - model.slope * detection[np.isnan(values)].sum()

        misses.append(abs(brentq(score, 5, 40) - out[0, column]))
    assert np.quantile(misses, 0.95) < 0.005


def test_stray_values_and_noisy_precursors_count_little():
    data, truth = simulate()
    clean = spread(summarize(data).X - truth)
    assert clean == pytest.approx(0.2 / np.sqrt(4), rel=0.15)
    strays, noisy = data.copy(), data.copy()
    strays.X[0, ::4] += 6
    assert np.median(np.abs(summarize(strays).X - truth)[0]) < 0.2  # a mean would be off by 1.5
    noisy.X[:, ::4] += np.random.default_rng(1).normal(0, 1.5, (12, 300))
    assert spread(summarize(noisy).X - truth) < 1.4 * clean  # a mean would have 3.9 times


def test_weak_precursors_count_less_where_they_are_noisier():
    data, truth = simulate(noise=0, n_runs=4)
    sds = 0.2 * 2 ** ((22 - data.X) / 3)
    data.X += sds * np.random.default_rng(1).normal(size=data.shape)
    fitted = pn.Summarizer(by="group").fit(data)
    learned = np.interp([19, 22, 25], fitted._model.knots, fitted._model.sds)
    assert learned[0] > 1.5 * learned[1] > 2 * learned[2]
    means = data.X.reshape(4, -1, 4).mean(axis=2)
    assert spread(fitted.transform(data).X - truth) < 0.95 * spread(means - truth)


def test_a_large_change_is_kept_when_the_weak_precursors_vanish():
    data, _ = simulate(noise=0.05, size=6, n_runs=6)
    data.X[:, :6] = np.array([25, 21, 20.5, 21, 22, 20]) + np.array([0, 0, 0, -6, -6, -6])[:, None]
    data.X[3:, 1:6] = NAN
    levels = summarize(data).X[:, 0]
    assert levels[:3].mean() - levels[3:].mean() == pytest.approx(6, abs=0.05)


def test_runs_that_share_no_precursor_get_no_change_from_their_offsets():
    data, _ = simulate(size=2, n_runs=6)
    data.X[:, :2] = [[25, NAN]] * 3 + [[NAN, 20]] * 3
    assert np.ptp(summarize(data).X[:, 0]) < 0.01


def test_standard_errors_are_calibrated_and_grow_with_disagreement():
    data, truth = simulate(n_runs=30)
    for method in ("robust", "sum"):
        out = summarize(data, method=method)
        assert spread((out.X - truth) / out.layers["standard_error"]) == pytest.approx(1, abs=0.15)
    fitted = pn.Summarizer(by="group").fit(data)
    before = fitted.transform(data).layers["standard_error"][0, 0]
    data.X[0, :2] += 2
    assert fitted.transform(data).layers["standard_error"][0, 0] > 2 * before


def test_lone_precursors_pass_through_without_an_error_estimate():
    data, _ = simulate(size=1)
    out = summarize(data)
    assert_array_equal(out.X, data.X)
    assert np.isnan(out.layers["standard_error"]).all()


def test_one_residual_gives_no_error_estimate():
    data, _ = simulate(n_groups=20, size=1, n_runs=2)
    data.var = data.var.iloc[[0, 0, *range(2, 20)]].set_axis(data.var_names)
    assert np.isnan(summarize(data).layers["standard_error"]).all()


@pytest.mark.parametrize("method", ["robust", "sum"])
def test_the_report_of_one_new_run_gives_what_that_run_gives_among_others(method):
    data, _ = simulate(limit=21)
    fitted = pn.Summarizer(by="group", method=method).fit(data[:8, :-2])
    together = fitted.transform(data)
    alone = fitted.transform(data[[10], np.flatnonzero(~np.isnan(data.X[10]))[::-1]])
    assert list(alone.var_names) == list(fitted.get_feature_names_out())
    assert_allclose(alone.X, together.X[[10]], rtol=1e-12)
    assert_allclose(alone.layers["standard_error"], together.layers["standard_error"][[10]], 1e-6)
    assert_allclose(fitted.transform(data[:, :-2]).X, together.X, rtol=1e-12)


def test_order_units_and_conditions_change_nothing():
    data, _ = simulate(limit=21)
    rng = np.random.default_rng(0)
    runs = rng.permutation(12)
    other = data[runs, rng.permutation(data.n_vars)].copy()
    other.X, other.uns["phosphonorm"] = np.exp2(other.X + 7), {"scale": "linear"}
    other.obs["condition"] = ["a", "b"] * 6
    assert_allclose(np.log2(summarize(other).X) - 7, summarize(data).X[runs], atol=1e-8)


def test_imputed_values_are_missing():
    data, _ = simulate(limit=21)
    assert_array_equal(summarize(pn.MinImputer().fit_transform(data)).X, summarize(data).X)


# Sites


@pytest.mark.parametrize("method", ["robust", "sum"])
def test_charges_and_missed_cleavages_join_and_multiplicities_stay_apart(method):
    data = report(
        ("AAsPTK", 2, 10, 4),
        ("AAsPTK", 3, 10, 2),
        ("RAAsPTK", 2, 9, 1),
        ("AAsPtK", 2, 10, 10),
        ("AASPTK", 2, 10, 100),
        ("ssstK", 2, 50, 20),
    )
    fitted = pn.Summarizer(method=method)
    out = fitted.fit_transform(data)
    threefold = {f"AKT1_{site}_M3": 20 for site in ("S50", "S51", "S52", "T53")}
    assert_amounts(out, {"AKT1_S12_M1": 7, "AKT1_S12_M2": 10, "AKT1_T14_M2": 10} | threefold)
    assert out.layers["n_precursors"][0].tolist() == [3, 1, 1, 1, 1, 1, 1]
    assert (fitted.n_precursors_, fitted.n_dropped_["unassigned"]) == (5, 1)
    assert out.var.loc["AKT1_T14_M2"].to_dict() == {
        "protein": "P1",
        "gene": "AKT1",
        "sequence": "AASPTK",
        "modification": "[5] Phospho (T)|1 more Phospho",
        "is_shared": False,
        "residue": "T",
        "position": 14,
        "multiplicity": 2,
    }
    joined = pn.Summarizer(method=method).fit_transform(out[:, :3])
    assert_amounts(joined, {"AKT1_S12": 17, "AKT1_T14": 10})
    assert "multiplicity" not in joined.var
    assert list(joined.var["modification"]) == ["[3] Phospho (S)", "[5] Phospho (T)"]


def test_two_modifications_of_one_residue_are_two_sites():
    var = pd.DataFrame({"modification": ["[site 7] Acetyl (K)", "[site 7] GlyGly (K)"]}, ["a", "b"])
    data = AnnData(np.full((3, 2), 1e4), var=var.assign(protein="P1", residue="K", position=7))
    assert_allclose(pn.Summarizer().fit_transform(data).X, data.X)


def test_isomers_of_one_ion_count_once_for_the_site_that_they_share():
    data = report(("sAtAYK", 2, 10, 5), ("sATAyK", 2, 10, 5))
    data.X[4:, 0] = data.X[:2, 1] = NAN
    out = pn.Summarizer(method="sum").fit_transform(data)
    assert amounts(out)["AKT1_S10_M2"] == [5] * 6
    assert out.layers["n_precursors"].max() == 1


def test_rows_that_differ_only_in_an_unstated_charge_are_no_isomers():
    data = report(("AsK", 2, 10, 5), ("AsK", 3, 10, 1))
    del data.var["charge"]
    assert_amounts(pn.Summarizer().fit_transform(data), {"AKT1_S11_M1": 6})


@pytest.mark.parametrize(
    ("rule", "n_dropped", "first", "second"),
    [
        ("best", 0, 1, 1),
        ("lenient", 5, [1, 1, 1, 1, NAN, NAN], [NAN, NAN, NAN, 1, 1, 1]),
        ("strict", 7, [1, 1, 1, NAN, NAN, NAN], [NAN, NAN, NAN, NAN, 1, 1]),
    ],
)
def test_an_isomer_switch_shows(rule, n_dropped, first, second):
    chances = np.array([0.99, 0.99, 0.99, 0.5, 0.01, 0.01])
    layers = {"localization_prob": [chances, 1 - chances]}
    data = report(("AsATK", 2, 10, 1), ("ASAtK", 2, 10, 1), probabilities=layers)
    fitted = pn.Summarizer(localization=rule)
    out = fitted.fit_transform(data)
    assert_amounts(out, {"AKT1_S11_M1": first, "AKT1_T13_M1": second})
    assert fitted.n_unlocalized_ == n_dropped
    assert_array_equal(out.layers["unlocalized"], np.isnan(out.X))
    assert_array_equal(out.layers["localization_prob"], data.layers["localization_prob"])
    assert list(out.var["localization_prob"]) == [0.99, 0.99]
    peptides = pn.Summarizer(by="peptide", localization=rule).fit_transform(data)
    assert_array_equal(peptides.X, out.X)


def test_each_phosphate_needs_the_cutoff_in_a_training_run_with_a_value():
    layers = {
        "localization_prob": [0.99, [0.5, 0.5, 0.5, NAN, 0.5, 0.9], [0.99] + [0.5] * 5, NAN],
        "localization_prob_2": [0.5, NAN, NAN, NAN],
    }
    rows = ("sAtK", 2, 10, 1), ("GsK", 2, 20, 1), ("LsK", 2, 30, 1), ("VsTK", 2, 40, 1)
    data = report(*rows, probabilities=layers)
    data.X[0, 2] = NAN
    assert list(pn.Summarizer().fit(data).groups_["position"]) == [10, 21]
    fitted = pn.Summarizer().fit(data[:5])
    assert list(fitted.transform(data).var["position"]) == [10]
    assert fitted.n_dropped_["poorly localized"] == 2
    assert fitted.n_dropped_["no localization probability"] == 1
    assert pn.Summarizer(min_localization_prob=0.5).fit_transform(data).n_vars == 4
    assert pn.Summarizer(min_localization_prob=0).fit_transform(data).n_vars == 5
    with pytest.raises(ValueError, match="No site reaches.*min_localization_prob"):
        pn.Summarizer().fit(data[:5, 1:3])


def test_matches_between_runs_are_judged_by_the_spectra_of_other_runs():
    without_value = [[chance] + [NAN] * 5 for chance in (0.3, 0.9)]
    rows = ("AsK", 2, 10, 1), ("GsK", 2, 20, 1), ("LsK", 2, 30, 1), ("VsK", 2, 40, 1)
    data = report(*rows, probabilities={"localization_prob": [*without_value, NAN, NAN]})
    data.X[0] = NAN
    data.var["localization_prob"] = [NAN, NAN, 0.3, 0.9]  # from runs that the design left out
    out = pn.Summarizer().fit_transform(data)
    assert out.var["localization_prob"].to_dict() == {"AKT1_S21_M1": 0.9, "AKT1_S41_M1": 0.9}


def test_a_phosphate_without_a_probability_joins_only_if_it_has_no_other_place():
    rows = ("AsK", 2, 10, 1), ("GsTK", 2, 20, 1), ("LstK", 2, 30, 1)
    summarizer = pn.Summarizer().fit(report(*rows, probabilities={"localization_prob": [NAN] * 3}))
    assert list(summarizer.groups_["position"]) == [11, 31, 32]
    assert summarizer.n_dropped_["no localization probability"] == 1


@pytest.mark.parametrize("by", ["site", "peptide"])
def test_a_dropped_precursor_does_not_take_another_s_value_with_it(by):
    layers = {"localization_prob": [[0.9] * 5 + [NAN], [0.9] * 5 + [0.1]]}
    out = pn.Summarizer(by=by).fit_transform(
        report(("AsK", 2, 10, 1), ("AsK", 3, 10, 1), probabilities=layers)
    )
    assert_allclose(pn.QualityFilter(localization="lenient").fit_transform(out).X[:, 0], 2e3 * RUNS)


def test_a_peptide_whose_values_are_all_dropped_counts_as_poorly_localized():
    data = report(("AsK", 2, 10, 1), ("GsK", 2, 20, 1), probabilities={"localization_prob": [1, 0]})
    counts = pn.Summarizer(by="peptide").fit(data).n_dropped_
    assert (counts["poorly localized"], counts["never measured"]) == (1, 0)


def test_an_undetected_precursor_lowers_the_level_and_a_dropped_one_does_not():
    data, _ = simulate(limit=20, noise=0.4)
    data.var = data.var.assign(protein=data.var["group"], site="S5")
    data.layers["localization_prob"] = np.ones(data.shape, dtype="f4")
    fitted = pn.Summarizer().fit(data)
    complete = ~np.isnan(data.X[0]).reshape(-1, 4).any(axis=1)
    others = np.arange(data.n_vars) % 4 > 0
    undetected, dropped, marked = (data[:1].copy() for _ in range(3))
    undetected.X[0, others] = marked.X[0, others] = NAN
    dropped.layers["localization_prob"][0, others] = 0.1
    marked.layers["unlocalized"] = others[None]
    columns = fitted.groups_["protein"].isin(data.var["group"][::4][complete])
    low, plain, same = (
        fitted.transform(run).X[0, columns] for run in (undetected, dropped, marked)
    )
    assert (low < plain).all()
    assert np.median(plain - low) > 0.2
    assert_array_equal(same, plain)
    shifted = dropped.copy()
    shifted.X += 1
    assert_allclose(fitted.transform(shifted).X[0, columns], plain + 1)  # one value, and no pull


@pytest.mark.parametrize("seed", range(8))
def test_sites_are_what_the_definition_gives_value_by_value(seed):
    rng = np.random.default_rng(seed)
    forms = ["sATAYK", "SAtAYK", "sAtAYK", "sATAyK", "SAtAyK", "sAtAyK", "sATAYKR", "SATAYK"]
    ions = [(form, charge) for form in forms for charge in (2, 3)]
    rows = [(*ions[row], 10, rng.lognormal()) for row in rng.permutation(16)[:9]]
    chances = rng.choice([0.05, 0.5, 0.9, NAN], (3, 9, 6), p=[0.3, 0.3, 0.3, 0.1])
    names = ["localization_prob", "localization_prob_2", "localization_prob_3"]
    data = report(*rows, probabilities=dict(zip(names, chances, strict=True)))
    data.X *= np.where(rng.random(data.shape) < 0.4, NAN, rng.lognormal(0, 0.2, data.shape))
    by_site = {}
    for row, (form, charge, _, _) in enumerate(rows):
        sites = list(filter(None, data.var["site"].iloc[row].split(";")))
        for site, in_runs in zip(sites, chances[:, row], strict=False):
            best = pd.Series(in_runs[data.X[:, row] > 0]).max()
            values = np.where(in_runs < 0.2, NAN, data.X[:, row])
            best = pd.Series(in_runs).max() if np.isnan(best) else best
            if best >= 0.75 and (values > 0).any():
                by_ion = by_site.setdefault(f"AKT1_{site}_M{len(sites)}", {})
                by_ion[len(form), charge] = np.fmax(by_ion.get((len(form), charge), NAN), values)
    sums = {site: pd.DataFrame(ions).sum(axis=1, min_count=1) for site, ions in by_site.items()}
    expected = pd.DataFrame(sums).sort_index(axis=1)
    summed, robust = (
        pn.Summarizer(method=method).fit_transform(data).to_df().sort_index(axis=1)
        for method in ("sum", "robust")
    )
    assert list(summed) == list(expected)
    assert_allclose(summed, expected)
    assert_array_equal(robust > 0, expected > 0)


def test_a_table_without_positions_names_fasta():
    with pytest.raises(ValueError, match="position.*fasta"):
        pn.Summarizer().fit(report(("AsK", 2, 0, 1), ("GsK", 2, 0, 1)))
    with pytest.raises(ValueError, match="no row shows a phosphate.*'protein' in place of 'site'"):
        pn.Summarizer().fit(report(("ASK", 2, 10, 1)))
    with pytest.warns(pn.PhosphonormWarning, match="1 of 2 rows are left out.*fasta"):
        pn.Summarizer().fit(report(("AsK", 2, 10, 1), ("GsK", 2, 0, 1), ("GGK", 2, 0, 1)))


def test_fasta_is_not_offered_where_only_the_count_of_phosphates_is_known():
    data = report(("AsK", 2, 0, 1))
    data.var["modification"] = "Phospho (STY)"
    with pytest.raises(ValueError, match="FASTA file helps only"):
        pn.Summarizer().fit(data)


# Peptides, proteins and columns


def test_sites_are_not_added_up_to_peptides():
    sites = pn.Summarizer().fit_transform(report(("AsAtK", 2, 10, 1)))
    with pytest.raises(ValueError, match="rows of this table are sites"):
        pn.Summarizer(by="peptide").fit(sites)


def test_forms_of_a_peptide_that_only_their_sites_tell_apart_stay_apart():
    data = report(("AsATK", 2, 10, 1), ("ASAtK", 2, 10, 2))
    data.var = data.var.drop(columns="modification").assign(sites=data.var["site"])
    assert sorted(amounts(pn.Summarizer(by="peptide").fit_transform(data)).values()) == [
        [1] * 6,
        [2] * 6,
    ]


@pytest.fixture
def proteome():
    rows = [("AAK", 2), ("AAK", 3), ("AsK", 2), ("CCK", 2), ("DDK", 2), ("DDK", 2), ("EEK", 2)]
    data = report(*((text, charge, 10, 2**row) for row, (text, charge) in enumerate(rows)))
    data.var["protein"] = ["P1", "P1", "P1", "P1;P2", "P3", "P4", "P5"]
    data.var["gene"] = ["A", "A", "A", "A;B", "C", "", "E"]
    data.var["species"] = ["human"] * 6 + ["cow"]
    data.var["is_contaminant"] = data.var["species"] == "cow"
    return data


def test_proteins_have_a_reader_s_annotations(proteome):
    out = pn.Summarizer(by="protein").fit_transform(proteome)
    assert_amounts(out, {"A": 7, "A__2": 8, "C": 16, "P4": 32, "E": 64})
    assert out.var.drop(columns=["protein", "gene"]).to_dict("list") == {
        "species": ["human"] * 4 + ["cow"],
        "is_contaminant": [False] * 4 + [True],
        "is_shared": [False, True, True, True, False],
        "razor_unique_peptides": [2, 1, 1, 1, 1],
    }
    assert list(pn.QualityFilter().fit_transform(out).var_names) == ["A"]
    backwards = pn.Summarizer(by="protein").fit_transform(proteome[:, ::-1])
    pd.testing.assert_frame_equal(backwards.var, out.var)


def test_peptides_join_charges_and_can_go_on_to_sites(proteome):
    out = pn.Summarizer(by="peptide").fit_transform(proteome[:, :4])
    assert_amounts(out, {"AAK": 3, "ASK_pS2": 4, "CCK": 8})
    assert "charge" not in out.var
    assert_amounts(pn.Summarizer().fit_transform(out), {"A_S11_M1": 4})


def test_a_contaminant_does_not_feed_a_sound_group(proteome):
    proteome.var["set"] = [7, 7, 7, 8, 8, 8, 8]
    fitted = pn.Summarizer(by="set")
    out = fitted.fit_transform(proteome)
    assert_amounts(out, {"7": 7, "8": 56})
    assert list(out.var["set"]) == [7, 8]
    assert not out.var["is_contaminant"].any()
    assert fitted.n_dropped_["reverse hit or contaminant"] == 1


def test_a_column_that_a_few_groups_disagree_in_is_empty_there(tmp_path):
    data, _ = simulate(n_groups=20, size=2)
    data.var["species"] = ["yeast"] + ["human"] * 39
    data.var["mass"] = [1.0] + [2.0] * 39
    data.var["number"] = np.arange(40)
    summarize(data).write_h5ad(tmp_path / "out.h5ad")
    var = anndata.read_h5ad(tmp_path / "out.h5ad").var
    assert list(var) == ["group", "species", "mass"]
    assert list(var["species"][:2]) == ["", "human"]
    assert_array_equal(var["mass"][:2], [NAN, 2])


def test_a_missing_column_or_entry_is_named(proteome):
    with pytest.raises(ValueError, match="by='pathway'.*'species'"):
        pn.Summarizer(by="pathway").fit(proteome)
    with pytest.warns(pn.PhosphonormWarning, match=r"1 of 7 rows.*var\['gene'\]"):
        pn.Summarizer(by="gene").fit(proteome)


# Containers


def test_what_describes_the_runs_stays_and_the_input_is_untouched(proteome):
    proteome.obs["condition"], proteome.obsm["embedding"] = list("aaabbb"), np.ones((6, 2))
    proteome.uns["note"], proteome.layers["other"] = {"by": "user"}, proteome.X.copy()
    before = proteome.copy()
    out = pn.Summarizer(by="protein").fit_transform(proteome)
    pd.testing.assert_frame_equal(out.obs, before.obs)
    assert out.uns["note"] == {"by": "user"}
    assert set(out.layers) - {None} == {"n_precursors", "standard_error"}
    out.obsm["embedding"][:] = out.uns["note"]["by"] = out.obs["condition"] = -1
    assert_array_equal(proteome.X, before.X)
    assert_array_equal(proteome.obsm["embedding"], before.obsm["embedding"])
    assert dict(proteome.uns) == dict(before.uns)
    pd.testing.assert_frame_equal(proteome.obs, before.obs)
    pd.testing.assert_frame_equal(proteome.var, before.var)


def test_frames_arrays_and_layers(proteome):
    fitted = pn.Summarizer(by="protein").fit(proteome)
    expected = fitted.transform(proteome)
    frame = fitted.transform(proteome.to_df().iloc[:, ::-1])
    pd.testing.assert_frame_equal(frame, expected.to_df())
    assert_array_equal(fitted.transform(proteome.X), expected.X)
    named = fitted.set_output(transform="pandas").transform(proteome.X)
    assert list(named.columns) == list(expected.var_names)
    proteome.layers["raw"], proteome.X = proteome.X, proteome.X * 0 + 5
    out = pn.Summarizer(by="protein", layer="raw").fit_transform(proteome)
    assert_array_equal(out.layers["raw"], expected.X)
    assert out.X is None


def test_scanpy_s_logarithms_come_back_as_log2(proteome):
    expected = pn.Summarizer(by="protein").fit_transform(proteome).X
    proteome.X, proteome.uns["log1p"] = np.log1p(proteome.X), {"base": None}
    out = pn.Summarizer(by="protein").fit_transform(proteome)
    assert_allclose(out.X, np.log2(expected), atol=1e-3)
    assert (out.uns["phosphonorm"]["scale"], out.uns["log1p"]) == ("log2", {"base": 2})


def test_a_plain_table_is_written_with_its_groups(tmp_path):
    data, _ = simulate(n_groups=20)
    table = data.var.join(np.exp2(data.to_df()).T.add_prefix("run"))
    table.rename(index="ion{}".format).to_csv(tmp_path / "in.csv", index_label="precursor")
    pn.write(summarize(pn.read(tmp_path / "in.csv")), tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written["feature"]) == list(data.var["group"].unique())
