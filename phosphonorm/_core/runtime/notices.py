"""What warnings, errors and notes say, in a form that each interface can spell in its own way.

One option is ``batch_key='none'`` in Python, ``--batch none`` in the command, and “Batch: none” on
the page and in the report. So a notice keeps its facts and its options apart from its sentence.
"""

import string
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple, Self


class Setting(NamedTuple):
    """An option that a notice names, with the value to give it or, by default, without one.

    ``python`` is the spelling for Python where it differs, as for a parameter of an estimator.
    """

    name: str
    value: Any = ...
    python: str | None = None


class Phrase(NamedTuple):
    """Words that depend on the interface. The report has those of the page."""

    python: str
    command: str
    page: str


class Interface(NamedTuple):
    """Where a notice is shown. ``controls`` holds the flag or label of each option that is there."""

    name: Literal["python", "command", "page"]
    controls: Mapping[str, str] = {}

    def spell(self, text: object) -> str:
        """Word a notice, or the warning or error that carries one. Other text stays as it is."""
        notice = notice_of(text)
        return str(text) if notice is None else self._fill(notice.template, notice.facts)

    def _fill(self, template: str, facts: Mapping[str, Any]) -> str:
        formatter, sentence = string.Formatter(), ""
        for literal, field, spec, conversion in formatter.parse(template):
            sentence += literal
            if field is None:
                continue
            fact = facts[field]
            if isinstance(fact, Setting):
                sentence += self._setting(fact)
            elif isinstance(fact, Phrase):
                words = getattr(fact, self.name)
                starts_sentence = self.name != "python" and sentence[-2:] in ("", ". ")
                sentence += words[:1].upper() + words[1:] if starts_sentence else words
            elif isinstance(fact, Notice | BaseException):
                sentence += self.spell(fact)
            else:
                sentence += format(formatter.convert_field(fact, conversion), spec or "")
        return sentence

    def _setting(self, setting: Setting) -> str:
        name, value = setting.name, setting.value
        in_python = setting.python or (name if value is ... else f"{name}={value!r}")
        if self.name == "python":
            return in_python
        if name not in self.controls:
            return f"{in_python} in Python"
        control = self.controls[name]
        values = [] if value is ... or value is True else _as_texts(value)
        if self.name == "command":
            quoted = [f'"{text}"' if " " in text else text for text in values]
            if isinstance(value, list):  # a flag is repeated for a list, and has parts for a tuple
                return " ".join(f"{control} {text}" for text in quoted)
            return control if value is False else " ".join([control, *quoted])
        return f"“{control}: {', '.join(values)}”" if values else f"“{control}”"


PYTHON = Interface("python")


class Notice(str):
    """A sentence with its facts. As text, it is worded for Python.

    ``template`` is a literal with a field for each fact, as for ``str.format``. A fact may be a
    ``Setting``, a ``Phrase``, or another notice or error. Users' text must come as a fact, so that
    it is never parsed. ``kind`` is for code that has to recognize the notice.

    Examples
    --------
    >>> notice = Notice("{n} batches. Use {off}.", n=2, off=Setting("batch_key", "none"))
    >>> print(notice)
    2 batches. Use batch_key='none'.
    >>> Interface("command", {"batch_key": "--batch"}).spell(notice)
    '2 batches. Use --batch none.'
    """

    template: str
    kind: str | None
    facts: Mapping[str, Any]

    def __new__(cls, template: str, /, *, kind: str | None = None, **facts: Any) -> Self:
        self = super().__new__(cls, PYTHON._fill(template, facts))
        self.template, self.kind, self.facts = template, kind, facts
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.template,), {"kind": self.kind, **self.facts}

    @property
    def settings(self) -> Iterator[Setting]:
        """The options that it names, in order."""
        for fact in self.facts.values():
            if isinstance(fact, Setting):
                yield fact
            elif (inner := notice_of(fact)) is not None:
                yield from inner.settings


def notice_of(text: object) -> Notice | None:
    """The notice that a text is, or that a warning or error carries."""
    if isinstance(text, BaseException) and len(text.args) == 1:
        text = text.args[0]
    return text if isinstance(text, Notice) else None


def kind_of(text: object) -> str | None:
    notice = notice_of(text)
    return None if notice is None else notice.kind


def joined(sentences: Iterable[object], separator: str = " ") -> Notice:
    """Several notices or texts as one. ``str.join`` would lose their options."""
    facts: dict[str, Any] = {f"part{number}": part for number, part in enumerate(sentences)}
    return Notice(separator.join(f"{{{name}}}" for name in facts), **facts)


def design_column(name: object) -> Phrase:
    plain = f"the design's column {str(name)!r}"
    return Phrase(f"obs[{str(name)!r}]", plain, plain)


def table_column(name: object) -> Phrase:
    plain = f"the table's column {str(name)!r}"
    return Phrase(f"var[{str(name)!r}]", plain, plain)


def parameter(name: str, value: object) -> Setting:
    """A parameter of the normalizer."""
    return Setting("normalization_params", f"{name}={value}", python=f"{name}={value!r}")


def _as_texts(value: object) -> list[str]:
    values = value if isinstance(value, list | tuple) else [value]
    return ["none" if one is None else "off" if one is False else str(one) for one in values]
