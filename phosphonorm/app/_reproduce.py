"""The command and the Python that do what the page did."""

import json
import os
import shlex
import subprocess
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
    if os.name == "nt":  # its two shells continue a line in different ways
        return " ".join(map(subprocess.list2cmdline, lines))
    return " \\\n  ".join(map(shlex.join, lines))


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
