"""What headers and names say: of a sample, a feature, an annotation or a statistic."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from phosphonorm.io._formats.annotated import STANDARD_COLUMNS
from phosphonorm.io._text.cells import column_key

STANDARD_KEYS = {column_key(name) for names in STANDARD_COLUMNS.values() for name in names}


def _any_word(words: str) -> re.Pattern[str]:
    """A pattern to search the result of :func:`spaced` with."""
    return re.compile(rf"(?<!\S)(?:{words})(?!\S)")


# Beside samples in columns.
STATISTIC = _any_word(
    r"[pq] ?val(ue)?s?|p ?adj\w*|adj\w* p|fdr|log (2 |10 )?fc|logfc|l (2 )?fc|lfc ?(se)?|t ?test"
    r"|(log)?fold ?changes?|t ?stat\w*|statistic|anova|ave ?expr|base ?mean|significan\w+|difference"
    r"|(neg|minus)?(log|lg) (10 )?[pq]|^([tfz] ?value|log cpm|pct [12])$|std ?err(or)?"
    r"|ci (l|r|low(er)?|high|upper)|(lower|upper) ci|conf (low|high)"
)
P_VALUE = _any_word(
    r"[pq] ?val(ue)?s?|p ?adj\w*|adj\w* p|fdr|^[pq]|(neg|minus)?(log|lg) (10 )?[pq]"
)
FOLD_CHANGE = _any_word(r"fc|logfc|lfc|(log)?fold ?changes?")
_EFFECT = _any_word(FOLD_CHANGE.pattern + r"|ratios?|vs|versus|diff|estimate|effect|coef\w*")
AVERAGE = _any_word(r"means?|average[sd]?|avg|ave|median")
SUMMARY = _any_word(
    AVERAGE.pattern + r"|sum|sd|st ?dev|std|standard (deviation|error)|sem|cv|rsd|variance"
    r"|total(?! (cell|lysate|extract|membrane|tissue)s?\b)"
    r"|variability|vs|versus|^(min|max)(imum)?( abundance| intensity| area| value)?$"
)
# These may as well name a sample: room temperature, the start of a time course.
AMBIGUOUS = _any_word(r"rt|start|end|pep|fc|sites?|index|order|row|ratios?|no|n|se|var|min|max")
DESCRIPTIVE = _any_word(
    r"#|(?<!\d )%|ids?|\w*(gene|protein|group|tax|ag)id|entrez\w*|gi|idx|rank|cluster|number|num|nr"
    r"|counts?|\w*scores?|\w*probability|prob|locali[sz]ation|confidence|expect|evalue|xcorr|ppm|error"
    r"|delta|mass|mw|kda|da|\w*weight|mol wt|m z|mz|mh|p i|charge|retention|\w*length|aas|\w*coverage"
    r"|percent\w*|\w*peptides?|peps|psms?|spectra|spectral|scans?|ms ?ms|unique|razor|redundancy"
    r"|missed|missing|nas|valid|\w*positions?|pos|location|\w*multiplicity|chr|chromosome|cat|lot"
    r"|catalog(ue)?|dilution|slide|antibody|qc|notes?|comments?|description|feature|unnamed"
    r"|decoys?|flag(s|ged)?|proteotypic|^(is|has)(?= [a-z])"
    r"|rt|start|end|pep|fc|sites?|index|order|row|ratios?"
    r"|^(n|no of|se|var)( [a-z]+)*$|^no$|^(min|max) [a-z ]+$|^[a-z ]+ (no|min|max)$"
)
# These need no support from the values.
KNOWN_OF_FEATURES = re.compile(
    r"|index|row|order|feature(id)?|sites?|(ptm|site)?positions?|start|end|mz|(measured)?mass|score"
    r"|(sequence)?length|(unique)?peptides|psms|(sequence)?coverage|molweight|mw|rt|retentiontime"
    r"|entrez\w*|geneid|notes?|comments?|description|missedcleavages|antibody(id)?|slide(id)?|pep"
    r"|log2?ratio|ptmsitelocation|ptmmultiplicity|\w*siteprobability|unnamed0"
)
QUANTITY = _any_word(
    r"raw|norm|normali[sz]ed|scaled|log( 2| 10)?|linear|lfq|max ?lfq|i ?baq|intensity|intensities"
    r"|abundances?|area|height|quantity|amount|signal|expression|values?|ratios?|z ?score|imputed"
    r"|corrected|cent(er|r)ed|sum|unshared|rfi|rfu|mfi|npx|net|background|measurement|level"
)

# Beside samples in rows.
OF_SAMPLES = _any_word(
    r"id|index|order|number|no|batch|plex|slide|plate|well|replicate|rep|condition|group|treatment"
    r"|dose|dosage|time|timepoint|hours?|hrs?|minutes|days?|weeks?|months?|years?|date|passage|age"
    r"|sex|gender|stage|grade|bmi|weight|height|size|volume|survival|os|pfs|dfs|rfs|dss|status|event"
    r"|censor\w*|response|viability|purity|cellularity|score|category|class|cluster|subtype|cohort"
    r"|dilution|conc|concentration|[uµμn] ?m|[uµμnm]g|%|#|temperature|channel|fraction|tag|run"
    r"|duration|exposure|gy|moi|flag(s|ged)?|excluded?|outlier|^(is|has)(?= [a-z])"
    r"|experiment|patient|subject|donor|animal|sample|qc|unnamed|^set$|^mouse$|^cf \d( \d)?$"
)
ONE_SAMPLE = re.compile(r"\d|\b[a-z]$")  # "Day 3" and "Patient A" describe no sample: each is one
KNOWN_OF_SAMPLES = re.compile(
    r"|index|row|order|id|setid|batch|slide(id)?|plate|well|replicate|rep|condition|group|treatment"
    r"|dose|time(point)?|day|passage|age|sex|dilution|totalprotein|(protein)?conc(entration)?"
    r"|cf\d{0,2}|correctionfactor|notes?|comments?|category\d|unnamed0"
    r"|(sample|patient|subject|lysate)(id|no|number|type|name)?"
)

# Whole headers of the columns that name things.
NAMES_SAMPLES = re.compile(
    r"(zeptosens)?(sample|lysate|specimen)s?(ids?|name\w*|label|description)?|label"
    r"|cellline(name|id)?|(patient|subject|donor|animal|case)(id)?|(depmap|model)id"
)
NAMES_RUNS = re.compile(r"runs?(id|name)?|(raw)?file(name)?|channel|experiment|(bio)?replicate")
NAMES_GROUPS = re.compile(
    r"conditions?|(sample)?groups?|treatments?|genotype|tissue|time(point)?|dose|drug|batch|sex"
    r"|(sample|cell|cancer)type|diagnosis|class"
)
NAMES_ANTIBODIES = re.compile(r"(antibod(y|ies)|analytes?|targets?|ab)(name|id)?|peptidetarget")
_NAMES_FEATURES = re.compile(
    r"(phospho|p|ptm)?sites?(ids?|names?)?|features?(ids?|names?)?|proteinname|(hugo)?symbol"
    r"|gene(id|site)|compositeelementref|(phospho|modified|annotated)(peptide|sequence)s?"
    r"|uniprot(id|acc\w*)|sequencewindow"
)

# The names of features and samples.
_START, _END = r"(?<![^\W_])", r"(?![^\W\d_])"  # an underscore ends a word, and so does a digit
# MD Anderson ends an antibody's name with its host and validation status, as in Akt-R-V.
_HOST_AND_STATUS = re.compile(r"[._-][RMGT][._-]([VCEQ]|QC|NA)(?![^\W_])")
_SITE = re.compile(
    r"(?<=.)[\W_]\(?(p[STY]\d+|(Ser|Thr|Tyr) ?\d+|[STY][1-9]\d{2,})|\([STY]\d+|P[STY]\d{2,}$"
    r"|_[STY]\d+(_M\d|[sty])"
)
_IDENTIFIER = re.compile(
    rf"{_START}([OPQ]\d[A-Z\d]{{3}}\d|A0A[A-Z\d]{{7}}|[NXY]P_\d{{5,}}|ENS[A-Z]*[GPT]\d{{6,}})"
    r"|^[ACDEFGHIKLMNPQRSTVWY]{6,}[KR](_|$)"
)
# What most panels of antibodies hold, and what people call features when they number them.
_PROTEIN = re.compile(
    rf"{_START}(x(?=\d))?(p|phospho|total|beta|b|c)?(actin|akt|mapk|mtor|gapdh|tubulin|p53|tp53|erk"
    r"|egfr|pten|mek|jnk|p38|stat\d|gsk3[ab]?|ampk|s6k?|p70s6k|4e.?bp1|bax|bcl|bim|parp|caspase|cyclin"
    r"|cadherin|catenin|her[23]|erbb|myc|src|ki.?67|vimentin|p21|p27|chk|cdk|raf|pi3k|foxo|smad|yap"
    rf"|histone|cd\d+|il.?\d+|mmp\d+){_END}"
    r"|^(ab|antibody|gene|g|prot|protein|site|pep|peptide|feature|f)[\W_]?\d+(?![^\W_])",
    re.IGNORECASE,
)
_SAMPLE = re.compile(
    rf"{_START}(ctr?l|control|dmso|veh|vehicle|mock|(un)?treated|(un)?stim|drug[a-z]?|inhibitor|wt|ko"
    r"|kd|null|sample|lysate|patient|donor|tumou?r|normal|pool|rep|replicate|tcga|ach(?=-\d)|c3[ln]"
    rf"|hela|mcf|hek|a549|\d+ ?(h|hrs?|min|[uµn]m)){_END}|^1(2[6-9]|3[0-5])[NC]?$|\.(raw|mzml)$",
    re.IGNORECASE,
)
_REPLICATE = re.compile(r"[\W_]([1-9]|[a-c])$", re.IGNORECASE)
_MOST_REPLICATES = 100  # a longer list of names such as EGFR_1, EGFR_2 holds features after all


def spaced(header: str) -> str:
    """``numPSMs_1`` gives ``num psms 1``."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"^X(?=\.)", "", header))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[#%]", parted.lower()))


def bare_key(header: str) -> str:
    """The key of a header without its unit."""
    return column_key(re.sub(r"\s*(\([^()]*\)|\[[^\]]*\])$", "", header) or header)


def names_features(header: str) -> bool:
    key = column_key(header)
    return key in STANDARD_KEYS - {"id"} or any(
        pattern.fullmatch(key) for pattern in (_NAMES_FEATURES, NAMES_ANTIBODIES)
    )


def describes_samples(header: str) -> bool:
    return bool(KNOWN_OF_SAMPLES.fullmatch(bare_key(header)) or OF_SAMPLES.search(spaced(header)))


def stem(name: str) -> str:
    """A name without its replicate number."""
    return re.sub(r"[\W_]*\d+[NC]?$|[\W_]+[A-Za-z]$", "", name)


def numbered(names: Iterable[str]) -> set[str]:
    """The names that differ from another only in a replicate number."""
    stems = {name: stem(name) for name in names if stem(name) != name}
    counts = Counter(stems.values())
    return {name for name in stems if counts[stems[name]] > 1}


def is_derived(header: str) -> bool:
    """Whether a header names a statistic or an average, as people add them beside their samples."""
    return any(pattern.search(spaced(header)) for pattern in (STATISTIC, AVERAGE))


def names_an_effect(header: str) -> bool:
    """As ``log2FC``, ``drug vs ctrl`` and ``log2(KO/WT)`` do."""
    return bool(_EFFECT.search(spaced(header)) or re.match(r"(?i)log.*/", header))


def is_sample(name: str) -> bool:
    return _SAMPLE.search(name) is not None


def is_feature(name: str) -> bool:
    patterns = (_HOST_AND_STATUS, _SITE, _IDENTIFIER, _PROTEIN)
    return not is_sample(name) and any(pattern.search(name) for pattern in patterns)


def feature_share(names: Sequence[str]) -> float:
    """Names like EGFR_1, EGFR_2 and PTEN_1, PTEN_2 are replicates of a treatment, and do not count."""
    replicates = set(filter(_REPLICATE.search, numbered(names)))
    if len(replicates) <= len(set(names)) / 2 or len(names) > _MOST_REPLICATES:
        replicates = set()
    return sum(is_feature(name) and name not in replicates for name in names) / max(len(names), 1)


def sample_share(names: Sequence[str]) -> float:
    """A series such as P1, P2 counts half, for features may be numbered too."""
    series = numbered(names)

    def weight(name: str) -> float:
        if is_sample(name):
            return 1
        if len(name) == 1 and name.lower() in "abcdefgh":
            return 0.5
        if name not in series or name.isdigit():
            return 0
        return 1 if _REPLICATE.search(name) else 0 if is_feature(name) else 0.5

    return sum(map(weight, names)) / max(len(names), 1)


def has_antibody_suffixes(names: Sequence[str]) -> bool:
    return mostly(map(_HOST_AND_STATUS.search, names[:100]))


def mostly(tests: Iterable[object]) -> bool:
    results = list(map(bool, tests))
    return sum(results) > len(results) / 2
