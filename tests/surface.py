"""The public surface as data. ``python -m tests.surface NAME`` records it as that release's."""

import dataclasses
import inspect
import json
import sys
from pathlib import Path

import click

import phosphonorm as pn
from phosphonorm.cli import main

RELEASED = Path(__file__).with_name("released")


def surface():
    """Map each public name to the facts about it that programs may rely on."""
    found = {}
    for name in pn.__all__:
        value = getattr(pn, name)
        found[name] = _facts(value)
        if inspect.ismodule(value) and name != "pl":
            found |= {f"{name}.{inner}": _facts(getattr(value, inner)) for inner in value.__all__}
    for name, command in main.commands.items():
        found[f"phosphonorm {name}"] = [fact for each in command.params for fact in _flag(each)]
    return found


def _facts(value):
    if inspect.isfunction(value):
        return _arguments(value)
    if not inspect.isclass(value) or issubclass(value, Warning):
        return []
    facts = _arguments(value)
    if dataclasses.is_dataclass(value):
        facts += [f".{field.name}" for field in dataclasses.fields(value)]
    for name, member in inspect.getmembers(value):
        owner = getattr(getattr(member, "fget", member), "__module__", None) or ""
        if not name.startswith("_") and owner.startswith("phosphonorm"):
            facts.append(f".{name}")
            if inspect.isfunction(member):
                facts += [f".{name}({fact})" for fact in _arguments(member)]
    return facts


def _arguments(function):
    facts = []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            facts.append(f"{each.name} at {position}")
        variadic = each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        facts.append(_named(each.name, required=each.default is each.empty and not variadic))
    return facts


def _flag(parameter):
    flags = [*parameter.opts, *parameter.secondary_opts]
    choices = parameter.type.choices if isinstance(parameter.type, click.Choice) else ()
    return [
        *(_named(flag, required=parameter.required) for flag in flags),
        *(f"{flags[-1]} {choice}" for choice in choices),
    ]


def _named(name, *, required):
    return f"{name}!" if required else name


if __name__ == "__main__":
    public = {
        name: [fact for fact in facts if not fact.startswith(("_", "._"))]
        for name, facts in sorted(surface().items())
    }
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in public.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (RELEASED / f"{sys.argv[1]}.json").write_text(text, encoding="utf-8")
