"""Tables with a row per spectrum, from programs that have no reader for them."""

from phosphonorm.io._formats.declaration import Format, by_header

_SCANS = {"scannr", "scannum", "scannumber", "scan", "scanid"}
_PEPTIDES = {"peptide", "sequence", "peptidesequence"}
_OF_SPECTRA = {"ioninjectiontime", "injectiontime", "mslevel", "precursormz", "collisionenergy"}


def recognise(keys: set[str]) -> str | None:
    has_spectra = keys & {"psmid", "specid", "scannr", "scannum", "spectraref", "spectrumname"}
    if (has_spectra and keys & _PEPTIDES) or (
        keys & _SCANS and keys & {"fullsequence", "plainpeptide"}
    ):
        return "PSMs"
    # A table of peptides or sites may name the best scan of each.
    names_features = any(
        word in key for key in keys for word in ("peptide", "sequence", "protein", "gene", "site")
    )
    is_scans = "scannr" in keys or (keys & _SCANS and keys & _OF_SPECTRA)
    return "spectra" if is_scans and not names_features else None


FORMAT = Format(
    "PSMs",
    by_header(recognise),
    refused={
        "PSMs": "a table of PSMs, with one row per spectrum, as Sage, Philosopher and Percolator write. "
        "Export quantities per peptide, site or protein",
        "spectra": "a table of spectra, identified or not, such as Sage's tmt.tsv. Join it to the "
        "PSMs by file and scan, keep the confident ones, and sum them per peptide, site or protein",
    },
)
