"""What was written against a release, or by one, still works."""

import importlib
import json
import os
import pickle
import shutil
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
from oracles import ROOT

from mqa_nb.experiments import runner
from mqa_nb.experiments.runner import summarise
from mqa_nb.experiments.sweeps import experiments

RELEASED, SECOND = ROOT / "tests/released/441c7e8", ROOT / "tests/released/4de822f"
EXPORTS = defaultdict(set)
for release in (RELEASED, SECOND):
    for module, names in json.loads((release / "exports.json").read_text()).items():
        EXPORTS[module] |= set(names.split())
RUSH = "--rides example/rides.csv --roads example/roads --from '2024-03-08 07:00' --to '2024-03-08 09:00' --round 1min --patience 10min"
EXAMPLE = "--workers example/workers.csv --tasks example/tasks.csv --budget 20"


@pytest.mark.parametrize("module", EXPORTS)
def test_every_exported_name_is_at_its_old_path(module):
    found = {}
    exec(f"from {module} import *", found)
    assert EXPORTS[module] <= found.keys()
    assert not hasattr(importlib.import_module(module), "never_exported")


def test_nothing_is_offered_by_accident():
    """Whatever is in an `__all__` must work for ever. New machinery is exported with `exporti`."""
    released = set().union(*EXPORTS.values())
    paths = (p.relative_to(ROOT).with_suffix("") for p in ROOT.glob("mqa_nb/**/[a-z]*.py"))
    modules = [importlib.import_module(".".join(path.parts)) for path in paths]
    assert {name for module in modules for name in module.__all__} - released == {"Episode"}


def test_old_paths_still_do_their_work():
    from mqa_nb.core.runs import example_workload, play
    from mqa_nb.io.report import Film
    from mqa_nb.policies import POLICIES

    assert play(example_workload(), POLICIES["greedy"], watch=(film := Film())).quality == 7
    assert len(film.prices) == len(film.frames) == 2
    assert pickle.loads(b"cmqa_nb.io.results\nRun\n.") is importlib.import_module("mqa_nb").Run


def test_a_format_1_output_folder(mqa):
    shutil.copytree(RELEASED / "run", "out")
    old = json.loads(Path("out/summary.json").read_text())
    plan = pd.read_csv("out/assignments.csv", dtype=str)
    mqa("generate example")
    assert (
        f"Quality {old['total_quality']:,.8g} "
        in mqa(f"check out/assignments.csv {EXAMPLE}").out
    )

    new = mqa(f"simulate {EXAMPLE} --out out").summary
    assert new.pop("settings").items() >= old.pop("settings").items()
    assert {key: new[key] for key in old} == old
    assert pd.read_csv("out/assignments.csv", dtype=str).iloc[:, : plan.shape[1]].equals(plan)


def test_a_fleets_output_folder(mqa):
    shutil.copytree(SECOND / "run", "out")
    old, fleet = json.loads(Path("out/summary.json").read_text()), f"{RUSH} --fleet 20 --moves"
    shutil.copytree(SECOND / "example", "example")
    assert "Quality 147 " in mqa(f"check out/assignments.csv {fleet}").out

    new = mqa(f"simulate {fleet} --policy lookahead --geojson --out out").summary
    assert new["settings"].items() >= old["settings"].items() and new.keys() >= old.keys()
    assert set(os.listdir("out")) >= set(os.listdir(SECOND / "run"))
    for file in SECOND.glob("run/*.csv"):
        before, after = (pd.read_csv(path, dtype=str) for path in (file, f"out/{file.name}"))
        assert list(after)[: before.shape[1]] == list(before)


def test_a_comparisons_folder(mqa):
    shutil.copytree(SECOND / "compare", "out")
    old = pd.read_csv("out/compare.csv")
    shutil.copytree(SECOND / "example", "example")
    sizes = ",".join(map(str, old["fleet"].unique()))
    new = mqa(f"compare {RUSH} --fleets {sizes} --policies nearest --out out").table("compare")
    assert list(new)[: old.shape[1]] == list(old)
    for figure in ("assigned", "total_cost", "median_wait", "loaded_distance"):
        assert new[figure].tolist() == old.query("policy == 'nearest'")[figure].tolist()


def test_a_spot_check_keeps_the_results_of_a_release(mqa):
    shutil.copytree(SECOND / "experiments", "out")
    old = pd.read_csv("out/defaults.csv").query("seed == 1 and policy == 'greedy'")
    new = mqa("experiments defaults --quick --jobs 1 --spot-check --out out").table("defaults")
    kept = new.loc[old.index]
    assert kept["fingerprint"].item().endswith("*")
    assert float(kept["seconds"].item()) == old["seconds"].item()


@pytest.mark.parametrize("release", [RELEASED, SECOND], ids=lambda path: path.name)
def test_a_format_1_experiment_folder(mqa, monkeypatch, release):
    trials = experiments(quick=True)
    monkeypatch.setattr(
        runner, "experiments", lambda *_, **__: trials | {"groups": trials["groups"][:2]}
    )
    shutil.copytree(release / "experiments", "out")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    old, made = pd.read_csv("out/defaults.csv"), json.loads(before[Path("out/provenance.json")])
    assert summarise(old)["quality"].tolist() == pytest.approx(
        pd.read_csv("out/summaries/defaults.csv")["quality"].tolist(), abs=1e-3
    )

    mqa("experiments groups --quick --jobs 1 --out out")
    assert [path.name for path in before if path.read_bytes() != before[path]] == [
        "provenance.json"
    ]
    assert json.loads(Path("out/provenance.json").read_text())["defaults"] == made["defaults"]

    new = mqa("experiments defaults --quick --jobs 1 --out out").table("defaults")
    both = old.merge(new, on=["group", "x", "seed", "policy"])
    assert list(new)[: old.shape[1]] == list(old) and len(both) == len(old)
    assert both["quality_y"].tolist() == pytest.approx(both["quality_x"].tolist(), rel=3e-3)
