import os
import re
from itertools import chain, islice
from pathlib import Path

from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.enrichment._signatures import Signatures, are_signatures
from phosphonorm.io import FilePath, Source, download

_ENRICHR = "https://maayanlab.cloud/Enrichr/geneSetLibrary?mode=text&libraryName="
_DECIMAL = re.compile(r"-?\d*\.\d+(?:[eE][+-]?\d+)?")  # whole numbers may be Entrez identifiers
# Fixed releases, so that a rerun tests the same sets.
_LIBRARIES = {
    "go_mf": "GO_Molecular_Function_2023",
    "go_bp": "GO_Biological_Process_2023",
    "go_cc": "GO_Cellular_Component_2023",
    "kegg": "KEGG_2021_Human",
    "reactome": "Reactome_2022",
    "corum": "CORUM",
}
_SPELLED_OUT = {
    re.sub(r"_\d{4}.*", "", library).casefold(): library for library in _LIBRARIES.values()
}


def load_gene_sets(source: FilePath, *, cache_dir: FilePath | None = None) -> dict[str, list[str]]:
    """Read a GMT file, or download one of Enrichr's libraries once.

    Only the name of the library is sent; no gene list leaves the machine.

    Parameters
    ----------
    source : path or str
        A GMT file of genes or of PTMsigDB's site signatures; "GO_MF", "GO_BP", "GO_CC", "KEGG",
        "Reactome" or "CORUM"; or the full name of an Enrichr library, such as "KEGG_2019_Mouse".
    cache_dir : path, optional
        Where downloads are kept. The default is ``PHOSPHONORM_CACHE``, else the user's cache folder.

    Returns
    -------
    dict of str to list of str
        The genes of each set, or the sites of each signature.

    See Also
    --------
    over_representation : Tests the sets.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sets.gmt")
    ...     _ = path.write_text("mTORC1\\tthe complex\\tMTOR\\tRPTOR\\n")
    ...     load_gene_sets(path)
    {'mTORC1': ['MTOR', 'RPTOR']}
    """
    if isinstance(source, os.PathLike) or Path(source).expanduser().is_file():
        return _read_gmt(source)
    key = re.sub(r"[\s:]+", "_", source).casefold()
    library = _LIBRARIES.get(key) or _SPELLED_OUT.get(key) or source
    if not re.fullmatch(r"[A-Za-z0-9]+(?:[_-][A-Za-z0-9]+)*", library):
        raise FileNotFoundError(
            f"{source!r} is neither a file nor the name of a library. Give a GMT file, or one of "
            f"{listing(name.upper() for name in _LIBRARIES)}."
        )
    way_out = Notice(
        "Without internet access, get a GMT file from Enrichr or MSigDB and give it as {option}.",
        option=Setting("gene_sets"),
    )
    if_unknown = f"No file is called {source!r} either. Check the library's name and letter case."
    return _read_gmt(
        download(
            _ENRICHR + library,
            f"enrichr-{library}.gmt",
            cache_dir,
            way_out,
            check=_read_gmt,
            if_unknown="" if library in _LIBRARIES.values() else if_unknown,
        )
    )


def _read_gmt(path: FilePath) -> dict[str, list[str]]:
    source = Source(path)
    if source.kind != "text":
        raise ValueError(f"{source.name} is no GMT file. Save it as tab-separated text.")
    sets: dict[str, list[str]] = {}
    described = []
    with source.open_text(source.find_encoding()) as lines:
        for number, line in enumerate(lines, start=1):
            if not line.strip() or line.startswith("#"):
                continue
            fields = [field.strip().strip('"') for field in line.split("\t")]
            if len(fields) < 2 or not fields[0]:
                raise ValueError(
                    f"Line {number} of {source.name} is not GMT: a name, a description and genes, "
                    "separated by tabs."
                )
            # Older Enrichr libraries give each gene a weight: "AKT1,1.0".
            members = [gene.partition(",")[0] for gene in fields[2:] if gene]
            sets.setdefault(fields[0], []).extend(members)
            described.append((fields[0], fields[1], members))
    if not any(sets.values()):
        raise ValueError(f"{source.name} holds no gene sets.")
    members = list(islice(chain.from_iterable(sets.values()), 5000))
    if sum(bool(_DECIMAL.fullmatch(gene)) for gene in members) > len(members) / 4:
        raise ValueError(
            f"{source.name} holds measurements where a GMT file lists genes. Each line must be a "
            "name, a description and gene symbols, separated by tabs."
        )
    if are_signatures(sets):
        return Signatures(described)
    return {name: list(dict.fromkeys(genes)) for name, genes in sets.items()}
