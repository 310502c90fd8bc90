"""An analysis, a comparison or a normalization, and what the page shows of it."""

import json
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from phosphonorm._core.runtime.messages import InputError, PhosphonormWarning, warn
from phosphonorm.app._form import DESIGNS, OUTPUT, Call
from phosphonorm.app._reproduce import command_line, python_script
from phosphonorm.app._work.wording import PAGE, for_the_page
from phosphonorm.evaluation import Comparison
from phosphonorm.workflow import analyze, compare_table, needs_reference, normalize_table

_ZIP = "phosphonorm-results.zip"


def run_analysis(call: Call, announce: Callable[[str], None]) -> dict[str, Any]:
    from phosphonorm.report import described_files  # reading a table need not wait for this

    analysis = analyze(**call.keywords(), output=OUTPUT, progress=announce)
    announce("Packing the downloads")
    outputs = sorted(path for path in Path(OUTPUT).iterdir() if not path.name.startswith("."))
    command, script = command_line("analyze", call), python_script(call)
    packed = Path(OUTPUT, _ZIP)
    with zipfile.ZipFile(packed, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in outputs:
            archive.write(path, path.name)
        for design in filter(None, map(call.arguments.get, DESIGNS)):
            archive.write(design, f"reproduce/{design}")
        archive.writestr("reproduce/command.txt", command + "\n")
        archive.writestr("reproduce/analysis.py", script + "\n")
    return {
        "tables": [
            {"name": name, "headline": repr(table), "notes": list(map(for_the_page, table.notes))}
            for name, table in analysis.tables.items()
        ],
        "files": [*listed([*outputs, packed], "output"), *_inputs(call)],
        "purposes": {
            "report.html": "The interactive report; it opens without the server",
            **described_files([path.name for path in outputs if path.suffix != ".html"]),
        },
        "command": command,
        "python": script,
    }


def run_comparison(call: Call, announce: Callable[[str], None]) -> dict[str, Any]:
    announce("Trying each normalization on samples that it was not fitted on")
    comparison = compare_table(**call.keywords(), progress=False)
    ranking = comparison.summary.rename_axis("name").reset_index()
    for column in ranking.columns.intersection(["failure", "warning"]):
        ranking[column] = [comparison._worded(text, PAGE) for text in ranking[column]]
    announce("Drawing the leading methods")
    plots = listed(_draw_stages(comparison, call), "output")
    return {
        "ranking": json.loads(ranking.to_json(orient="records")),  # NaN and inf become null
        "recommendation": for_the_page(comparison.recommendation),
        "best": comparison.best_name_,
        "explanations": comparison.explanations,
        "plot": plots[0]["path"] if plots else None,
        "files": [*_inputs(call), *plots],
        "command": command_line("compare", call),
    }


def _draw_stages(comparison: Comparison, call: Call) -> list[Path]:
    from matplotlib.figure import Figure

    from phosphonorm.plotting import fold_change_ma

    figure, path = Figure((10, 3.8), layout="constrained"), Path(OUTPUT, "stages.png")
    columns = call.arguments.get("groupby", [])
    groupby = columns[0] if len(columns) == 1 else "condition"
    path.parent.mkdir()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PhosphonormWarning)  # the ranking holds them
            ax = fold_change_ma(comparison.stages(), groupby, ax=figure.subplots())
    except ValueError as error:  # the ranking stands without the figure
        warn(f"The plots of before and after could not be drawn. {error}")
        return []
    ax.tick_params("x", labelrotation=0)  # this figure is wide enough
    figure.savefig(path, dpi=180)
    return [path]


def run_normalization(call: Call, announce: Callable[[str], None]) -> dict[str, Any]:
    given = call.arguments
    usual = "total-protein" if "total_protein" in given else "mode"  # as the calibrated preset
    method = given.pop("normalization", "pairwise-robust" if "reference" in given else usual)
    if needs_reference(method) and "reference" not in given:
        raise InputError(f"{method!r} needs the non-enriched runs. Add their table.", "reference")
    notes = []  # the report shows the other warnings
    if "reference" in given and not needs_reference(method):
        del call.files[given.pop("reference")]
        notes.append(
            f"The non-enriched runs were not used, since {method!r} is no pairwise method."
        )
    matrix, report = (call.free_name(name, "new") for name in ("normalized.tsv", "quality.html"))
    paths = [Path(OUTPUT, name) for name in (matrix, report)]
    Path(OUTPUT).mkdir()
    announce("Normalizing the table and drawing the plots")
    normalize_table(output=paths[0], method=method, report=paths[1], **call.keywords())
    return {
        "method": method,
        "notes": notes,
        "files": [*listed(paths, "output"), *_inputs(call)],
        "command": command_line(
            "normalize", call, ["--method", method], ["-o", matrix], ["--report", report]
        ),
    }


def listed(paths: Iterable[Path], role: str) -> list[dict[str, Any]]:
    return [
        {"path": path.as_posix(), "name": path.name, "size": path.stat().st_size, "role": role}
        for path in paths
    ]


def _inputs(call: Call) -> list[dict[str, Any]]:
    return listed(map(Path, [*call.files, *call.grids]), "input")
