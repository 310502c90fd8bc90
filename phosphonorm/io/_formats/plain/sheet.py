"""A plain table as it is being read, and the record of its layout for the writer."""

from dataclasses import dataclass

from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import Notice, kind_of
from phosphonorm.io._formats.plain.header import Heading
from phosphonorm.io._formats.plain.preview import Preview
from phosphonorm.io._formats.plain.summaries import without_summaries
from phosphonorm.io._formats.plain.verdict import ANNOTATIONS, Verdict
from phosphonorm.io._text.body import Block

# Where the writer puts the samples, and the feature or sample names.
SAMPLES, NAMES = "<samples>", "<names>"


@dataclass(frozen=True)
class Sheet:
    """``named`` are the columns that the user has called annotations."""

    preview: Preview
    headings: list[Heading]
    named: set[int]
    verdict: Verdict

    def other_columns(self, measured: list[int]) -> list[int]:
        rest = sorted(set(range(len(self.preview.headers))) - set(measured))
        return [at for at in rest if self.preview.headers[at] or any(self.preview.cells[at])]

    def read(self, text: list[int], numbers: list[int]) -> Block:
        table = self.preview.table
        try:
            block = table.read(text, numbers)
        except ValueError as error:
            if kind_of(error) != "not-a-number":
                raise
            advice = "{error} If the column holds no measurements, name it in {option}."
            raise ValueError(Notice(advice, error=error, option=ANNOTATIONS)) from None
        return without_summaries(table.name, block, self.verdict)

    def heading_cells(self, columns: list[int], subject: str) -> dict[str, list[str]]:
        """What the further header rows say of these columns, which are samples or features."""
        found: dict[str, list[str]] = {}
        for number, heading in enumerate(self.headings, 2):
            cells = [heading.cells[at] for at in columns]
            example = listing(dict.fromkeys(filter(None, [heading.title, *cells])), 4)
            if len(set(cells)) == 1 and not heading.title:
                self.verdict.choices.append(f"The header row of {example} is passed over.")
                continue
            sentence = f"The row {example} of {self.preview.table.name} is taken to describe the {subject}."
            if heading.is_sure:
                self.verdict.choices.append(sentence)
            else:
                self.verdict.doubt(sentence)
            name = heading.title.rstrip(":").replace("/", "_")
            found[name if name and name not in found else f"header {number}"] = cells
        return found

    def remember_layout(self, adata: AnnData, sources: dict[int, str], samples_in: str) -> None:
        order = sorted(sources)
        adata.uns[record.KEY]["layout"] = {
            "samples_in": samples_in,
            "headers": [self.preview.headers[at] for at in order],
            "sources": [sources[at].replace("/", "_") for at in order],
        }
