"""What the plain reader decides as it goes, for the record and for its user."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Setting

ANNOTATIONS = Setting("annotations", python="the option annotations")
GUESSED = "annotations, by a guess"


@dataclass
class Verdict:
    left_out: dict[str, list[str]] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, names: Iterable[str]) -> None:
        self.left_out.setdefault(reason, []).extend(names)

    def doubt(self, sentence: str) -> None:
        """A choice on weak evidence is also a warning."""
        self.choices.append(sentence)
        warn(sentence)
