"""The command and the Python that do what the page did."""

import json
import os
import re
import shlex
from collections.abc import Iterator
from typing import Any

from phosphonorm._core.declarations.options import Option
from phosphonorm.app._form import FIELDS, OUTPUT, Call


def command_line(command: str, call: Call, *further: list[str]) -> str:
    arguments = dict(call.arguments)
    lines = [["phosphonorm", command, arguments.pop("table")]]
    for name, value in arguments.items():
        lines += _flags(FIELDS[name], value)
    lines += further
    if command == "analyze":
        lines.append(["-o", OUTPUT])
    if os.name == "nt":  # its two shells continue a line in different ways
        return " ".join(_for_windows(word) for line in lines for word in line)
    return " \\\n  ".join(map(shlex.join, lines))


def _for_windows(word: str) -> str:
    """Double quotes serve both PowerShell and cmd. What they cannot hold is quoted for PowerShell."""
    if re.fullmatch(r"--?[a-z][a-z\d-]*|\w[\w.+=-]*", word):
        return word
    if not re.search(r'[$`"\\\u201c-\u201e]', word):  # PowerShell takes curly quotes for quotes
        return f'"{word}"'
    return "'" + re.sub(r"['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"


def python_script(call: Call) -> str:
    keywords = {**call.keywords(), "output": OUTPUT}
    lines = [
        repr(keywords.pop("table")),
        *(f"{name}={value!r}" for name, value in keywords.items()),
    ]
    arguments = "".join(f"    {line},\n" for line in lines)
    return f"import phosphonorm as pn\n\nanalysis = pn.analyze(\n{arguments})"


def _flags(option: Option, value: Any) -> Iterator[list[str]]:
    if option.kind == "switch":
        yield [option.long_flag if value else option.off_flag]
    elif option.kind == "parameters":
        for name, given in value.items():
            for item in given if name == "proteins" else [given]:
                yield [
                    option.long_flag,
                    f"{name}={item if isinstance(item, str) else json.dumps(item)}",
                ]
    else:
        for item in value if option.many else [value]:
            yield [option.long_flag, *map(str, item if option.parts else [item])]
