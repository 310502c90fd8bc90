"""An analysis, a comparison or a normalization, and what the page shows of it."""

import json
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from anndata import AnnData

from phosphonorm._core.experiment.experiment import RESOLVED_CONDITION
from phosphonorm._core.runtime.messages import InputError, muted, warn
from phosphonorm._core.runtime.notices import Notice, Setting, kind_of
from phosphonorm.app._form import DESIGNS, OUTPUT, PAGE, Call, for_the_page
from phosphonorm.app._reproduce import command_line, python_script
from phosphonorm.app._work.methods import explain_methods
from phosphonorm.evaluation import Comparison
from phosphonorm.workflow import (
    USES_BACKGROUND,
    analyze,
    compare_table,
    needs_reference,
    normalize_table,
)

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
            {
                "name": name,
                "headline": repr(table),
                "notes": [
                    for_the_page(note) for note in table.notes if kind_of(note) == "enrichment"
                ],
            }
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
    _drop_idle_inputs(call)
    comparison = compare_table(**call.keywords(), progress=False)
    ranking = comparison.summary.rename_axis("name").reset_index()
    for column in ranking.columns.intersection(["failure", "warning"]):
        ranking[column] = [comparison._worded(text, PAGE) for text in ranking[column]]
    announce("Drawing the leading methods")
    plots = listed(_draw_stages(comparison), "output")
    return {
        "ranking": json.loads(ranking.to_json(orient="records")),  # NaN and inf become null
        "recommendation": for_the_page(comparison.recommendation),
        "best": comparison.best_name_,
        "explanations": comparison.explanations,
        "methods": explain_methods(ranking["name"]),
        "notes": [USES_BACKGROUND] if comparison._require_data().background is not None else [],
        "plot": plots[0]["path"] if plots else None,
        "files": [*_inputs(call), *plots],
        "command": command_line("compare", call),
    }


def _draw_stages(comparison: Comparison) -> list[Path]:
    from matplotlib.figure import Figure

    from phosphonorm.plotting import fold_change_ma

    figure, path = Figure((10, 3.8), layout="constrained"), Path(OUTPUT, "stages.png")
    path.parent.mkdir()
    try:
        with muted():  # the ranking holds them
            ax = fold_change_ma(
                _resolved_stages(comparison), RESOLVED_CONDITION, ax=figure.subplots()
            )
    except ValueError as error:  # the ranking stands without the figure
        warn(Notice("The plots of before and after could not be drawn. {error}", error=error))
        return []
    ax.tick_params("x", labelrotation=0)  # this figure is wide enough
    figure.savefig(path, dpi=180)
    return [path]


def _resolved_stages(comparison: Comparison) -> dict[str, AnnData]:
    """With the conditions that were compared, which no single column of the user's need hold."""
    stages, resolved = comparison.stages(), comparison._require_data().adata.obs
    for stage in stages.values():
        stage.obs[RESOLVED_CONDITION] = resolved[RESOLVED_CONDITION]
    return stages


def run_normalization(call: Call, announce: Callable[[str], None]) -> dict[str, Any]:
    given = call.arguments
    method = given.pop("normalization", "auto")
    if method != "auto" and needs_reference(method) != ("reference" in given):
        if "reference" not in given:
            raise InputError(
                f"{method!r} needs the non-enriched runs. Add their table.", "reference"
            )
        del call.files[given.pop("reference")]
        warn(f"The non-enriched runs were not used, since {method!r} is no pairwise method.")
    _drop_idle_inputs(call)
    matrix, report = (call.free_name(name, "new") for name in ("normalized.tsv", "quality.html"))
    paths = [Path(OUTPUT, name) for name in (matrix, report)]
    Path(OUTPUT).mkdir()
    announce("Normalizing the table and drawing the plots")
    with muted():  # the report shows these
        method, said = normalize_table(
            output=paths[0], method=method, report=paths[1], **call.keywords()
        )
    return {
        "method": method,
        "notes": [USES_BACKGROUND] if USES_BACKGROUND in said else [],
        "files": [*listed(paths, "output"), *_inputs(call)],
        "command": command_line(
            "normalize", call, ["--method", method], ["-o", matrix], ["--report", report]
        ),
    }


def _drop_idle_inputs(call: Call) -> None:
    """The form also serves Start, so it may hold what a comparison or normalization would refuse."""
    given = call.arguments
    if "summarize" not in given:
        given.pop("localization", None)
        given.pop("min_localization_prob", None)
    if "proteins" in given and "reference" not in given:
        for name in (given.pop("proteins"), given.pop("protein_design", None)):
            call.files.pop(name, None)
            call.grids.pop(name, None)
        warn(
            Notice(
                "The proteome was not used: here it only serves as the background of {reference}. "
                "To correct the sites for their proteins, press Start.",
                reference=Setting("reference"),
            )
        )


def listed(paths: Iterable[Path], role: str) -> list[dict[str, Any]]:
    return [
        {"path": path.as_posix(), "name": path.name, "size": path.stat().st_size, "role": role}
        for path in paths
    ]


def _inputs(call: Call) -> list[dict[str, Any]]:
    return listed(map(Path, [*call.files, *call.grids]), "input")
