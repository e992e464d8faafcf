"""What a reader copies from the guide or the reference works, and every entry is whole."""

import doctest
import inspect
import re

import pytest
from oracles import ROOT
from test_project import NOTEBOOKS, cells, text

import mqa_nb
from mqa_nb.report.page import _nearness

GUIDE = [path for path in NOTEBOOKS if path.parent.name == "part3_guide"]


@pytest.mark.parametrize("path", GUIDE, ids=lambda path: path.stem)
def test_the_code_on_a_guide_page_runs_alone(path, tmp_path, monkeypatch):
    """The open cells see only each other. A folded one may use them too."""
    monkeypatch.chdir(tmp_path)
    opened, folded = {}, {}
    for code in (cell["source"] for cell in cells(path) if cell["cell_type"] == "code"):
        if code.startswith("#| fold"):
            exec(code, folded := folded | opened)
        elif not code.startswith("#|"):
            exec(code, opened)


def test_the_quick_start_plays_one_run_in_a_shell_and_in_python(mqa):
    path, found = ROOT / "nbs/part3_guide/quick_start.ipynb", {}
    for command in re.findall(r"^mqa (.*)", text(path).replace("\\\n", ""), re.M):
        printed = mqa(command).out
    for cell in cells(path):
        if cell["cell_type"] == "code" and "run" not in found:
            exec(cell["source"], found)
    assert printed.startswith(str(found["run"]))


@pytest.mark.parametrize("name", mqa_nb.__all__)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    about = inspect.getdoc(getattr(mqa_nb, name))
    example = doctest.DocTestParser().get_doctest(about, {"mqa_nb": mqa_nb}, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def callables():
    for name in mqa_nb.__all__:
        public = getattr(mqa_nb, name)
        if name not in (
            "Plan",
            "Round",
            "Run",
            "Sizing",
            "Track",
            "Verdict",
            "InputError",
            "PlanError",
        ):
            yield public  # those others are made by the package
        members = vars(public).items() if inspect.isclass(public) else ()
        yield from (
            f
            for key, f in members
            if inspect.isfunction(f) and key[0] != "_" and key != "seeded"
        )


@pytest.mark.parametrize("public", list(callables()), ids=lambda public: public.__qualname__)
def test_every_argument_and_result_is_explained(public):
    signature = inspect.signature(public)
    wanted = {name for name in signature.parameters if name != "self" and name[0] != "_"}
    assert set(re.findall(r":param (\w+):", public.__doc__)) == wanted
    assert (":returns:" in public.__doc__) == (signature.return_annotation is not None)


def test_every_lesson_ends_with_sources():
    for path in NOTEBOOKS:
        if path.parent.name in ("part1_paper", "part2_beyond"):
            assert re.match(r"## Read on\n\n- \[.*\]\(http", cells(path)[-1]["source"]), path


@pytest.mark.parametrize(
    ("share", "said"),
    [
        (1, "the best"),
        (0.71264, "within 29%"),
        (0.9, "within 10%"),
        (0.98751, "within 1.3%"),
        (0.999999, "within 0.001%"),
    ],
)
def test_a_gap_is_rounded_up_to_two_digits(share, said):
    assert _nearness(share).startswith(said)
