"""Small inputs that are easy to get wrong. Each folder of `cases` states the right result.

In a `case.toml`, `args` is the command line and `exit` its status. `summary`, `pairs` and `reasons`
describe the output folder. `says` is a pattern for the messages, and `or_refuses` one for a refusal
that would also be right.
"""

import re
import shlex
import shutil
import tomllib

import pytest
from oracles import ROOT

CASES = sorted(path.parent for path in ROOT.glob("tests/cases/*/case.toml"))
REFUSED = {
    "degrees-in-x-y",
    "degrees-scaled-to-integers",
    "excel-formula-without-stored-result",
    "huge-unit-price-with-prediction",
    "lookahead-huge-unit-price",
    "vehicles-jobs-json",
    "xls-that-is-html",
}


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_case(folder, mqa):
    case = tomllib.loads((folder / "case.toml").read_text("utf-8"))
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    command = shlex.join(case["args"]) + " --out out" * (case["args"][0] != "check")
    if folder.name in REFUSED:
        assert re.search(case["or_refuses"], " ".join(mqa(command, 2).err.split()), re.I)
        return
    result = mqa(command, case.get("exit", 0))
    assert re.search(case.get("says", ""), " ".join((result.out + result.err).split()), re.I)
    for key, right in case.get("summary", {}).items():
        close = pytest.approx(right, rel=1e-3) if isinstance(right, float) else right
        assert result.summary[key] == close
    if "pairs" in case:
        assert result.pairs == sorted(map(tuple, case["pairs"]))
    for task, pattern in case.get("reasons", {}).items():
        reasons = result.table("unassigned").set_index("task_id")["reason"]
        assert re.search(pattern, reasons[task], re.I)
