"""What was written against a release, or by one, still works."""

import importlib
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from oracles import ROOT

from mqa_nb.experiments import runner
from mqa_nb.experiments.runner import summarise
from mqa_nb.experiments.sweeps import experiments

RELEASED = ROOT / "tests/released/0.1.0"
EXPORTS = json.loads((RELEASED / "exports.json").read_text())
EXAMPLE = "--workers example/workers.csv --tasks example/tasks.csv --budget 20"


@pytest.mark.parametrize("module", EXPORTS)
def test_every_exported_name_is_at_its_old_path(module):
    found = {}
    exec(f"from {module} import *", found)
    assert set(EXPORTS[module].split()) <= found.keys()
    assert not hasattr(importlib.import_module(module), "never_exported")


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


def test_a_format_1_experiment_folder(mqa, monkeypatch):
    trials = experiments(quick=True)
    monkeypatch.setattr(
        runner, "experiments", lambda *_, **__: trials | {"groups": trials["groups"][:2]}
    )
    shutil.copytree(RELEASED / "experiments", "out")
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
