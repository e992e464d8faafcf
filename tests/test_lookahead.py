"""The hindsight bound, the forecasts and looking ahead."""

import numpy as np
import pytest
from hypothesis import given
from oracles import best_run, examples, seeds, small_run

from mqa_nb.core.places import Rules, make_tasks, make_workers
from mqa_nb.core.runs import Workload, example_workload, play
from mqa_nb.experiments.datasets import surge
from mqa_nb.lookahead.forecasts import DAY, Seasonal, Smoothed, like_days_mean, rolling
from mqa_nb.lookahead.futures import TrueFuture
from mqa_nb.lookahead.waiting import SampledLookahead
from mqa_nb.paper.workloads import Settings, synthetic
from mqa_nb.pricing.hindsight import serve_once_bound
from mqa_nb.pricing.solver import priced


@examples(40)
@given(seeds)
def test_the_bound_is_above_the_optimum_and_near_the_relaxation(seed):
    workload = small_run(seed, rounds=5)
    bound = serve_once_bound(workload)
    assert best_run(workload, 5) - 1e-6 <= bound <= 1.01 * best_run(workload, 5, integral=False)


@examples(10)
@given(seeds)
def test_the_bound_holds_for_a_run_with_no_end(seed):
    workload = small_run(seed)
    assert serve_once_bound(workload) >= best_run(workload, 14) - 1e-6


def test_the_bound_covers_rounds_that_the_listing_skips():
    workload = Workload(
        make_workers([(0, 0)] * 130), make_tasks([(1, 0)] * 130), Rules(1, rejoin=False)
    )
    assert serve_once_bound(workload) >= 130


@pytest.mark.parametrize("budget", [0, 1e-11, np.inf])
def test_the_bound_at_extreme_budgets(budget):
    sides = make_workers([(0, 0), (0, 0)]), make_tasks([(0, 0), (1, 0)])
    bound = serve_once_bound(Workload(*sides, Rules(budget, rejoin=False), rounds=2))
    assert bound == pytest.approx(2 if budget > 1 else 1, rel=1e-3)


def test_no_bound_with_rejoining():
    assert serve_once_bound(small_run(0, rejoin=True)) is None


def test_a_perfect_forecast_finds_the_global_plan_of_example_1():
    example = example_workload()
    found = play(example, SampledLookahead(_sampler=TrueFuture(example))).assignments
    assert set(zip(found["worker_id"], found["task_id"])) == {
        ("w1", "t2"),
        ("w2", "t1"),
        ("w3", "t3"),
    }


def test_looking_ahead_pays_when_money_is_tight():
    runs = [synthetic(Settings(budget=50), seed=100)]
    ours = sum(play(run, SampledLookahead()).quality for run in runs)
    assert ours > 1.02 * sum(
        play(run, lambda r: priced(r.pairs, r.budget)).quality for run in runs
    )


def test_a_lone_pair_is_not_put_off_for_ever():
    workload = Workload(make_workers([(0, 0)], speed=1), make_tasks([(1, 0)]), Rules(5))
    assert play(workload, SampledLookahead()).quality == 1


def test_weekends_are_forecast_from_weekends():
    day = np.arange(14)  # from a Monday
    time = (4 + np.repeat(day, np.where(day % 7 < 5, 30, 6))) * DAY + 12 * 3600.0
    rules = Rules(1, clock=True, area=(0, 0, 1, 1))
    weeks = Workload(
        make_workers([]), make_tasks(np.zeros((len(time), 2)), time=time), rules, 4 * DAY, 3600
    )
    noons = range(11 * 24 + 12, 13 * 24, 24)  # the second Friday and Saturday
    assert rolling(weeks, "tasks", like_days_mean, noons)[0].sum(axis=1).tolist() == [30, 6]
    friday, saturday = rolling(weeks, "tasks", Seasonal(), noons)[0].sum(axis=1)
    assert friday / saturday == pytest.approx(5)


@pytest.mark.parametrize(
    ("totals", "low", "high"),
    [([70, 70, 200], 190, 200), ([200, 200, 70], 70, 80), ([70, 70, 84], 77.9, 78.1)],
)
def test_a_jump_is_followed_and_chance_is_averaged(totals, low, high):
    time = np.repeat([0.0, 1, 2], totals)
    tasks = make_tasks(np.zeros((len(time), 2)), time=time)
    workload = Workload(make_workers([]), tasks, Rules(1, area=(0, 0, 1, 1)), 0, 1)
    assert low < rolling(workload, "tasks", Smoothed(), range(3, 4))[0].sum() < high


def test_scarce_workers_are_not_hoarded_before_a_surge():
    workload = surge(Settings(budget=60, workers=900, tasks=900), seed=100)
    ours = play(workload, SampledLookahead())
    assert ours.rounds["assigned"][:7].sum() >= 0.7 * (workload.workers.time < 7).sum()
