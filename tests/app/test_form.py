"""From the form's answers to a call, and from that to a command and to Python."""

import ast
import asyncio
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.declarations.options import ANALYSIS, READING
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting, design_column
from phosphonorm.app._form import FIELDS, Call, for_the_page, read_form
from phosphonorm.app._labels import run_labels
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


def weighted(name, /, **weights):
    terms = [{"condition": own, "weight": weight} for own, weight in weights.items()]
    return {"name": name, "terms": terms}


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
        ("normalization", "best", "no method 'best'"),
        ("normalization_params", "span", "not NAME=VALUE"),
        ("contrasts", [["a", ""]], "both conditions"),
        ("contrasts", [weighted("x", a="1", b="-1/2")], "add up to 0.5"),
        ("contrasts", [weighted("x", a="one", b="-1")], "no number"),
        ("contrasts", [weighted("x", a="1/0", b="-1")], "no number"),
        ("contrasts", [weighted("a-b", a="2", b="-2")], "taken for a sum"),
        ("contrasts", [weighted("a_vs_b", a="2", b="-2")], "taken for a sum"),
        ("contrasts", [weighted("a", a="2", b="-2")], "a name of its own"),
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


def test_groupby_may_be_one_string_as_the_releases_sent_it(uploads):
    for answer, wanted in (("genotype", {"groupby": ["genotype"]}), ("condition", {})):
        assert read_form({"values": {"groupby": answer}}, uploads, FIELDS).arguments == wanted


@pytest.mark.parametrize(
    "names",
    [
        ["wt", "ko", "ko.2", "é"],
        ["+", "-", "+EGF", "-EGF"],
        ["1", "3", "0.5", "10"],
        ["a", "a-1", "a + b", "b (10 µM)"],
        ["a_vs_b", "a", "b", "a/3"],
    ],
)
def test_weights_reach_the_analysis_whatever_the_conditions_are_called(uploads, names):
    given = dict(zip(names, ["-1", "1/3", "0,5", "+1/6"], strict=True))
    call = read_form({"values": {"contrasts": [weighted("", **given)]}}, uploads, FIELDS)
    (contrast,) = choose_contrasts(names, contrasts=call.arguments["contrasts"])
    assert contrast.name == "contrast 1"
    assert contrast.weights == pytest.approx([-1, 1 / 3, 1 / 2, 1 / 6])


def test_a_runs_label_starts_with_what_sets_it_apart(uploads):
    table, mended = entry(uploads, "t.tsv"), entry(uploads, "t.tsv")

    def call(file, samples):
        design = {"columns": ["label"], "rows": [[label] for label in samples]}
        return read_form(
            {"files": {"table": [file]}, "designs": {"design": design}}, uploads, FIELDS
        )

    assert run_labels([call(table, "abc"), call(table, "ac"), call(table, "abc")]) == [
        "Design: 3 samples · phospho-analyst · t.tsv",
        "Design: 2 samples, without b · phospho-analyst · t.tsv",
        "as run 1 · Design: 3 samples · phospho-analyst · t.tsv",
    ]
    assert run_labels([call(table, "abc"), call(mended, "abc")])[1].startswith("t.tsv (version 2)")


def test_a_notice_is_put_into_the_forms_words():
    notice = Notice(
        "{column} is empty for 'batch_key=1'. Use {off} or {along}, since {method} needs it.",
        column=design_column("sample"),
        off=Setting("batch_key", "none"),
        along=Setting("along"),
        method=method_name("ComBatCorrector"),
    )
    assert for_the_page(ValueError(notice)) == (
        "The design's column 'sample' is empty for 'batch_key=1'. Use “Batch: none” or “Time or "
        "dose”, since the method “combat” needs it."
    )


# Parameters of a batch step, which only Python can set. The page says so: "... in Python".
PYTHONS_ALONE = {"controls", "unbridged"}


def test_every_option_that_a_notice_names_has_a_control_that_offers_its_value():
    named = [
        [
            getattr(argument, "value", None) if isinstance(argument, ast.Constant) else None
            for argument in node.args
        ]
        for path in Path(pn.__file__).parent.rglob("*.py")
        if "Setting(" in (source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Setting"
    ]
    assert {name for name, *_ in named if name} - set(FIELDS) == PYTHONS_ALONE
    for name, value, *_ in (arguments for arguments in named if len(arguments) > 1):
        if name in FIELDS and value is not None and FIELDS[name].choices:
            assert value in FIELDS[name].choices, name


@pytest.mark.parametrize(
    ("word", "shown"),
    [
        ("sites_2.tsv", "sites_2.tsv"),
        ("Phospho(STY)Sites.txt", '"Phospho(STY)Sites.txt"'),
        ("1*(24h)-1*(0h)", '"1*(24h)-1*(0h)"'),
        ("EGF&PD", '"EGF&PD"'),
        ("ctrl;0", '"ctrl;0"'),
        ("a,b", '"a,b"'),
        ("-1.5", '"-1.5"'),
        ("it's", '"it\'s"'),
        ("it's $5", "'it''s $5'"),
        ("“wt”", "'“wt”'"),
    ],
)
def test_on_windows_each_argument_is_quoted_for_the_shell(monkeypatch, word, shown):
    """PowerShell 7 passes each of these on as the word that it stands for."""
    monkeypatch.setattr("phosphonorm.app._reproduce.os", SimpleNamespace(name="nt"))
    command = command_line("analyze", Call({"table": "t.tsv", "control": word}))
    assert command == f"phosphonorm analyze t.tsv --control {shown} -o results"
