"""The page's form: its fields, from the declared options, and the call that its answers ask for."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from phosphonorm._core.declarations.options import (
    ANALYSIS,
    READING,
    SCALE,
    Option,
    parse_parameters,
)
from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Interface
from phosphonorm.app._uploads import Uploads
from phosphonorm.app._weights import weighted_contrast

OUTPUT = "results"
DESIGNS: tuple[str, ...] = ("design", "protein_design")
_FILE_KINDS = ("file", "library")
_TABLE = Option("table", "file", None, "Table", "Sites, peptides, proteins or antibodies.")
# A request may name no place on this machine, so there is no field for a folder.
FIELDS = {
    name: option
    for name, option in {"table": _TABLE, "scale": SCALE, **READING, **ANALYSIS}.items()
    if option.kind != "folder"
}
PAGE = Interface("page", {name: option.label for name, option in FIELDS.items()})
for_the_page = PAGE.spell
# What `read` takes from `analyze` only through read_options.
READ_OPTIONS = tuple(name for name in READING if name not in ANALYSIS)
# All that decides what a table is read as.
ON_READING = ("scale", *READING, "summarize", "fasta")


class Grid(NamedTuple):
    columns: list[str]
    rows: list[list[str]]


@dataclass
class Call:
    """Arguments that differ from their defaults. Files go by bare names, as in a user's folder."""

    arguments: dict[str, Any] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    grids: dict[str, Grid] = field(default_factory=dict)

    def keywords(self) -> dict[str, Any]:
        """The arguments as ``analyze`` and ``compare_table`` take them."""
        own = {name: value for name, value in self.arguments.items() if name not in READ_OPTIONS}
        reading = {name: value for name, value in self.arguments.items() if name in READ_OPTIONS}
        return {**own, "read_options": reading} if reading else own

    def settings(self) -> list[str]:
        """What tells this run from others of its table and preset, in the form's words."""
        given = [
            (FIELDS[name], value)
            for name, value in self.arguments.items()
            if name not in ("table", "preset", *DESIGNS)
        ]
        files = [option.label for option, _ in given if option.kind in _FILE_KINDS]
        values = [
            f"{option.label}: {spoken(value)}"
            for option, value in given
            if option.kind not in _FILE_KINDS
        ]
        return values + files

    def free_name(self, wanted: str, option: str) -> str:
        """Programs give all their tables one name, so the second gets its role as a prefix."""
        taken = {name.casefold() for name in (OUTPUT, *self.files, *self.grids)}
        name, count = wanted, 0
        while name.casefold() in taken:
            count += 1
            name = f"{option}{count if count > 1 else ''}_{wanted}"
        return name


def spoken(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return ", ".join(f"{name}={spoken(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return (", " if isinstance(value, list) else " / ").join(map(spoken, value))
    return str(value)


def describe_fields() -> list[dict[str, Any]]:
    return [{**option._asdict(), "reading": name in ON_READING} for name, option in FIELDS.items()]


def read_form(form: Any, uploads: Uploads, names: Iterable[str]) -> Call:
    """Take the fields of these names from the page's ``files``, ``designs`` and ``values``."""
    files, designs, values = (
        _expect(_expect(form, dict).get(part, {}), dict) for part in ("files", "designs", "values")
    )
    call = Call()
    for name in names:
        option = FIELDS[name]
        if name in DESIGNS and name in designs:
            call.arguments[name] = call.free_name(f"{name}.tsv", name)
            call.grids[call.arguments[name]] = _grid(designs[name], name)
        elif option.kind in _FILE_KINDS:
            _add_files(call, option, _expect(files.get(name, []), list), uploads)
        elif (value := _value(option, values.get(name))) is not None and value != option.default:
            call.arguments[name] = value
    return call


def _add_files(call: Call, option: Option, entries: list[Any], uploads: Uploads) -> None:
    names = []
    for entry in entries if option.many else entries[:1]:
        upload = uploads.find(_expect(entry, dict).get("id"), option.name)
        names.append(call.free_name(upload.name, option.name))
        call.files[names[-1]] = upload.path
    if names:
        call.arguments[option.name] = names if option.many else names[0]


def _grid(design: Any, name: str) -> Grid:
    columns = _texts(_expect(design, dict).get("columns"))
    rows = [_texts(row) for row in _expect(design.get("rows"), list)]
    if any(len(row) != len(columns) for row in rows):
        raise InputError("Each row of the design needs a cell for each column.", name)
    if not rows:
        raise InputError("The design uses no sample. Tick the samples to analyse.", name)
    return Grid(columns, rows)


def _value(option: Option, answer: Any) -> Any:
    """None stands for a field that was left empty."""
    if answer is None:
        return None
    if option.kind == "parameters":
        return parse_parameters(filter(str.strip, _expect(answer, str).splitlines())) or None
    if not option.many:
        return _item(option, answer)
    answers = [answer] if isinstance(answer, str) and not option.parts else _expect(answer, list)
    items = [
        item
        for number, one in enumerate(answers, start=1)
        if one and (item := _item(option, one, number)) is not None
    ]
    return None if items in ([], [option.default]) else items


def _item(option: Option, answer: Any, number: int = 1) -> Any:
    if option.name == "contrasts" and isinstance(answer, dict) and "terms" not in answer:
        # A covariate's slope or a condition's ratios, against zero.
        subject = _expect(answer.get("slope", answer.get("ratio")), str)
        return (subject, "0") if subject else None
    if option.name == "contrasts" and isinstance(answer, dict):
        name = _expect(answer.get("name", ""), str).strip() or f"contrast {number}"
        terms = [_expect(term, dict) for term in _expect(answer.get("terms"), list)]
        weights = [_texts([term.get("condition"), term.get("weight")]) for term in terms]
        return weighted_contrast(name, ((condition, weight) for condition, weight in weights))
    if not option.parts:
        return _scalar(option, answer)
    parts = _texts(answer)
    if not any(parts):
        return None
    if len(parts) != len(option.parts) or not all(parts):
        if option.name == "contrasts":
            raise InputError("Choose both conditions of each pair.", option.name)
        raise InputError(f"Fill in all {len(option.parts)} parts, or none.", option.name)
    return tuple(parts)


def _scalar(option: Option, answer: Any) -> Any:
    if answer == "" or (option.name, answer) == ("summarize", "none"):  # the page has asked
        return None
    value = answer if option.kind == "switch" else _expect(answer, str)
    if option.kind in ("integer", "number"):
        try:
            value = (int if option.kind == "integer" else float)(_with_point(answer))
        except ValueError:
            wanted = "a whole number" if option.kind == "integer" else "a number"
            raise InputError(f"{answer!r} is not {wanted}.", option.name) from None
    if option.name == "normalization":  # its checks know it by name
        option.check(value)
        return value
    try:
        option._replace(name=option.label).check(value)  # the form shows the label
    except InputError as error:
        error.option = option.name
        raise
    return value


def _with_point(number: str) -> str:
    """No option is in the thousands and fractional, so a comma can only be a decimal mark."""
    return number.replace(",", ".")


def _texts(value: Any) -> list[str]:
    return [_expect(item, str) for item in _expect(value, list)]


def _expect(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError("The request is not one that the page sends. Reload the page.")
    return value
