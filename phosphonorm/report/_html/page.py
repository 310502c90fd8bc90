"""One file, with its data and scripts inside."""

from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from phosphonorm._version import __version__
from phosphonorm.plotting import BLUE, GREY, PALETTE, VERMILION
from phosphonorm.report._components import MOST_NAMED
from phosphonorm.report._contents import Contents
from phosphonorm.report._enrichment import DIRECTIONS, kinase_heatmap, substrate_rows
from phosphonorm.report._files import described_files
from phosphonorm.report._html.packing import described
from phosphonorm.report._html.payload import table_payload
from phosphonorm.report._part import Part
from phosphonorm.report._rows import SHARED_MARK, row_notes
from phosphonorm.report._shapes import FAINT, INK
from phosphonorm.report._soundness import verdict
from phosphonorm.report._wording import BOUND_NAMES, BOUNDS, PRESENCE, QUESTIONS, today

_LARGEST_FILE, _ROOM_FOR_FIGURES = 29_500_000, 1_500_000
# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "text", "dom", "data", "state", "files", "plots", "kinases", "labels", "figures", "search",
    "rows", "table", "volcano", "series", "curves", "features", "course", "proteins", "controls",
    "main",
)  # fmt: skip
FIGURE_SCRIPTS = ("text", "dom", "data", "files", "plots", "labels", "figures")


def write_html(contents: Contents, parts: list[Part], path: Path) -> None:
    settings = {
        "alpha": float(contents.alpha),
        "minChange": float(contents.min_log2fc),
        "palette": PALETTE,
        "boundNames": BOUND_NAMES,
        "sharedMark": SHARED_MARK,
        "sampleNames": parts[0].data.n_samples <= MOST_NAMED,
    }
    spare = _LARGEST_FILE - len(_plotly()) - _ROOM_FOR_FIGURES * len(parts)
    size = sum(part.data.values.size for part in parts)
    kinases = {key: table.kinases for key, table in contents.tables.items()}
    write_page(
        "report.html",
        path,
        _SCRIPTS,
        contents=contents,
        parts=parts,
        files=described_files(contents.files),
        bounds=BOUNDS,
        presence=PRESENCE,
        row_notes={part.key: row_notes(part.data.var, part.shared) for part in parts},
        questions=QUESTIONS,
        directions=DIRECTIONS,
        by_direction=any(
            ranking.direction for part in parts for own in part.rankings.values() for ranking in own
        ),
        kinase_heatmaps={
            part.key: kinase_heatmap(kinases[part.key], part.contrasts, contents.alpha)
            for part in parts
        },
        settings=settings,
        payloads=(
            (
                part.key,
                table_payload(part, spare * part.data.values.size / size)
                | {"kinases": substrate_rows(kinases[part.key], part.contrasts)},
            )
            for part in parts
        ),
    )


def _plotly() -> str:
    return (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def write_page(
    template: str,
    path: Path,
    scripts: Sequence[str],
    settings: Mapping[str, Any] = {},
    **shown: Any,
) -> None:
    environment = Environment(
        loader=PackageLoader("phosphonorm.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"described": described, "verdict": verdict}
    assets = resources.files("phosphonorm.report") / "assets"
    colours = {"up": VERMILION, "down": BLUE, "rest": GREY, "ink": INK, "faint": FAINT}
    page = environment.get_template(template).generate(
        **shown,
        version=__version__,
        date=today(),
        settings={**settings, "colours": colours},
        style=(assets / "report.css").read_text("utf-8"),
        scripts=[(assets / "js" / f"{name}.js").read_text("utf-8") for name in scripts],
        plotly=_plotly(),
    )
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)
