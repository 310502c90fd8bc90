"""Every option of an analysis, declared once.

``analyze`` checks its arguments by these rows, and the command, the page's form and the methods
text are built from them. They lie here so that ``--help`` need not import the workflow.
"""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from phosphonorm._core.declarations.catalog import IMPUTERS, NORMALIZERS, method_parts
from phosphonorm._core.declarations.presets import PRESETS
from phosphonorm._core.runtime.messages import InputError, check_choice, check_number

Kind = Literal[
    "file", "folder", "library", "text", "column", "condition", "choice", "method", "switch",
    "integer", "number", "parameters",
]  # fmt: skip


class Option(NamedTuple):
    name: str
    kind: Kind
    default: Any
    label: str
    help: str
    choices: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    above: bool = False  # whether `low` itself is refused
    many: bool = False  # a sequence in Python, and a repeated flag on the command line
    parts: tuple[str, ...] = ()  # the names of the parts of a value that is a tuple
    flag: str = ""  # where it is not the name with hyphens
    off_flag: str = ""  # for a switch that is on by default

    @property
    def long_flag(self) -> str:
        return self.flag or f"--{self.name.replace('_', '-')}"

    def check(self, value: Any) -> None:
        if value is None and self.default is None:
            return
        try:
            if self.kind == "choice":
                check_choice(self.name, value, self.choices)
            elif self.kind == "switch":
                check_choice(self.name, value, (True, False))
            elif (
                self.name == "normalization"
                and isinstance(value, str)
                and value not in self.choices
            ):
                if "protein" in method_parts(value) or not value:
                    check_choice(self.name, value, self.choices)
            elif self.kind == "method" and isinstance(value, str):
                check_choice(self.name, value, self.choices)
            elif self.kind in ("integer", "number"):
                limits = {"low": self.low, "high": self.high}
                check_number(
                    self.name,
                    value,
                    **{side: limit for side, limit in limits.items() if limit is not None},
                    integer=self.kind == "integer",
                    above=self.above,
                )
        except ValueError as error:
            raise InputError(str(error), self.name) from None


def parse_parameters(pairs: Iterable[str]) -> dict[str, Any]:
    """Turn NAME=VALUE texts into the parameters of an estimator."""
    import json

    params: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{pair!r} is not NAME=VALUE.", "normalization_params")
        name = name.strip().replace("-", "_")
        if name == "proteins":  # antibody names hold commas, so repeat the option to give several
            params.setdefault(name, []).append(text)
        elif name == "feature":
            params[name] = text
        else:
            try:
                params[name] = json.loads(text.lower().replace("none", "null"))
            except json.JSONDecodeError:
                params[name] = text
    return params


def _by_name(*options: Option) -> dict[str, Option]:
    return {option.name: option for option in options}


# fmt: off
SCALE = Option("scale", "choice", None, "Scale",
               "The scale of the values, if the format does not state it; log10 and ln are "
               "converted to log2.", ("linear", "log2", "log10", "ln"))

# These reach `read` through analyze(read_options=...).
READING = _by_name(
    Option("intensity", "text", None, "Intensity type",
           "The intensity type, such as 'LFQ intensity'."),
    Option("samples_in", "choice", None, "Samples are in",
           "The orientation of a plain table.", ("columns", "rows")),
    Option("annotations", "text", (), "Annotation columns",
           "A column of a plain table that holds no measurements.", many=True,
           flag="--annotation"),
    Option("long", "text", None, "Columns of a long table",
           "For a table with one row per sample and feature: its three columns. Join several "
           "columns of the feature with +.",
           parts=("SAMPLE", "FEATURE", "VALUE")),
    Option("multiplicity", "choice", None, "MaxQuant multiplicities",
           "For MaxQuant's sites: a row for each multiplicity (the default), or their sum.",
           ("expand", "sum")),
    Option("modification", "text", None, "Spectronaut modification",
           "For Spectronaut's sites: the modification to keep, if not Phospho."),
    Option("name", "text", None, "R object", "The object to read, if an R file holds several.",
           flag="--r-object"),
    Option("sheet", "text", None, "Sheet", "The Excel sheet."),
    Option("encoding", "text", None, "Encoding", "The code page of text that is not Unicode."),
    Option("decimal", "choice", None, "Decimal mark", "The decimal mark.", (".", ",")),
)

# An option that a preset sets has the default None or, where None means "no such step", "auto".
ANALYSIS = _by_name(
    Option("design", "file", None, "Design", "Gives each sample's condition."),
    Option("groupby", "column", "condition", "Conditions",
           "The column of conditions, in the design or among the table's own. Several columns are "
           "factors, such as genotype and treatment. With 'none' there are no conditions, as for a "
           "slope over a cohort.", many=True),
    Option("along", "column", None, "Time or dose",
           "A design column of numbers. Tests whether each feature changes along it."),
    Option("output", "folder", None, "Output", "The folder for the reports and tables."),
    Option("preset", "choice", "phospho-analyst", "Preset",
           "'calibrated' gives the hit list with the fewest false hits; 'phospho-analyst' gives "
           "that program's numbers. Other options override it.", tuple(PRESETS)),
    Option("proteins", "file", None, "Proteome",
           "The proteome; an analysis adds proteins and protein-corrected sites. It also shows how "
           "much of each non-enriched run was loaded, where their table holds only sites."),
    Option("protein_design", "file", None, "Design of the proteome",
           "The proteome's design, if it differs."),
    Option("reference", "file", None, "Non-enriched runs",
           "The non-enriched runs; pairwise normalization then comes last."),
    Option("total_protein", "file", None, "Total protein",
           "For RPPA: each lysate's total protein, by which it is then normalized."),
    Option("subtract_secondary", "switch", False, "Subtract secondary-antibody controls",
           "For RPPA: subtract from each antibody the signal of its secondary antibody alone."),
    Option("summarize", "text", None, "Summarize precursors by",
           "Read the precursors, and summarize them by 'site', 'peptide', 'protein' or a column of "
           "the table."),
    Option("fasta", "file", None, "FASTA file",
           "The protein sequences, which place the sites of a report that gives no positions."),
    Option("imputation", "method", "auto", "Imputation", "How missing values are filled.",
           ("auto", *IMPUTERS, "none")),
    Option("normalization", "method", "auto", "Normalization",
           "How samples are made comparable. Any name from the comparison will do too, such as "
           "mode+batch-center.",
           ("auto", *(name for name in NORMALIZERS if name != "protein"), "none")),
    Option("normalization_params", "parameters", None, "Parameters of the normalizer",
           "A parameter of the normalizer, such as proteins=Actin.", flag="--param"),
    Option("impute_first", "switch", True, "Impute before normalizing",
           "The order of imputation and normalization.", off_flag="--normalize-first"),
    Option("min_localization_prob", "number", 0.75, "Least localization probability",
           "Sites with a lower localization probability are dropped.", low=0, high=1),
    Option("localization", "choice", None, "Localization in each run",
           "'best' lets a site's best run speak for all; 'lenient' also drops a value whose "
           "probability in its own run is under 0.2; 'strict' applies the cut-off in each run.",
           ("best", "lenient", "strict")),
    Option("keep_single_peptide", "switch", False, "Keep proteins with one peptide",
           "Keep proteins with one razor + unique peptide."),
    Option("min_share", "number", None, "Share of valid values",
           "The share of one condition's samples in which a feature must have a value. The default "
           "is more than half.", low=0, high=1),
    Option("replicate_key", "column", None, "Technical replicates",
           "The design column that names the sample of each technical replicate, or 'none'; "
           "'sample' or the like if there is one."),
    Option("control", "condition", None, "Control",
           "Compare only with this condition, in place of all pairs."),
    Option("contrasts", "condition", None, "Contrasts",
           "Compare B with A, in place of all pairs. Each is a condition or a sum of them, such as "
           "'ko_drug-ko_ctrl' or '(a+b)/2'. Or B is a name, and A the whole contrast. With "
           "0 as A, B is a numeric covariate, whose slope is tested, or a condition of ratios.",
           many=True, parts=("B", "A"), flag="--contrast"),
    Option("paired_by", "column", None, "Pair by",
           "The design column of subjects, pairs or blocks, such as a patient."),
    Option("batch_key", "column", None, "Batch",
           "The design column of batches, such as TMT plexes, or 'none'. The calibrated preset "
           "takes 'batch' if there is one.", flag="--batch"),
    Option("bridge_key", "column", None, "Bridge",
           "The design column that marks the runs of a pool shared by the batches, or 'none'; "
           "'is_bridge' if there is one.", flag="--bridge"),
    Option("covariates", "column", None, "Covariates",
           "A design column to adjust for, such as sex or age.", many=True, flag="--covariate"),
    Option("margin", "number", None, "Margin",
           "Test whether the log2 fold change exceeds this size.", low=0),
    Option("gaps", "choice", None, "Missing values",
           "'model' takes a missing value as evidence of a low one, unless a whole plex seems to "
           "lack it; 'model-all' does so even then; 'ignore' tests the values that are there.",
           ("ignore", "model", "model-all")),
    Option("variances", "choice", None, "Variances",
           "'by-condition' gives a clearly noisier or quieter condition its own variance; 'pooled' "
           "gives all the same, as limma does.", ("pooled", "by-condition")),
    Option("trend", "switch", None, "Variance depends on intensity",
           "Let the prior variance depend on intensity.", off_flag="--no-trend"),
    Option("fdr", "choice", "bh", "Correction", "The correction for multiple tests.",
           ("bh", "fdrtool")),
    Option("alpha", "number", 0.05, "Adjusted p-value cut-off", "The adjusted p-value cut-off.",
           low=0, high=1, above=True),
    Option("min_log2fc", "number", None, "log2 fold change cut-off",
           "The log2 fold change cut-off.", low=0),
    Option("n_clusters", "integer", 6, "Clusters", "Groups in the heatmap.", low=1, high=20,
           flag="--clusters"),
    Option("clustering", "choice", None, "Clustering", "How the hits are grouped.",
           ("kmeans", "hierarchical")),
    Option("gene_sets", "library", (), "Gene sets",
           "A GMT file of genes or of PTMsigDB signatures, or an Enrichr library such as GO_BP, "
           "KEGG, Reactome or CORUM.", many=True),
    Option("kinase_substrates", "file", None, "Kinase table",
           "A kinase-substrate table, for KSEA."),
    Option("networkin_cutoff", "number", None, "NetworKIN cut-off",
           "Add NetworKIN predictions from this score up."),
    Option("min_substrates", "integer", 1, "Fewest substrates",
           "Kinases with fewer substrates are left out.", low=1),
    Option("ksea_alternative", "choice", None, "Kinase p-values",
           "'directional' halves the p-value, as KSEAapp does.", ("directional", "two-sided")),
    Option("random_state", "integer", 0, "Seed", "The random seed.", low=0, high=2**32 - 1,
           flag="--seed"),
    SCALE,
)
# fmt: on
