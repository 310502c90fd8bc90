from pathlib import Path

import pandas as pd
from anndata import AnnData

from phosphonorm.io import FilePath, download, read

_URL = "https://raw.githubusercontent.com/bioc/phosphonormalizer/b1d7f27341d735ec38eab4e1ace37e63accbf34a/data/"
_SHA256 = {
    "enriched.rda": "74ea7baf5cc41418c35f6b22f815db366312858dba607d5aff8f22224e089408",
    "non.enriched.rda": "f9280fb5cc6e964a868cd7ef6e393fb722fe8f0bbfacdf0d2475053687b40b1a",
}


def fetch_kauko2015(*, cache_dir: FilePath | None = None) -> tuple[AnnData, AnnData]:
    """Download, once, the HeLa experiment behind pairwise normalization (2.6 MB).

    Five samples in three technical replicates: two controls, CIP2A depletion, RAS depletion and
    okadaic acid (PRIDE PXD001374). The files come from the R package phosphonormalizer
    (GPL-2 or later), at a fixed commit, and are checked against their checksums.

    Parameters
    ----------
    cache_dir : path, optional
        The default is ``PHOSPHONORM_CACHE``, else the user's cache folder.

    Returns
    -------
    enriched, non_enriched : AnnData
        With ``obs["condition"]``, ``obs["replicate"]`` and ``obs["sample"]``.

    See Also
    --------
    simulate_enrichment : Such tables with a known shift, and without a download.

    References
    ----------
    Kauko et al. 2015, Sci Rep 5:13099.
    """
    offline = "Download the file yourself and open it with phosphonorm.read."
    enriched, plain = (
        _with_design(download(_URL + name, f"kauko2015-{name}", cache_dir, offline, sha256=digest))
        for name, digest in _SHA256.items()
    )
    return enriched, plain


def _with_design(path: Path) -> AnnData:
    adata = read(path, scale="linear")
    samples = pd.Series(
        [label.split(".")[1] for label in adata.obs_names], adata.obs_names, dtype=object
    )
    adata.obs["condition"] = samples.where(~samples.str.startswith("ctrl"), "ctrl")
    adata.obs["replicate"] = adata.obs.groupby("condition").cumcount() + 1
    adata.obs["sample"] = samples
    return adata
