"""Rounds at the edge of the budget, of a float's range, and of the memory."""

import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event

from mqa_nb.core.exact import exact, knapsack_pairs
from mqa_nb.core.plans import allowance
from mqa_nb.pricing.solver import priced
from mqa_nb.toolbox.compiling import Deadline, seconds_left


def best_bag(cost, worth, budget):
    bags = map(np.flatnonzero, product([0, 1], repeat=len(cost)))
    return max(worth[bag].sum() for bag in bags if cost[bag].sum() <= allowance(budget))


@given(st.integers(0, 10**6))
def test_exact_sees_a_hair_over_the_budget(seed):
    rng = np.random.default_rng(seed)
    hair = rng.choice([0, 1, -1], 7) * 10.0 ** rng.integers(-13, -4, 7)
    cost, worth = (
        abs(rng.choice([0, 1, 2, 2.5, 10 / 3, 5, 6], 7) + hair),
        rng.uniform(1, 3, 7).round(2),
    )
    plan = exact(knapsack_pairs(cost, worth), 10)
    assert not plan.timed_out and plan.quality == pytest.approx(best_bag(cost, worth, 10))


def test_exact_proves_that_three_of_hundreds_are_too_dear():
    plan = exact(knapsack_pairs([3.333334] * 300, 1 + np.arange(300) / 1000), 10)
    assert plan.pairs.tolist() == [298, 299] and plan.upper_bound == pytest.approx(plan.quality)


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 10**6), st.integers(-300, 148), st.integers(-300, 148))
def test_the_units_do_not_matter(seed, money, merit):
    cost, worth = np.random.default_rng(seed).uniform(1, 9, (2, 6))
    pairs, best = (
        knapsack_pairs(cost * 10.0**money, worth * 10.0**merit),
        best_bag(cost, worth, 12),
    )
    quick, slow = (solve(pairs, 12 * 10.0**money) for solve in (priced, exact))
    assert slow.quality / 10.0**merit == pytest.approx(best)
    assert (
        quick.upper_bound / 10.0**merit >= best * (1 - 1e-9)
        and quick.quality >= slow.quality / 2
    )


def test_compiling_is_not_charged_to_the_time_limit(monkeypatch):
    clock = [100.0]
    monkeypatch.setattr("mqa_nb.toolbox.compiling.time.monotonic", lambda: clock[0])
    stop = Deadline(101.0)
    with event.trigger_event("numba:compiler_lock"), event.trigger_event("numba:compiler_lock"):
        clock[0] += 30
    clock[0] += 0.25
    assert seconds_left(stop) == pytest.approx(0.75)


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_round_too_large_for_the_memory_is_refused(tmp_path):
    for name, places in zip("wt", np.random.default_rng(0).random((2, 6900, 2))):
        pd.DataFrame(places, columns=["x", "y"]).to_csv(tmp_path / f"{name}.csv", index=False)
    line = f"ulimit -v 2500000; {sys.executable} -m mqa_nb simulate --workers w.csv --tasks t.csv --budget 50 --out out"
    done = subprocess.run(["bash", "-c", line], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "memory" in done.stderr and "Traceback" not in done.stderr
