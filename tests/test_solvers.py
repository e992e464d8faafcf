"""One round: matching, `priced` and `exact`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from oracles import assert_legal, awkward_round, brute_force, examples, seeds
from scipy.optimize import linear_sum_assignment

from mqa_nb.core.exact import exact, knapsack_pairs
from mqa_nb.core.plans import Pairs, PlanError, example_pairs, make_plan
from mqa_nb.pricing.auction import finish, flipped, quick_match
from mqa_nb.pricing.matching import graph_of, match, surpluses
from mqa_nb.pricing.solver import priced


def full_round(seed, side, kind="plain"):
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, side, 2))
    w, t = np.divmod(np.arange(side * side), side)
    cost, quality = 10 * np.hypot(*(a[w] - b[t]).T), rng.uniform(1, 2, len(w))
    if kind == "equal":
        quality[:] = 1
    if kind == "product":
        quality = rng.uniform(1, 5, side)[w] * rng.lognormal(size=side)[t]
    return Pairs(w, t, np.round(cost) if kind == "whole" else cost, quality)


@examples(1500)
@given(seeds)
def test_priced_is_legal_and_its_bound_true(seed):
    pairs, budget = awkward_round(seed)
    plan, (best, _) = priced(pairs, budget), brute_force(pairs, budget)
    assert_legal(pairs, plan, budget)
    assert plan.upper_bound >= best * (1 - 1e-14) and plan.quality >= 0.98 * best
    assert not plan.timed_out


@given(seeds)
def test_exact_equals_brute_force(seed):
    pairs, budget = awkward_round(seed)
    plan = exact(pairs, budget)
    assert_legal(pairs, plan, budget)
    assert plan.quality == pytest.approx(brute_force(pairs, budget)[0], rel=1e-8, abs=0)


@given(seeds)
def test_slack_budget_prefers_less_travel(seed):
    pairs, _ = awkward_round(seed)
    pairs = replace(pairs, quality=np.ones(len(pairs)), cost=np.round(pairs.cost % 7))
    best = brute_force(pairs, math.inf)
    for budget in (best[1] + 0.5, 1e3, math.inf):
        plan = priced(pairs, budget)
        assert (plan.quality, plan.cost) == best


@given(seeds)
def test_matching_equals_scipy_from_any_tolls(seed):
    pairs, _ = awkward_round(seed, most=25)
    weight = np.zeros((25, 25))
    np.maximum.at(weight, (pairs.worker, pairs.task), pairs.quality)
    best, graph = weight[linear_sum_assignment(-weight)].sum(), graph_of(pairs, (25, 25))
    guess = np.random.default_rng(seed).random(25) * weight.max()
    for found in (match(graph), finish(graph, flipped(graph), 0.0, guess, math.inf, math.inf)):
        assert found.quality == pytest.approx(best, rel=1e-9, abs=0)
        proof = surpluses(graph, 0.0, found.toll).sum() + found.toll.sum()
        assert proof == pytest.approx(best, rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", ["product", "equal"])
def test_crowded_round_goes_through_the_auction(kind):
    pairs = full_round(0, 400, kind)
    graph, weight = graph_of(pairs, (400, 400)), pairs.quality - 1e-4 * pairs.cost
    assert not match(graph, 1e-4, effort=8 * len(pairs) + 100_000).finished
    found, weight = quick_match(graph, 1e-4), weight.reshape(400, 400)
    best = weight[linear_sum_assignment(-weight)].sum()
    assert found.quality - 1e-4 * found.cost == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("kind", ["plain", "equal", "whole", "product"])
def test_mean_gap_to_highs_at_forty_a_side(kind):
    rounds = [full_round(seed, 40, kind) for seed in range(6)]
    rounds = [pairs.take(pairs.cost < 4) for pairs in rounds]
    ratios = [priced(pairs, 24).quality / exact(pairs, 24).quality for pairs in rounds]
    assert np.mean(ratios) >= 0.995 and max(ratios) <= 1 + 1e-9


def test_no_time_still_gives_a_plan_and_a_true_bound():
    pairs = full_round(1, 300, "product")
    full, hurried = priced(pairs, 150), priced(pairs, 150, time_limit=0)
    assert_legal(pairs, hurried, 150)
    assert hurried.timed_out and 0 < hurried.quality <= full.upper_bound
    assert hurried.upper_bound >= full.quality >= 0.999 * full.upper_bound


@pytest.mark.parametrize("side", [100, 200])  # in this process, and in one of its own
def test_exact_says_when_time_ran_out(side):
    pairs = full_round(1, side)
    plan = exact(pairs, 0.6 * side, time_limit=0.01)
    assert_legal(pairs, plan, 0.6 * side)
    assert plan.timed_out


@pytest.mark.parametrize("method", [priced, exact])
def test_decimal_costs_fit_but_real_excess_does_not(method):
    assert method(knapsack_pairs([0.1, 0.2], [1, 1]), 0.3).quality == 2
    assert method(knapsack_pairs([0.5, 0.5 + 1e-11], [1, 1]), 1).quality == 1


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([0, 1], "worker 0"),
        ([0, 3], "task 0"),
        ([6], "exceeds"),
        ([9], "not among"),
        ([-1], "not among"),
        ([0.5], "row numbers"),
        ([0, 0], "more than once"),
    ],
)
def test_the_validator_rejects(rows, fault):
    with pytest.raises(PlanError, match=fault):
        make_plan(example_pairs(), rows, 4)


def test_published_knapsack_optima(data):
    optima = sorted((data / "knapsack").glob("*-optimum/*"))
    assert len(optima) == 22
    for path in optima:
        problem = path.parent.with_name(path.parent.name.removesuffix("-optimum")) / path.name
        size, capacity, *numbers = map(float, problem.read_text().split())
        worth, weight = np.reshape(numbers[: 2 * int(size)], (-1, 2)).T
        pairs, best = knapsack_pairs(weight, worth), float(path.read_text())
        assert exact(pairs, capacity).quality == pytest.approx(best, abs=1e-4)
        plan = priced(pairs, capacity)
        assert 0.99 * best <= plan.quality <= best + 1e-4 <= plan.upper_bound + 2e-4


def test_published_assignment_optimum(data):
    cost = np.array((data / "assignment/assign100.txt").read_text().split()[1:], float)
    ends = np.divmod(np.arange(10_000), 100)
    for quality, budget in [(cost * 0 + 1, 1e6), (cost * 0 + 1, 305), (1000 - cost, 1e6)]:
        plan = priced(Pairs(*ends, cost, quality), budget)
        assert (len(plan.pairs), plan.cost) == (100, 305)
