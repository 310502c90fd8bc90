"""Time the reading of a DIA-NN main report against pyarrow's load of the whole file.

Run as ``python benchmarks/reading.py [ROWS]``.
The default of 5 million rows needs 6 GB of temporary disk space and 12 GB of memory.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from common import in_new_process, peak_bytes, show, timed
from pyarrow import csv, parquet

import phosphonorm as pn

N_RUNS, PRECURSORS_PER_PROTEIN, SHARE_SEEN = 50, 12, 0.8
Q_VALUES = "Q.Value Global.Q.Value Lib.Q.Value PG.Q.Value Global.PG.Q.Value Lib.PG.Q.Value"
# With these, the report has the columns of DIA-NN 1.8.1.
OTHER_NUMBERS = """
    PG.Quantity PG.Normalised Genes.Quantity Genes.Normalised Genes.MaxLFQ Genes.MaxLFQ.Unique PEP
    Protein.Q.Value GG.Q.Value Translated.Q.Value Proteotypic Precursor.Quantity
    Precursor.Translated Translated.Quality Ms1.Translated Quantity.Quality RT RT.Start RT.Stop iRT
    Predicted.RT Predicted.iRT Ms1.Profile.Corr Ms1.Area Evidence Spectrum.Similarity Averagine
    Mass.Evidence CScore Decoy.Evidence Decoy.CScore MS2.Scan IM iIM Predicted.IM Predicted.iIM
"""
LISTS = "Fragment.Quant.Raw Fragment.Quant.Corrected Fragment.Correlations"


def write_reports(folder: Path, n_rows: int) -> None:
    """Write the same report as text and as Parquet, one run at a time."""
    rng = np.random.default_rng(0)
    per_run = n_rows // N_RUNS
    n_precursors = round(per_run / SHARE_SEEN)
    letters = rng.choice(list("ACDEFGHILMNPQSTVWY"), (n_precursors, 13))
    peptides = ["".join(row) + "K" for row in letters]
    proteins = np.arange(n_precursors) // PRECURSORS_PER_PROTEIN
    described = pa.table(
        {
            "Protein.Group": [f"P{protein:05d}" for protein in proteins],
            "Protein.Ids": [f"P{protein:05d};Q{protein:05d}" for protein in proteins],
            "Protein.Names": [f"G{protein}_HUMAN" for protein in proteins],
            "Genes": [f"G{protein}" for protein in proteins],
            "Modified.Sequence": [peptide.replace("C", "C(UniMod:4)") for peptide in peptides],
            "Stripped.Sequence": peptides,
            "Precursor.Id": [peptide.replace("C", "C(UniMod:4)") + "2" for peptide in peptides],
            "Precursor.Charge": np.full(n_precursors, 2),
        }
    )
    lists = pa.array(
        [";".join(f"{x:.6g}" for x in row) for row in rng.lognormal(12, 2, (5000, 12))]
    )

    def run(number: int) -> pa.Table:
        seen = np.sort(rng.choice(n_precursors, per_run, replace=False))
        columns = {
            "File.Name": pa.repeat(f"D:\\raw\\study\\sample_{number:03d}.raw", per_run),
            "Run": pa.repeat(f"sample_{number:03d}", per_run),
            **dict(zip(described.column_names, described.take(seen).columns, strict=True)),
            "PG.MaxLFQ": np.float32(rng.lognormal(15, 2, proteins[-1] + 1))[proteins[seen]],
        }
        for name in ["Precursor.Normalised", *OTHER_NUMBERS.split()]:
            columns[name] = np.float32(rng.lognormal(12, 2, per_run))
        for name in Q_VALUES.split():
            columns[name] = np.float32(rng.exponential(0.002, per_run))
        for name in LISTS.split():
            columns[name] = lists.take(rng.integers(len(lists), size=per_run))
        return pa.table(columns)

    first = run(0)
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with (
        (folder / "report.tsv").open("wb") as text,
        parquet.ParquetWriter(folder / "report.parquet", first.schema) as columnar,
    ):
        text.write("\t".join(first.column_names).encode() + b"\n")
        for number in range(N_RUNS):
            rows = run(number) if number else first
            csv.write_csv(rows, text, options)
            columnar.write_table(rows)


def measure(path: Path, intensity: str | None) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak GB of our reader, or without an intensity, of pyarrow."""

    def load() -> object:
        if intensity is not None:
            return pn.read(path, intensity=intensity)
        if path.suffix == ".parquet":
            return parquet.read_table(path)
        return csv.read_csv(path, parse_options=csv.ParseOptions(delimiter="\t"))

    warnings.simplefilter("ignore")
    start = time.process_time()
    seconds = timed(load)[0]
    return seconds, time.process_time() - start, peak_bytes() / 1e9


def main(n_rows: int) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_reports(Path(folder), n_rows)
        for path in (Path(folder, "report.tsv"), Path(folder, "report.parquet")):
            arrow, arrow_cpu, _ = in_new_process(measure, path, None)
            for intensity in ("PG.MaxLFQ", "Precursor.Normalised"):
                seconds, cpu, peak = in_new_process(measure, path, intensity)
                rows.append(
                    {
                        "file": path.name,
                        "GB": path.stat().st_size / 1e9,
                        "quantity": intensity,
                        "pyarrow s": arrow,
                        "read s": seconds,
                        "met": seconds <= 1.5 * arrow + 5,
                        "pyarrow CPU s": arrow_cpu,
                        "read CPU s": cpu,
                        "peak GB": peak,
                    }
                )
    show(f"A DIA-NN report of {n_rows:,} rows and {N_RUNS} runs", rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)
