"""The paper's prediction, statistics and algorithms."""

from dataclasses import replace
from functools import partial

import numpy as np
import pseudocode
import pytest
from hypothesis import given
from oracles import examples, seeds
from scipy import stats

from mqa_nb import InputError
from mqa_nb.core.forecasting import grid_over
from mqa_nb.core.runs import play
from mqa_nb.experiments.pooled_budget import pooled_run
from mqa_nb.paper.baselines import BASELINES, Baseline
from mqa_nb.paper.cost_model import best_g, modelled_work
from mqa_nb.paper.divide import DivideAndConquer, decompose
from mqa_nb.paper.fast_greedy import Chooser
from mqa_nb.paper.greedy import plain_greedy
from mqa_nb.paper.prediction import Regression, extrapolate, half_widths, predict
from mqa_nb.paper.prospects import Prospects, prospects
from mqa_nb.paper.statistics import distance_moments, squared_moments
from mqa_nb.paper.workloads import TOWN, Settings, draw_places, peek, synthetic
from mqa_nb.pricing.solver import priced


def random_prospects(seed):
    """Tables with many ties, with no, some or only uncertain costs and qualities."""
    rng = np.random.default_rng(seed)
    worker, task = np.nonzero(rng.random((6, 7)) < rng.uniform(0.2, 0.9))
    size, step = len(worker), rng.choice([1e-9, 0.25, 1, 4])
    real = rng.random(size) < rng.choice([1, 0.5, 0.5, 0])
    cost, quality = np.round(rng.uniform(0, 3, (2, size)) / step) * step + [[0], [1]]
    wide = rng.choice([0, 0.1, 1], (2, size)) * ~real * [[1], [rng.random() < 0.8]]
    low = np.maximum(cost - 2 * wide[0], 0)
    spreads = (
        wide[0] ** 2,
        low,
        cost + 2 * wide[0],
        wide[1] ** 2,
        quality - wide[1],
        quality + wide[1],
    )
    table = Prospects(worker, task, cost, quality, real, *spreads, np.ones(size))
    return table.take(rng.permutation(size)), rng.uniform(0, 8), rng


@examples(600)
@given(seeds)
def test_tuned_greedy_picks_as_the_plain_one(seed):
    p, budget, _ = random_prospects(seed)
    rows = np.arange(len(p))
    assert Chooser(p, budget).greedy(rows) == plain_greedy(p, budget, rows)


@pytest.mark.parametrize("leaves_drop", [False, True])
@pytest.mark.parametrize("in_merge", ["alone", "cheaper", "better"])
@examples(250)
@given(seeds)
def test_dc_picks_as_the_pseudo_code(in_merge, leaves_drop, seed):
    p, budget, rng = random_prospects(seed)
    place, g = rng.integers(0, 4, (7, 2)) * 1.0, rng.integers(1, 8)

    def choose_g(tasks, degree):
        return g + int(degree) % 2

    options = choose_g, in_merge, leaves_drop
    found = pseudocode.divide_and_conquer(
        pseudocode.listed(p), range(7), place, budget, *options
    )
    for greedy in (Chooser(p, budget).greedy, partial(plain_greedy, p, budget)):
        rows = DivideAndConquer(p, budget, place, greedy, *options).run()
        assert rows == sorted(pair.row for pair in found)
    chosen = p.take(np.array(rows, int))
    assert len(set(chosen.worker)) == len(set(chosen.task)) == len(chosen)
    assert chosen.cost[chosen.real].sum() <= budget + 1e-9


@pytest.mark.parametrize(
    "options", [{}, {"in_merge": "cheaper"}, {"in_merge": "better"}, {"leaves_drop": True}]
)
def test_the_dc_policy_follows_the_pseudo_code_on_real_predictions(options):
    policy = Baseline("dc", True, cells=6, **options)
    for seed in range(3):
        round = peek(synthetic(TOWN, seed), 1)
        boxes = predict(round, Regression(), round.rng(), cells=6)
        pairs = pseudocode.listed(prospects(round, *boxes))
        place = np.vstack([round.tasks.place, boxes[1].arrivals.place])
        reading = options.get("in_merge", "alone"), "leaves_drop" in options
        found = pseudocode.divide_and_conquer(
            pairs, range(len(place)), place, 20, best_g, *reading
        )
        assert policy(round).pairs.tolist() == sorted(pair.row for pair in found if pair.real)


def test_an_unknown_reading_is_refused():
    with pytest.raises(InputError, match="alone, cheaper or better"):
        Baseline("dc", in_merge="cheapest")


@pytest.mark.parametrize("seed", range(3))
def test_a_pooled_budget_is_one_ledger_of_twice_the_money(seed):
    workload, policy = (
        synthetic(replace(TOWN, budget=8), seed),
        Baseline("greedy", True, cells=6),
    )
    round = peek(workload)
    round = replace(round, seed=seed)
    p = prospects(round, *predict(round, Regression(), round.rng(), cells=6))
    picks = pseudocode.greedy([pair._replace(real=True) for pair in pseudocode.listed(p)], 16)
    free, repaid = (pooled_run(workload, policy, repay, seed).rounds for repay in (False, True))
    assert free["quality"][0] == pytest.approx(sum(x.quality for x in picks if p.real[x.row]))
    assert 8 < free["cost"].mean() < free["cost"].max() <= 16
    assert (
        repaid["cost"].max() > 8
        and (repaid["cost"].cumsum() <= 8 * (repaid["round"] + 2)).all()
    )


def test_clamped_qualities_are_a_clamped_bell():
    cut, clamped = (
        peek(synthetic(Settings(quality=(2, 4), clamp=c))).pairs for c in (False, True)
    )
    drawn = np.random.default_rng(0).normal(3, 2, 200_000).clip(2, 4)
    assert stats.ks_2samp(clamped.quality, drawn).pvalue > 0.01
    assert (np.diff(clamped.quality[np.argsort(cut.quality)]) >= 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_both_greedies_agree_on_real_predictions(seed):
    round = peek(synthetic(TOWN, seed), seed % 2)
    p = prospects(round, *predict(round, Regression(), round.rng(), cells=6))
    rows = np.arange(len(p))
    picked = Chooser(p, 12).greedy(rows)
    assert picked == plain_greedy(p, 12, rows) and not p.real[picked].all()


def test_decomposition_sweeps_from_the_south_west():
    place = np.array([(5, 0), (0, 9), (0, 0), (1, 0), (1, 9)], float)
    assert [g.tolist() for g in decompose(np.arange(5), place, 3)] == [[2, 3], [1, 4], [0]]


def test_the_search_for_g():
    assert [best_g(400, d) for d in (2, 5, 10, 30, 70)] == [13, 25, 64, 368, 400]
    g = np.arange(2, 401)
    assert abs(g[sum(modelled_work(g, 400, 400, 10).values()).argmin()] - 64) <= 1


@examples(30)
@given(seeds)
def test_moments_by_monte_carlo(seed):
    rng = np.random.default_rng(seed)
    size = 10.0 ** rng.integers(-7, 1)
    offset, a, b = rng.random((3, 1, 2)) * [
        [[rng.choice([0, size, 1])]],
        [[size * (seed % 2)]],
        [[size]],
    ]
    noise = rng.uniform(-1, 1, (2, 40_000, 2))
    z = np.hypot(*(offset + a * noise[0] - b * noise[1]).T)
    mu, v = squared_moments(offset, a, b)
    for value, samples in [(mu, z**2), (v, (z**2 - mu) ** 2)]:
        assert abs(value - samples.mean()) < 5 * stats.sem(samples)
    mean, variance, low, high = distance_moments(offset, a, b)
    assert low <= z.min() and z.max() <= high
    assert mean == pytest.approx(z.mean(), rel=0.06) and variance**0.5 == pytest.approx(
        z.std(), rel=0.2
    )


@given(seeds)
def test_regression_is_least_squares(seed):
    counts = np.random.default_rng(seed).poisson(3, (2 + seed % 4, 5))
    slope, start = np.polyfit(np.arange(len(counts)), counts, 1)
    assert extrapolate(counts) == pytest.approx(start + slope * len(counts), abs=1e-9)


def test_bandwidth():
    present = np.array([(0.1, 0.1), (0.3, 0.2), (0.9, 0.9)])
    half = half_widths(grid_over((0, 0, 1, 1), 2), present, np.array([0, 0, 3]))
    assert half[0] == pytest.approx(
        1.8431 * present[:2].std(axis=0, ddof=1) * 2**-0.2, rel=1e-4
    )
    assert half[2] == pytest.approx([1.8431 * 0.5 / 12**0.5] * 2, rel=1e-4)


def test_predicted_costs_on_the_earth_match_a_flat_map():
    flat = synthetic(TOWN)
    degrees = np.array([2, 1]) / 111.19508  # one kilometre, at 60 degrees north
    sides = {
        k: replace(s, place=s.place * degrees + (10, 60))
        for k, s in [("workers", flat.workers), ("tasks", flat.tasks)]
    }
    rules = replace(flat.rules, sphere=True, area=(10, 60, *(degrees + np.array([10, 60]))))
    tables = [
        prospects(round, *predict(round, Regression(), round.rng(), cells=5))
        for round in (peek(flat), peek(replace(flat, rules=rules, **sides)))
    ]
    assert tables[1].cost == pytest.approx(tables[0].cost, rel=1e-3)
    assert tables[1].cost_var == pytest.approx(tables[0].cost_var, rel=1e-2)


def test_generated_laws():
    rng = np.random.default_rng(0)
    bell = stats.truncnorm(-0.5, 0.5, 0.5, 1)
    assert stats.kstest(draw_places("gaussian", 100_000, 0, rng)[:, 0], bell.cdf).pvalue > 0.01
    weight = np.arange(1, 101) ** -0.3
    counts = np.bincount((100 * draw_places("zipf", 50_000, 0.3, rng)[:, 1]).astype(int))
    assert stats.chisquare(counts, 50_000 * weight / weight.sum()).pvalue > 0.01
    assert stats.kstest(peek(synthetic(Settings())).pairs.quality - 1, bell.cdf).pvalue > 0.01


def test_priced_doubles_greedy_at_the_defaults():
    workload = synthetic(Settings())
    ours = play(workload, lambda round: priced(round.pairs, round.budget))
    assert ours.quality >= 2 * play(workload, BASELINES["greedy"]).quality


def test_the_seed_fixes_a_random_plan():
    a, b, c = (
        play(synthetic(TOWN), Baseline("random", True), seed).assignments for seed in (1, 1, 2)
    )
    assert a.equals(b) and not a.equals(c)
