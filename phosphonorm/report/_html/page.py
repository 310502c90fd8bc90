"""One file, with its data and scripts inside."""

from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from itertools import chain
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps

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
from phosphonorm.report._slopes import SLOPE_CAPTION
from phosphonorm.report._soundness import verdict
from phosphonorm.report._wording import BOUND_NAMES, BOUNDS, PRESENCE, QUESTIONS, today

_LARGEST_FILE = 29_500_000
_DATA = "<!-- data -->"  # where report.html takes its tables; users' text cannot hold a "<"
_JSON: dict[str, Any] = {"separators": (",", ":"), "allow_nan": False}
# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "text", "dom", "data", "state", "files", "plots", "kinases", "labels", "figures", "search",
    "rows", "table", "volcano", "series", "curves", "slopes", "features", "course", "proteins",
    "controls", "main",
)  # fmt: skip
FIGURE_SCRIPTS = ("text", "dom", "data", "files", "plots", "labels", "figures")


def write_html(contents: Contents, parts: list[Part], path: Path) -> None:
    settings = {
        "alpha": float(contents.alpha),
        "minChange": float(contents.min_log2fc),
        "palette": PALETTE,
        "boundNames": BOUND_NAMES,
        "slopeCaption": SLOPE_CAPTION,
        "sharedMark": SHARED_MARK,
        "sampleNames": len(parts[0].experiment.roles) <= MOST_NAMED,
    }
    kinases = {key: table.kinases for key, table in contents.tables.items()}
    page = rendered(
        "report.html",
        _SCRIPTS,
        contents=contents,
        parts=parts,
        files=described_files(contents.files),
        bounds=BOUNDS,
        presence=PRESENCE,
        row_notes={part.key: row_notes(part.samples.data.var, part.shared) for part in parts},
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
    )
    # The figures and tables are always whole, and the data share the room that they leave.
    spare = _LARGEST_FILE - len(page.encode(errors="replace"))
    room_per_value = spare / sum(part.samples.data.values.size for part in parts)

    def script(part: Part) -> str:
        substrates = substrate_rows(kinases[part.key], part.contrasts)
        payload = table_payload(part, substrates, room_per_value * part.samples.data.values.size)
        data = htmlsafe_json_dumps(payload, **_JSON)
        return f'<script id="data-{part.key}" type="application/json">{data}</script>\n'

    start, _, end = page.partition(_DATA)
    write_page(path, chain([start], map(script, parts), [end]))


def write_page(path: Path, pieces: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(pieces)


def rendered(
    template: str, scripts: Sequence[str], settings: Mapping[str, Any] = {}, **shown: Any
) -> str:
    environment = Environment(
        loader=PackageLoader("phosphonorm.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = _JSON
    environment.filters |= {"described": described, "verdict": verdict}
    assets = resources.files("phosphonorm.report") / "assets"
    colours = {"up": VERMILION, "down": BLUE, "rest": GREY, "ink": INK, "faint": FAINT}
    return environment.get_template(template).render(
        **shown,
        version=__version__,
        date=today(),
        settings={**settings, "colours": colours},
        style=(assets / "report.css").read_text("utf-8"),
        scripts=[(assets / "js" / f"{name}.js").read_text("utf-8") for name in scripts],
        plotly=(resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
