"""The notebooks, the package and the README stay in step."""

import ast
import importlib
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from oracles import ROOT

NOTEBOOKS = [
    ROOT / f"{name}.ipynb"
    for name in re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
]
NEEDS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]


def cells(path):
    return [
        cell | {"source": "".join(cell["source"])}
        for cell in json.loads(path.read_text("utf-8"))["cells"]
    ]


def text(path):
    return "\n".join(cell["source"] for cell in cells(path))


def test_the_package_equals_a_fresh_export(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    shutil.copy(ROOT / "settings.ini", tmp_path)
    for path in [*ROOT.glob("mqa_nb/**/__init__.py"), ROOT / "mqa_nb/__main__.py"]:
        (copy := tmp_path / path.relative_to(ROOT)).parent.mkdir(exist_ok=True, parents=True)
        shutil.copy(path, copy)
    subprocess.run([Path(sys.executable).with_name("nbdev_export")], cwd=tmp_path, check=True)
    ours, fresh = (
        {p.relative_to(root): p.read_text("utf-8") for p in root.glob("mqa_nb/**/*.py")}
        for root in (ROOT, tmp_path)
    )
    assert [name for name in ours | fresh if ours.get(name) != fresh.get(name)] == [], (
        "run make export"
    )


def test_every_notebook_is_in_the_book_and_has_no_outputs():
    assert set(NOTEBOOKS) == {
        p for p in ROOT.glob("nbs/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts
    }
    assert not [path for path in NOTEBOOKS for cell in cells(path) if cell.get("outputs")]


def test_each_module_has_its_notebooks_name_and_says_what_it_holds():
    modules = {path: re.findall(r"default_exp (\S+)", text(path)) for path in NOTEBOOKS}
    for path, names in modules.items():
        assert not (names and path.parent.name in ("part3_guide", "reference"))
        for name in names:
            assert name.split(".")[-1] == re.sub(r"^\d+_", "", path.stem)
            assert importlib.import_module(f"mqa_nb.{name}").__doc__.endswith(".")
    exported = [name for names in modules.values() for name in names]
    assert len(set(exported)) == len(exported)


def test_the_appendix_mirrors_the_packages():
    for path in NOTEBOOKS:
        for name in re.findall(r"default_exp (\S+)", text(path)):
            if path.parent.name == "part1_paper":
                assert name.startswith(("core.", "paper.", "experiments."))
            else:
                assert path == ROOT / f"nbs/appendix/{name.replace('.', '/')}.ipynb"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_no_notebook_takes_another_modules_underscore_name(path):
    code = [cell["source"] for cell in cells(path) if cell["cell_type"] == "code"]
    nodes = list(ast.walk(ast.parse(re.sub(r"(?m)^\s*[%!].*", "", "\n".join(code)))))
    names = [a for n in nodes if isinstance(n, ast.Import | ast.ImportFrom) for a in n.names]
    imported = {alias.asname or alias.name for alias in names}
    taken = [alias.name for alias in names] + [
        n.attr
        for n in nodes
        if isinstance(n, ast.Attribute) and getattr(n.value, "id", None) in imported
    ]
    assert not [name for name in taken if re.match("_[^_]", name)]


def test_every_slider_is_driven():
    for path in NOTEBOOKS:
        assert text(path).count("= explore(") <= text(path).count(".drive()"), path


def test_the_map_of_the_paper_names_real_code():
    names = re.findall(
        r"`((?:core|paper|experiments)\.\w+)\.(\w+)`", text(ROOT / "nbs/reference/paper.ipynb")
    )
    assert names and all(
        hasattr(importlib.import_module(f"mqa_nb.{module}"), name) for module, name in names
    )


def test_the_readme_examples_run(mqa):
    readme = (ROOT / "README.md").read_text("utf-8")
    for command in re.findall(r"^mqa (.*)", readme, re.M):
        mqa(command)
    found = {}
    exec(re.search(r"```python\n(.*?)```", readme, re.S)[1], found)
    assert (
        Path("run/report.html").exists()
        and 0 < found["run"].quality <= found["run"].upper_bound
    )


def test_the_readme_repeats_the_results():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    board = pd.read_csv(ROOT / "results/scoreboard.csv").pivot_table("quality", "policy", "x")
    shares = (board / board.loc["bound"])[
        ["defaults", "clamped", "trips", "checkins", "gMission", "EverySender"]
    ]
    for policy in ["greedy", "dc", "nearest", "ratio", "priced", "lookahead"]:
        row = " | ".join(map("{:.0%}".format, shares.loc[policy]))
        assert re.search(rf"\| `{policy}`[^|]*\| {re.escape(row)} \|", readme), (policy, row)
    for name, query in [
        ("fleets", "x == 60 and group == 'moves' and policy in ['reactive', 'lookahead']"),
        ("fleets", "group == 'moves, no refusals' and policy == 'lookahead'"),
        ("manhattan", "x == 'rides'"),
        ("sharing", "group != 'hurried' and policy in ['reactive', 'lookahead']"),
    ]:
        runs = (
            pd.read_csv(ROOT / f"results/{name}.csv").query(query).eval("s = assigned / tasks")
        )
        for run in (
            runs.groupby(["group", "policy"])[["s", "carried", "wait"]].mean().itertuples()
        ):
            assert f"| {run.s:.0%} | {run.carried:.0%} | {run.wait:.1f} min |" in readme, run
    rough = (
        pd.read_csv(ROOT / "results/rough.csv")
        .eval("s = assigned / tasks")
        .eval("late = s - on_time / tasks")
    )
    served, late = (rough.pivot_table(k, "group", ["policy", "x"]) for k in ("s", "late"))
    lead = (served["lookahead"] - served["reactive"]).filter(regex="(taxis|vans)$", axis=0)
    vans = late["lookahead"].loc[["vans", "Manhattan vans"]].map("{:.0%}".format)
    assert f"at least {(lead['0%'] / lead['as planned']).min():.0%} of its lead" in readme
    assert "{} of all rides in San Francisco and {} in".format(*vans["0%"]) in readme
    assert all(f"cuts both to {share}" in readme for share in vans["20%"])
    tracks = pd.read_csv(ROOT / "results/tracks.csv").query("data == 'San Francisco'")
    run = tracks.set_index(["track", "policy"]).loc["fleet", "learned"]
    assert (
        f"| {run.share_served:.0%} | {run.share_of_distance:.0%} | {run.mean_wait:.1f} min |"
        in readme
    )
    search, days = (
        pd.read_csv(ROOT / "results/sizing.csv").query(q)
        for q in ("job == 'size, jobs=1'", "job == 'one day'")
    )
    assert (
        f"takes as long as {search['seconds'].item() / days['seconds'].mean():.0f} single runs"
        in readme
    )
    day = pd.read_csv(ROOT / "results/city.csv").set_index("job").loc["priced"]
    assert (
        f"day of {day.tasks:,.0f} rides" in readme
        and f"takes {day.seconds:.0f} s and {day.megabytes / 1000:.1f} GB" in readme
    )
    month = pd.read_csv(ROOT / "results/timing.csv").set_index("job").loc["month, priced"]
    assert f"{month.tasks:,.0f} tasks, takes {month.seconds:.0f} s" in readme
    large = pd.read_csv(ROOT / "results/race.csv").query(
        "kind == 'plain' and side == 100_000 and solver == 'priced'"
    )
    gap = (1 - large["quality"] / large["bound"]).max()
    assert f"takes {large['seconds'].median():.1f} s, and is proven within {gap:.3%}" in readme
    least = []
    for name in ("kinds", "shared_kinds"):
        means = pd.read_csv(ROOT / f"results/{name}.csv").pivot_table(
            "quality", ["group", "x"], "policy"
        )
        least.append(int(100 * (means.pop("lookahead") / means.max(axis=1)).min()))
    assert (
        "at least {}% of the best simple rule, and with shared rides {}%".format(*least)
        in readme
    )
    week = pd.read_csv(ROOT / "results/live.csv").iloc[-1]
    assert f"takes {week.step_p50:.1f} s, and {week.step_p99:.1f} s at the 99th" in readme
    tours = pd.read_csv(ROOT / "results/tours.csv")
    lead = 1 - (tours["distance"] / tours["peer"]).mean()
    gap = tours.query("set == 'dial-a-ride'").eval("distance / published - 1").mean()
    assert f"average {lead:.1%} shorter" in readme and f"and {gap:.2%} above the" in readme
    counts = pd.read_csv(ROOT / "results/claims.csv")["verdict"].value_counts()
    assert (
        f"{counts.sum()} claims, {counts['reproduced']} are reproduced and {counts['partly']} more in part"
        in readme
    )


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "git", "lowest"])
def test_a_fresh_install_works(route, tmp_path):
    if route == "lowest" and sys.version_info >= (3, 13):
        pytest.skip("the lowest versions are older than this Python")

    def run(command):
        done = subprocess.run(
            shlex.split(command), cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
        return done

    source = f"git+{ROOT.as_uri()}"
    if route != "git":
        run(f"{sys.executable} -m build --wheel --outdir . {ROOT}")
        (source,) = tmp_path.glob("*.whl")
    run(f"{sys.executable} -m venv env")
    lowest = " ".join(need.replace(">=", "==") for need in NEEDS if route == "lowest")
    run(f"env/bin/pip install --no-compile {source} {lowest}")
    assert not re.search(
        "nbdev|jupyter|ipywidgets|sphinx|fastcore", run("env/bin/pip freeze").stdout, re.I
    )
    assert list(tmp_path.glob("env/lib/*/site-packages/mqa_nb/py.typed"))
    run("env/bin/mqa generate city")
    command = "env/bin/mqa simulate --workers city/workers.csv --tasks city/tasks.csv --budget 20 --out run"
    assert "Compiling" in run(command).stderr and "Compiling" not in run(command).stderr
    assert "Assignment plan" in (tmp_path / "run/report.html").read_text("utf-8")
    lacking = "import mqa_nb; from mqa_nb import *; track('fleet').environment()"
    refused = subprocess.run(
        ["env/bin/python", "-c", lacking], cwd=tmp_path, capture_output=True, text=True
    )
    assert "InputError: an environment needs Gymnasium" in refused.stderr
    for name in [
        "simulate",
        "assign",
        "compare",
        "size",
        "check",
        "generate",
        "experiments",
        "track",
    ]:
        assert "Usage" in run(f"env/bin/mqa {name} --help").stdout
    if route == "git":
        shutil.copy(ROOT / "nbs/part1_paper/73_verdicts.ipynb", tmp_path)
        run("env/bin/pip install --no-compile nbclient ipykernel")
        run("env/bin/jupyter-execute 73_verdicts.ipynb")
    if route == "lowest":
        run("env/bin/pip install --no-compile pytest hypothesis playwright osmium")
        files = " ".join(
            str(ROOT / f"tests/test_{name}.py")
            for name in ["cases", "own_files", "reading", "spellings"]
        )
        run(f"env/bin/pytest -q -p no:cacheprovider {files}")
