"""Imports run one way, and an option or a policy is declared in one place."""

import ast
import inspect
import json
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from oracles import ROOT

from mqa_nb import Dispatcher, InputError, Scenario

ORDER = [
    "toolbox",
    "core",
    "paper",
    "pricing",
    "routes",
    "lookahead",
    "fleet",
    "policies",
    "io",
    "report",
    "api",
    "experiments",
    "cli",
]
TREES = {
    ".".join(path.relative_to(ROOT / "mqa_nb").with_suffix("").parts): ast.parse(
        path.read_text("utf-8")
    )
    for path in ROOT.glob("mqa_nb/**/[a-z]*.py")
    if path.stem != "forwards"
}


def strings(module):
    nodes = ast.walk(TREES[module])
    return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]


def imports(module):
    """Those inside functions count too, and so do addresses of the form module:name."""
    found = {
        text.removeprefix("mqa_nb.").split(":")[0] for text in strings(module) if ":" in text
    }
    found = found & TREES.keys() - {
        "policies.methods"
    }  # which reads the table, and is named in it
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name.removeprefix("mqa_nb.") for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and (
            node.level or node.module.startswith("mqa_nb")
        ):
            base = module.split(".")[: -node.level] if node.level else []
            home = (
                ".".join([*base, *(node.module or "").split(".")])
                .removeprefix("mqa_nb")
                .strip(".")
            )
            found |= {home, *(f"{home}.{alias.name}".strip(".") for alias in node.names)}
    return found & TREES.keys()


@pytest.mark.parametrize("module", sorted(TREES))
def test_a_package_imports_only_from_those_before_it(module):
    package = module.split(".")[0]
    for other in imports(module):
        assert ORDER.index(other.split(".")[0]) <= ORDER.index(package), other
        if other.startswith("paper.") and other != "paper.workloads":
            assert package in ("paper", "policies", "experiments"), other
        if package in ("io", "report"):
            assert other.startswith(("toolbox.", "core.", "io.", "report.", "policies.table"))


def test_no_modules_import_in_a_circle():
    graph = {module: imports(module) for module in TREES}
    assert "core.plans" in graph["core.places"] and "api.simulation" in graph["cli"]
    TopologicalSorter(graph).prepare()


def test_only_the_command_line_spells_flags():
    for module in TREES.keys() - {"cli", "experiments.timing"}:
        assert not [text for text in strings(module) if re.search(r"--[a-z]", text)], module


@pytest.mark.parametrize(
    ("keywords", "flags", "in_python", "in_a_shell"),
    [
        ({}, "", "`speed`, or `rejoin=False`", "--speed, or --no-rejoin"),
        (
            {"start": 5, "end": 1},
            "--from 5 --to 1",
            "`start` must",
            "--from must be before --to",
        ),
        ({"unit_price": -1}, "--unit-price -1", "`unit_price`", "--unit-price"),
        ({"task_columns": "a=b"}, "--task-columns a=b", "`task_columns`", "--task-columns"),
    ],
)
def test_an_error_speaks_the_callers_language(mqa, keywords, flags, in_python, in_a_shell):
    command = f"simulate --workers w.csv --tasks w.csv --budget 1 --out out {flags}"
    assert in_a_shell in mqa(command, 2, w="x,y,time\n0,0,0").err
    with pytest.raises(InputError, match=in_python):
        Scenario("w.csv", "w.csv", budget=1, **keywords)


def test_signatures_are_explicit_typed_and_documented():
    for public in (Scenario, Dispatcher):
        for each in inspect.signature(public).parameters.values():
            assert each.kind != each.VAR_KEYWORD and each.annotation is not each.empty
            assert f":param {each.name}:" in public.__doc__


def test_the_help_groups_its_options(mqa):
    groups = re.split(r"^(?=\S.*:$)", mqa("simulate --help").out, flags=re.M)
    where = {
        flag: group.split(":")[0]
        for group in groups
        for flag in re.findall(r"^  (\S+)", group, re.M)
    }
    assert [where[k] for k in ("--tasks", "--seed", "dc-wp")] == [
        "Input",
        "Planning",
        "Policies",
    ]


@pytest.fixture
def changed(tmp_path):
    """Run Python on a copy of the package, after editing its modules."""
    shutil.copytree(ROOT / "mqa_nb", tmp_path / "mqa_nb")

    def run(code, *edits):
        for module, old, new in edits:
            path = tmp_path / "mqa_nb" / f"{module}.py"
            source = path.read_text("utf-8") if path.exists() else ""
            assert old in source
            path.write_text(source.replace(old, new, 1), "utf-8")
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
        )
        assert not done.returncode, done.stderr
        return done.stdout

    return run


def from_contributing(word):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.S
    )
    return next(block for block in blocks if word in block)


def test_a_new_option_is_one_field(changed):
    field = "".join(f"    {line}\n" for line in from_contributing("field(").splitlines())
    code = """import mqa_nb, mqa_nb.cli, pytest
rows = [{"x": 0, "y": 0}]
assert mqa_nb.Scenario(rows, rows, budget=1, call_out=2).settings["call_out"] == 2
assert mqa_nb.Dispatcher(1, call_out=2).call_out == 2 and "call_out" in mqa_nb.Scenario.__doc__
pytest.raises(mqa_nb.InputError, mqa_nb.Dispatcher, 1, call_out=-1).match("`call_out`")
mqa_nb.cli.main(["compare", "--help"])"""
    edit = ("api/options", "class Terms(_Options):\n", f"class Terms(_Options):\n{field}")
    assert "--call-out" in changed(code, edit)


def test_a_new_rule_is_one_row(changed):
    row = from_contributing("Constraint(")
    code = """import mqa_nb
tasks = [{"id": "near", "x": 1, "y": 0}, {"id": "far", "x": 50, "y": 0}]
scenario = mqa_nb.Scenario([{"id": "Ann", "x": 0, "y": 0}], tasks, speed=1, budget=99)
print(mqa_nb.simulate(scenario).unassigned.values[:, :2].tolist())
print(mqa_nb.check(scenario, [{"worker_id": "Ann", "task_id": "far", "round": 0}]).broken)"""
    lost, broken = changed(
        code, ("core/constraints", "]  # fmt", f"{row},]  # fmt")
    ).splitlines()
    assert lost == "[['far', 'too far to send anybody']]" and "the way is too long" in broken


PRINTS = """import json, pathlib
from mqa_nb.experiments.fingerprints import Recorded, fingerprints_of
from mqa_nb.experiments.sweeps import experiments
listed = experiments(quick=True)
trials = [t for t in listed["defaults"] + listed["towns"][:3] if t.seed == 0]
keys = fingerprints_of(trials, (), None, Recorded(pathlib.Path("nowhere")))
print(json.dumps({f"{t.labels['policy']} {t.labels['group']}": k for t, k in zip(trials, keys)}))"""
THRIFTY = """from ..core.plans import make_plan
def thrifty(pairs, budget):
    return make_plan(pairs, [], budget)"""


@pytest.fixture(scope="module")
def before():
    return json.loads(subprocess.check_output([sys.executable, "-c", PRINTS], cwd=ROOT))


@pytest.mark.slow
def test_a_new_policy_is_one_row_and_repeats_no_other_trial(changed, before):
    row = from_contributing("_Row(")
    edits = (
        ("policies/table", "POLICY_TABLE = {\n", "POLICY_TABLE = {\n" + row),
        ("pricing/thrifty", "", THRIFTY),
    )
    after = json.loads(changed(PRINTS, *edits))
    assert after.pop("thrifty synthetic") and after == before
    code = """import mqa_nb, mqa_nb.cli
assert mqa_nb.assign([0], [0], [1], [1], 5, "thrifty").quality == 0
assert mqa_nb.policies.table.look("thrifty")["marker"] == "*"
mqa_nb.cli.main(["simulate", "--help"])"""
    assert "thrifty" in changed(code)


@pytest.mark.parametrize(
    ("edit", "repeated"),
    [
        (("lookahead/waiting", "_MARGIN = 0.75", "_MARGIN = 0.7"), {"lookahead synthetic"}),
        (("fleet/lookahead", "_TRUST = 0.95", "_TRUST = 0.9"), {"lookahead moves"}),
        (
            ("core/moves", "tidy(now + time)", "tidy(now + 1.2 * time)"),
            {"lookahead moves", "reactive moves"},
        ),
        (("paper/workloads", "skew: float = 0.3", "skew: float = 0.4"), "synthetic"),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
@pytest.mark.slow
def test_results_go_stale_by_behaviour_and_not_by_text(changed, before, edit, repeated):
    harmless = [
        ("core/runs", "def _played(", "def _played_out("),
        *[("core/runs", "_played(", "_played_out(")] * 2,
        (
            "core/places",
            "    moves: bool = False",
            "    unused: int = 0\n    moves: bool = False",
        ),
    ]
    after = json.loads(changed(PRINTS, edit, *harmless))
    differ = {trial for trial in before if before[trial] != after[trial]}
    if repeated == "synthetic":
        assert differ >= {trial for trial in before if "synthetic" in trial}
    else:
        assert differ == repeated
