"""An analysis or a comparison, and what the page shows of it."""

import json
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from phosphonorm.app._form import DESIGNS, OUTPUT, Call
from phosphonorm.app._reproduce import command_line, python_script
from phosphonorm.app._work.wording import for_the_page
from phosphonorm.workflow import analyze, compare_table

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
        ranking[column] = ranking[column].map(for_the_page, na_action="ignore")
    return {
        "ranking": json.loads(ranking.to_json(orient="records")),  # NaN and inf become null
        "recommendation": for_the_page(comparison.recommendation),
        "files": _inputs(call),
        "command": command_line("compare", call),
    }


def listed(paths: Iterable[Path], role: str) -> list[dict[str, Any]]:
    return [
        {"path": path.as_posix(), "name": path.name, "size": path.stat().st_size, "role": role}
        for path in paths
    ]


def _inputs(call: Call) -> list[dict[str, Any]]:
    return listed(map(Path, [*call.files, *call.grids]), "input")
