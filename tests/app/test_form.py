"""From the form's answers to a call, and from that to a command and to Python."""

import asyncio
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm._core.declarations.options import ANALYSIS, READING
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.app._form import FIELDS, read_form
from phosphonorm.app._reproduce import command_line, python_script
from phosphonorm.app._uploads import Uploads
from phosphonorm.cli import main


@pytest.fixture
def uploads(tmp_path):
    return Uploads(tmp_path / "uploads", 1)


def entry(uploads, name):
    async def chunks():
        yield b"content"

    return {"id": asyncio.run(uploads.receive(name, chunks(), 0)).id}


def unusual_answer(option):
    """What a user could give that is not the default."""
    if option.kind == "parameters":
        return "proteins=Actin, beta\nproteins=1\n\nspan=0.5\ncenter=false\nmethod=it's"
    if option.kind == "switch":
        return not option.default
    if option.choices:
        answer = next(choice for choice in option.choices if choice != option.default)
    elif option.kind in ("integer", "number"):
        answer = "7" if option.kind == "integer" else "0,125"
    else:
        answer = f"-{option.name} 'µ' \"$HOME\" \\"
    answer = [f"{answer}{part}" for part in option.parts] if option.parts else answer
    return [answer, answer] if option.many else answer


def as_lists(value):
    if isinstance(value, dict):
        return {name: as_lists(item) for name, item in value.items()}
    return list(map(as_lists, value)) if isinstance(value, list | tuple) else value


def test_the_command_and_the_python_pass_every_option_as_the_page_does(
    uploads, tmp_path, monkeypatch
):
    files = [name for name, option in FIELDS.items() if option.kind in ("file", "library")]
    form = {
        "files": {name: [entry(uploads, "it's a report.tsv") for _ in "12"] for name in files},
        "values": {name: unusual_answer(option) for name, option in FIELDS.items()},
    }
    call = read_form(form, uploads, FIELDS)
    assert set(call.arguments) == {"table", *ANALYSIS, *READING} - {"output"}
    assert len(call.files) == len(files) + 1  # each has a name of its own; gene sets take both

    calls = []

    def analyze(table, progress=False, **keywords):
        calls.append(as_lists({"table": table, **keywords}))
        raise SystemExit

    monkeypatch.setattr(pn, "analyze", analyze)
    monkeypatch.setattr(pn.workflow, "analyze", analyze)
    monkeypatch.chdir(tmp_path)
    for name in call.files:
        Path(name).touch()
    words = shlex.split(command_line("analyze", call).replace("\\\n", ""))
    result = CliRunner().invoke(main, words[1:])
    assert result.exit_code == 0, result.output
    with pytest.raises(SystemExit):
        exec(python_script(call), {})
    assert calls == [as_lists({**call.keywords(), "output": "results"})] * 2


def test_empty_fields_defaults_and_paths_stay_out_of_the_call(uploads):
    values = {
        "alpha": "0.05", "control": "", "annotations": ["", None], "long": ["", "", ""],
        "normalization_params": "\n", "output": "elsewhere", "gene_sets": ["sets.gmt"],
        "design": "design.tsv", "read_options": {"total_protein": "totals.tsv"},
    }  # fmt: skip
    assert read_form({"values": values}, uploads, FIELDS).arguments == {}


@pytest.mark.parametrize(
    ("name", "answer", "message"),
    [
        ("alpha", "5%", "'5%' is not a number"),
        ("alpha", "nan", "cut-off must be a finite number above 0 and at most 1"),
        ("n_clusters", "2.5", "not a whole number"),
        ("normalization", "best", "Normalization must be one of"),
        ("normalization_params", "span", "not NAME=VALUE"),
        ("long", ["sample", "", "value"], "all 3 parts"),
    ],
)
def test_a_bad_answer_names_its_field(uploads, name, answer, message):
    with pytest.raises(InputError, match=message) as raised:
        read_form({"values": {name: answer}}, uploads, FIELDS)
    assert raised.value.option == name


def test_an_upload_cannot_take_the_name_of_the_output_or_of_the_design(uploads):
    form = {
        "files": {"table": [entry(uploads, "Design.tsv")], "proteins": [entry(uploads, "results")]},
        "designs": {"design": {"columns": ["label"], "rows": [["a"]]}},
    }
    assert read_form(form, uploads, FIELDS).arguments == {
        "table": "Design.tsv",
        "design": "design_design.tsv",
        "proteins": "proteins_results",
    }
