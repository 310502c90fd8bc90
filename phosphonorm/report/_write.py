"""Writing both reports from one description."""

from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from phosphonorm._core.runtime.messages import warn
from phosphonorm.report._contents import Contents
from phosphonorm.report._html.page import write_html
from phosphonorm.report._part import build_part
from phosphonorm.report._pdf.document import write_pdf
from phosphonorm.report._wording import plain_words


def write_reports(contents: Contents, folder: Path) -> list[str]:
    """Write report.html and report.pdf. Warnings of their own are issued, shown and returned."""
    contents = _in_plain_words(contents)
    with threadpool_limits(1):  # the products are small, and more threads would only spin
        parts = [build_part(contents, key) for key in contents.tables]
    doubts = write_pdf(contents, parts, folder / "report.pdf")
    for doubt in doubts:
        warn(doubt)
    contents = replace(contents, warnings=[*contents.warnings, *doubts])
    write_html(contents, parts, folder / "report.html")
    return doubts


def _in_plain_words(contents: Contents) -> Contents:
    return replace(
        contents,
        inputs={
            name: [(key, plain_words(text) if key == "Choices" else text) for key, text in rows]
            for name, rows in contents.inputs.items()
        },
        advice=plain_words(contents.advice),
        choices=list(map(plain_words, contents.choices)),
        warnings=list(map(plain_words, contents.warnings)),
    )
