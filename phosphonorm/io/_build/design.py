"""Design tables: a row for each sample, with its condition and whatever else is known of it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.roles import find_samples
from phosphonorm._core.experiment.slips import warn_of_lookalikes
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Phrase
from phosphonorm.io._build.fragpipe_design import (
    TMT_COLUMNS,
    channel_samples,
    headless_cells,
    is_tmt_annotation,
    manifest_samples,
)
from phosphonorm.io._build.sample_aliases import Column, Offered, Stated
from phosphonorm.io._build.sample_columns import (
    as_text,
    non_flags,
    sample_column,
)
from phosphonorm.io._build.sample_columns import typed as typed
from phosphonorm.io._build.sdrf import is_sdrf, sdrf_columns, sdrf_samples
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.source import FilePath
from phosphonorm.io._text.table import Table

DesignLike: TypeAlias = FilePath | pd.DataFrame

# The guessed design, as the subject of a notice's sentence.
TEMPLATE = Phrase(
    python="The design that `phosphonorm template` writes",
    command="the design that `phosphonorm template` writes",
    page="the design that is filled in for a new table",
)

_LABEL = (
    "label", "labels", "samplename", "sampleid", "run", "sample", "experiment", "name", "column",
    "tag",
)  # fmt: skip
_ROLES = {
    "condition": ("condition", "conditions", "group", "treatment"),
    "replicate": ("replicate", "replicates", "rep", "bioreplicate"),
}
# Where a design has a row for each fraction of a sample, the rows differ only in these.
_OF_FRACTION = {"file", "filename", "rawfile", "datafile", "path", "fraction", "run", "name"}


@dataclass(frozen=True)
class Design:
    """A design whose labels may still depend on the table that it describes."""

    name: str
    cells: pd.DataFrame
    kind: str = "plain"

    @classmethod
    def load(cls, design: DesignLike, encoding: str | None = None) -> Self:
        if isinstance(design, pd.DataFrame):
            return cls._from_frame(design.rename(columns=str))
        try:
            return cls._from_file(design, encoding)
        except ValueError as error:
            raise _fault(Notice("{error}", error=error)) from None

    @classmethod
    def _from_file(cls, design: FilePath, encoding: str | None) -> Self:
        table = Table.open(
            design, encoding=encoding, wanted=lambda row: _is_header(set(map(column_key, row)))
        )
        if (cells := headless_cells(table)) is not None:
            kind = "FragPipe manifest" if "file" in cells else "FragPipe channels"
            return cls(table.name, cells, kind)
        table = table.with_header(_is_header) or table
        used = [at for at, name in enumerate(table.columns) if name or any(table.preview(at))]
        names = [table.columns[at] or f"column {at + 1}" for at in used]
        text = table.read(text=used).text
        columns = [text[at] for at in used]
        if (kind := _stated_format(set(map(column_key, names)))) != "plain":
            return cls(table.name, _program_cells(kind, names, columns), kind)
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise _fault(
                f"{table.name} has several columns named {listing(repeated)}. Rename them, or "
                "transpose the design if it has a column for each sample."
            )
        cells = pd.DataFrame(dict(zip(names, columns, strict=True)), dtype=object)
        if names[0] == "column 1" and "label" in map(column_key, names):
            cells = cells.iloc[:, 1:]  # row numbers from R or pandas
        is_comment = cells.iloc[:, 0].str.startswith("#") & (cells.iloc[:, 1:] == "").all(axis=1)
        return cls(table.name, cells[~(is_comment & (cells.shape[1] > 1))].reset_index(drop=True))

    @classmethod
    def _from_frame(cls, frame: pd.DataFrame) -> Self:
        keys = set(map(column_key, frame))
        if (kind := _stated_format(keys)) != "plain":
            columns = [as_text(column) for _, column in frame.items()]
            return cls("The design", _program_cells(kind, list(frame), columns), kind)
        if "label" not in keys and not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.rename_axis("label").reset_index()
        return cls("The design", frame.reset_index(drop=True))

    def labels(self, available: Iterable[str | Column] = ()) -> list[str]:
        """The labels of the samples that it asks for, among those of a table."""
        offered = Offered(_as_columns(available))
        if self.kind == "plain":
            design = self._with_samples_in_rows(offered)
            return list(as_text(design.cells[design._label_column(offered)]))
        return list(filter(None, offered.labels_for(self._stated(offered).spellings)))

    def obs(self, available: Iterable[str | Column] = ()) -> pd.DataFrame:
        """Return the design indexed by label. ``available`` are the samples of its table."""
        offered = Offered(_as_columns(available))
        if self.kind == "plain":
            cells = self._with_samples_in_rows(offered)._own_rows(offered)
        else:
            cells = self._program_rows(offered)
        if not cells.index.is_unique:
            raise _fault(
                f"{self.name} has duplicate labels: "
                f"{listing(cells.index[cells.index.duplicated()].unique())}. List each sample once."
            )
        columns = _with_roles(cells).items()
        obs = pd.DataFrame(
            {name: sample_column(self.name, str(name), column) for name, column in columns},
            index=cells.index,
        )
        if "condition" in obs:
            self._check_conditions(obs)
            if "replicate" not in obs:
                obs["replicate"] = obs.groupby("condition").cumcount() + 1
        return obs

    def as_written(self, numbers: pd.Series) -> pd.Series:
        """A column that was read as numbers, as the text of its cells: 0 beside 0.5 is not 0.0."""
        if numbers.name not in self.cells:
            return numbers
        cells = self.cells[numbers.name]
        written = dict(zip(typed(cells), as_text(cells), strict=True))
        return numbers.map(lambda number: written.get(number, str(number)), na_action="ignore")

    def _with_samples_in_rows(self, offered: Offered) -> Self:
        """Transpose a design that has a column for each sample and a row for each property."""
        labels = list(self.cells.columns[1:])
        if len(labels) < 2 or any(column_key(label) in _ROLES["condition"] for label in labels):
            return self
        rows = self.cells
        if not offered.count(labels):  # R and pandas head a transposed table with mere numbers
            is_label = np.array([column_key(name) in _LABEL for name in as_text(rows.iloc[:, 0])])
            if is_label.any():
                labels, rows = list(as_text(rows[is_label].iloc[0, 1:])), rows[~is_label]
        properties = as_text(rows.iloc[:, 0])
        if offered.columns:
            n_across = offered.count(labels)
            is_transposed = n_across > 1 and all(
                offered.count(as_text(column)) < n_across for _, column in self.cells.items()
            )
        else:
            is_transposed = any(column_key(name) in _ROLES["condition"] for name in properties)
        if not is_transposed:
            return self
        are_named = all(properties) and not offered.count(rows.columns[:1])
        if len({"label", *properties}) <= len(properties) or not are_named:
            raise _fault(
                f"{self.name} has a column for each sample, so each row must start with a name of "
                f"its own, such as 'condition'; they start with {listing(properties)}. Name them, "
                "or transpose the design."
            )
        cells = pd.DataFrame(rows.iloc[:, 1:].to_numpy().T, columns=properties, dtype=object)
        cells.insert(0, "label", labels)
        return replace(self, cells=cells)

    def _own_rows(self, offered: Offered) -> pd.DataFrame:
        label = self._label_column(offered)
        if column_key(label) not in _LABEL and offered.find(label):
            raise _fault(
                f"{self.name} starts with the sample {label!r}. Add a header row: label, "
                "condition, replicate."
            )
        labels = as_text(self.cells[label])
        if not len(labels) or (labels == "").any():
            raise _fault(
                f"{self.name} needs a sample in column {label!r} of every row; rows without: "
                f"{listing(np.flatnonzero(labels == '') + 1)}."
            )
        others = self.cells.drop(columns=label).set_axis(pd.Index(labels, dtype=object))
        of_fraction = [name for name in others if column_key(name) in _OF_FRACTION]
        if others.index.is_unique or self.cells.duplicated().any():
            return others
        is_repeat = self.cells.drop(columns=of_fraction).duplicated().to_numpy()
        return others.drop(columns=of_fraction)[~is_repeat]

    def _label_column(self, offered: Offered) -> str:
        rank = {
            name: _LABEL.index(key) for name in self.cells if (key := column_key(name)) in _LABEL
        }
        ordered = sorted(self.cells, key=lambda name: rank.get(name, len(_LABEL)))
        if not ordered:
            raise _fault(f"{self.name} has no columns. It needs label, condition and replicate.")
        if rank.get(ordered[0]) == 0:
            return ordered[0]
        return max(ordered, key=lambda name: offered.count(as_text(self.cells[name])))

    def _stated(self, offered: Offered) -> Stated:
        if self.kind == "SDRF":
            return sdrf_samples(self.name, self.cells, offered)
        if self.kind == "FragPipe manifest":
            return manifest_samples(self.cells, offered)
        return channel_samples(self.cells, offered)

    def _program_rows(self, offered: Offered) -> pd.DataFrame:
        """A program lists all that was run. So, unlike a user's design, it may exceed the table."""
        stated = self._stated(offered)
        own = stated.own_labels()
        found = offered.labels_for(stated.spellings) if offered.columns else own
        if not any(found):
            raise _fault(
                Notice(
                    "No sample of {design} ({listed}) can be matched to one of the table ({labels}), "
                    "by name, file or channel. {template} has the table's labels.",
                    design=self.name,
                    listed=listing(own, 3),
                    labels=listing((column.label for column in offered.columns), 3),
                    template=TEMPLATE,
                )
            )
        absent = [name for name, label in zip(own, found, strict=True) if not label]
        if absent := stated.absent + absent:
            warn(f"{self.name} also lists {listing(absent)}, which the table does not have.")
        if stated.is_guessed:
            warn(
                Notice(
                    "{design} states no conditions, so they were guessed from the samples' names: "
                    "{conditions}. {template} can be edited to change them.",
                    design=self.name,
                    conditions=listing(stated.rows["condition"].unique()),
                    template=TEMPLATE,
                )
            )
        rows = stated.rows.set_axis(pd.Index(found, dtype=object))
        rows = rows[[bool(label) for label in found]]
        if "is_bridge" in rows and rows["is_bridge"].eq(False).all():
            return rows.drop(columns="is_bridge")
        return rows

    def _check_conditions(self, obs: pd.DataFrame) -> None:
        lacking = (obs["condition"] == "") & find_samples(obs)
        if lacking.any():
            raise _fault(
                Notice(
                    "{design} gives no condition for {samples}. Fill it in, or {remove} to leave the "
                    "samples out. Only a sample marked in the column is_bridge needs none.",
                    design=self.name,
                    samples=listing(obs.index[lacking]),
                    remove=Phrase("remove those rows", "remove those rows", "untick those rows"),
                )
            )
        warn_of_lookalikes(obs["condition"])


def read_design(path: DesignLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a design table: ``label``, ``condition``, ``replicate`` and any further columns.

    Parameters
    ----------
    path : path or pandas.DataFrame
        Text or Excel, with a row or a column for each sample. It may also be SDRF, or FragPipe's
        experiment annotation, manifest or TMT annotation.
    encoding : str, optional
        The code page of text that is not Unicode. By default it is guessed, with a warning.

    Returns
    -------
    pandas.DataFrame
        Indexed by label. Labels, conditions and ``batch`` are text, and ``is_bridge`` is
        boolean. Other columns are numeric if every entry is a number without a leading zero.

    See Also
    --------
    design_template : Guesses a design from the labels.
    read : Applies a design to its table.

    Examples
    --------
    >>> sheet = pd.DataFrame({"Sample": ["a", "b"], "Group": ["ctrl", "drug"]})
    >>> read_design(sheet)["condition"].to_dict()
    {'a': 'ctrl', 'b': 'drug'}
    """
    return Design.load(path, encoding).obs()


def _fault(message: str) -> InputError:
    return InputError(message, option="design")


def _stated_format(keys: set[str]) -> str:
    return "SDRF" if is_sdrf(keys) else "FragPipe channels" if is_tmt_annotation(keys) else "plain"


def _program_cells(kind: str, headers: list[str], columns: list[np.ndarray]) -> pd.DataFrame:
    if kind == "SDRF":
        return sdrf_columns(headers, list(map(list, columns)))
    names = [own if (own := header.casefold()) in TMT_COLUMNS else header for header in headers]
    return pd.DataFrame(dict(zip(names, columns, strict=True)), dtype=object)


def _as_columns(available: Iterable[str | Column]) -> list[Column]:
    return [item if isinstance(item, Column) else Column(item) for item in available]


def _with_roles(cells: pd.DataFrame) -> pd.DataFrame:
    """Give the columns that later steps look for their standard names."""
    for role, spellings in _ROLES.items():
        found = next((name for key in spellings for name in cells if column_key(name) == key), None)
        if found is not None and role not in cells:
            # A name with a meaning of its own stays too, since a caller may ask for it.
            is_variant = role.startswith(column_key(found).removesuffix("s"))
            own = {} if is_variant else {found: cells[found]}
            cells = cells.rename(columns={found: role}).assign(**own)
    # These two are copied, since a caller may ask for the column by the name that it was given.
    for name in list(cells):
        if column_key(name) == "batch" and "batch" not in cells and all(as_text(cells[name])):
            cells = cells.assign(batch=cells[name])
        is_bridge = column_key(name) in ("isbridge", "bridge") and not non_flags(cells[name])
        if is_bridge and "is_bridge" not in cells:
            cells = cells.assign(is_bridge=cells[name])
    return cells


def _is_header(keys: set[str]) -> bool:
    return is_sdrf(keys) or not (keys.isdisjoint(_LABEL) or keys.isdisjoint(_ROLES["condition"]))
