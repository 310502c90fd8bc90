"""What the header of a column says about it. The values have their say elsewhere."""

import re
from collections import Counter
from collections.abc import Iterable

from phosphonorm.io._text.cells import column_key

STANDARD_COLUMNS = {
    "sequence": ["sequence", "peptide sequence", "stripped sequence", "peptide"],
    "modification": ["modification", "modifications", "variable modifications"],
    "protein": [
        "protein", "proteins", "protein ids", "protein id", "accession", "protein accession",
        "master protein accessions", "protein group", "uniprot",
    ],
    "gene": ["gene", "genes", "gene names", "gene name", "gene symbol"],
    "protein_name": ["protein names", "protein name"],
    "fasta_header": ["fasta headers", "fasta header"],
    "residue": ["residue", "amino acid"],
    "position": ["position"],
    "multiplicity": ["multiplicity"],
    "charge": ["charge"],
    "localization_prob": ["localization prob", "localization probability"],
    "razor_unique_peptides": ["razor + unique peptides"],
    "is_reverse": ["is reverse", "reverse"],
    "is_contaminant": ["is contaminant", "potential contaminant", "contaminant"],
    "only_identified_by_site": ["only identified by site"],
    "id": ["id"],
}  # fmt: skip
STANDARD_KEYS = {column_key(name) for names in STANDARD_COLUMNS.values() for name in names}


def _any_word(words: str) -> re.Pattern[str]:
    """A pattern to search the result of :func:`spaced` with."""
    return re.compile(rf"(?<!\S)(?:{words})(?!\S)")


# Beside samples in columns.
STATISTIC = _any_word(
    r"[pq] ?val(ue)?s?|p ?adj\w*|adj\w* p|fdr|log (2 |10 )?fc|logfc|l (2 )?fc|lfc ?(se)?|t ?test"
    r"|fold ?changes?|t ?stat\w*|statistic|anova|ave ?expr|base ?mean|significan\w+|difference"
    r"|(neg|minus)?(log|lg) (10 )?[pq]|t ?stats?"
)
P_VALUE = _any_word(
    r"[pq] ?val(ue)?s?|p ?adj\w*|adj\w* p|fdr|^[pq]|(neg|minus)?(log|lg) (10 )?[pq]"
)
FOLD_CHANGE = _any_word(r"fc|logfc|lfc|fold ?changes?")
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
    return {name for name, own in stems.items() if counts[own] > 1}


def is_derived(header: str) -> bool:
    """Whether a header names a statistic or an average, as people add them beside their samples."""
    return any(pattern.search(spaced(header)) for pattern in (STATISTIC, AVERAGE))
