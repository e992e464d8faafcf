"""Each tuned method against its plain form, or against SciPy or HiGHS."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    assert_legal,
    awkward_round,
    best_run,
    brute_force,
    examples,
    seeds,
    small_run,
)
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph, csr_array
from scipy.spatial import cKDTree

from mqa_nb.core import search_cache
from mqa_nb.core.landmarks import landmark_table, rounding_slack
from mqa_nb.core.paths import dijkstra, guided_trips, working_arrays
from mqa_nb.core.places import Rules, make_tasks, make_workers, travel_between
from mqa_nb.core.plans import Pairs
from mqa_nb.core.rides import job_timing
from mqa_nb.core.roads import make_roads
from mqa_nb.experiments.benchmark import instance
from mqa_nb.fleet.zones import _two_nearest
from mqa_nb.io import values
from mqa_nb.io.tables import read_table
from mqa_nb.paper.workloads import Settings, synthetic
from mqa_nb.pricing import long_runs, packing, solver
from mqa_nb.pricing.hindsight import tighten
from mqa_nb.pricing.matching import graph_of, match, shape_of, surpluses
from mqa_nb.pricing.transportation import merge_identical, merged_match
from mqa_nb.report.fast_csv import csv_by_columns


def at_stations(seed, stations, side):
    rng = np.random.default_rng(seed)
    cost, quality = rng.random((stations, stations)), rng.integers(1, 3, (stations, stations))
    a, b = rng.integers(stations, size=(2, side))
    w, t = np.nonzero((rng.random(cost.shape) < rng.uniform(0.1, 0.9))[np.ix_(a, b)])
    return Pairs(w, t, cost[a[w], b[t]], quality[a[w], b[t]].astype(float))


@examples(300)
@given(seeds, st.integers(1, 40), st.sampled_from([0.0, 0.3, 2.0]))
def test_a_matching_of_twins_is_best_and_its_tolls_prove_it(seed, stations, price):
    pairs, weight = at_stations(seed, stations, 90), np.zeros((90, 90))
    weight[pairs.worker, pairs.task] = np.maximum(pairs.quality - price * pairs.cost, 0)
    graph = graph_of(pairs, (90, 90))
    found = merged_match(graph, merge_identical(graph), price)
    rows = found.choice[found.choice >= 0]
    assert len(set(pairs.task[rows])) == len(rows)
    proof = surpluses(graph, price, found.toll).sum() + found.toll.sum()
    best = weight[linear_sum_assignment(-weight)].sum()
    assert [found.quality - price * found.cost, proof] == pytest.approx([best, best], rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_merging_twins_loses_nothing_on_a_large_round(seed, monkeypatch):
    pairs, budget = instance("stations", 3000, seed)
    merged = solver.priced(pairs, budget)
    monkeypatch.setattr(solver, "_MERGED", 0)
    plain = solver.priced(pairs, budget)
    assert_legal(pairs, merged, budget)
    assert merged.quality >= plain.quality and merged.upper_bound <= plain.upper_bound


def test_a_round_too_large_for_the_cache_is_still_proven():
    pairs, _ = instance("sparse", 25_000, 0)
    found = match(graph := graph_of(pairs, shape_of(pairs), 0.5), 0.5)
    proof = surpluses(graph, 0.5, found.toll).sum() + found.toll.sum()
    assert proof == pytest.approx(found.quality - 0.5 * found.cost, rel=1e-12)


@examples(400)
@given(seeds, st.sampled_from([1e-3, 0.02]))
def test_a_loose_gap_is_met_whenever_a_tight_one_would_meet_it(seed, gap):
    pairs, budget = awkward_round(seed)
    loose, tight = solver.priced(pairs, budget, gap), solver.priced(pairs, budget)
    assert_legal(pairs, loose, budget)
    assert loose.upper_bound >= brute_force(pairs, budget)[0] * (1 - 1e-14)
    assert loose.quality >= min(tight.quality, (1 - gap) * loose.upper_bound) * (1 - 1e-9)


def network(rng, nodes=40):
    """With ties, zeros and closed roads."""
    ring = np.arange(nodes)
    ends = np.hstack([rng.integers(nodes, size=(2, 2 * nodes)), [ring, np.roll(ring, 1)]])
    seconds = rng.choice([0, 200, 400, 600.3, np.inf], (24, 3 * nodes))
    return make_roads(
        rng.random((nodes, 2)) / 100, *ends, rng.integers(4, size=3 * nodes) / 8, seconds
    )


@given(seeds)
def test_landmarks_change_no_trip(seed):
    roads = network(np.random.default_rng(seed))
    graph, (starts, goals) = roads.graph(0), np.divmod(np.arange(1600), 40)
    marks = landmark_table(graph, roads.tree.data, scratch := working_arrays(graph))
    plain = np.full((40, 40, 2), np.inf)
    for goal in range(40):
        nodes, found, _ = dijkstra(graph, goal, np.inf, starts[:0], scratch)
        plain[nodes, goal] = found
    guided = guided_trips(graph, marks, rounding_slack(marks), starts, goals, scratch)[0]
    assert np.array_equal(guided, plain.reshape(-1, 2))


@pytest.mark.parametrize("shared", [1, 10**6])
@examples(25)
@given(seeds)
def test_stored_trips_equal_scipys_on_one_core_or_two(shared, seed):
    roads = network(rng := np.random.default_rng(seed))
    graph, table = roads.graph(3), np.full((40, 40), np.inf)
    np.minimum.at(table, (graph.tail, np.repeat(range(40), np.diff(graph.first))), graph.weight)
    rows = np.nonzero(table < np.inf)
    best = csgraph.dijkstra(csr_array((table[rows], np.int32(rows)), shape=table.shape))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search_cache, "_SHARED", shared)
        for _ in range(4):
            a, b = rng.integers(40, size=(2, 300))
            assert roads.searches.between(3, graph, a, b)[:, 0] == pytest.approx(best[a, b])


def test_a_full_store_forgets_but_never_errs():
    store, asked = (
        search_cache.AnswerCache(),
        np.random.default_rng(0).integers(900, size=(400_000, 2)),
    )
    for _ in range(2):
        assert np.array_equal(store(asked, lambda rows: 2 * rows), 2 * asked)


@given(seeds)
def test_timing_each_kind_of_ride_once_equals_timing_each_pair(seed):
    rng = np.random.default_rng(seed)
    rules = Rules(1, sphere=True, clock=True, roads=network(rng) if seed % 3 else None)
    start, place, end = rng.random((3, 8, 2)) / 100
    workers = make_workers(start, speed=rng.choice([np.inf, 9, 20][: 1 + seed % 4], 8))
    end[:2] = np.nan
    tasks = make_tasks(
        place, end=end, ready=rng.choice([0, 3599], 8), duration=rng.choice([0, 99], 8)
    )
    w, t = rng.integers(8, size=(2, 200))
    arrival, ride = 3000 + rng.choice([1e3, 1e6]) * rng.random(200), t >= 2
    timing = job_timing(workers, tasks, w, t, arrival, rules)
    leaving = np.maximum(arrival, tasks.ready[t]) + tasks.duration[t]
    asked = (column[ride] for column in (place[t], end[t], workers.speed[w], leaving))
    distance, time = travel_between(*asked, rules)
    assert np.array_equal(timing.loaded[ride], distance) and not timing.loaded[~ride].any()
    assert np.array_equal(timing.delivery[ride], leaving[ride] + time)


@given(seeds, st.integers(1, 9))
def test_the_two_nearest_centres_are_the_trees(seed, count):
    points, centres = np.split(np.random.default_rng(seed).random((30 + count, 3)), [30])
    (away, zone), (far, rows) = _two_nearest(points, centres), cKDTree(centres).query(points, 2)
    assert away == pytest.approx(far) and np.array_equal(zone, rows % count)


@examples(30)
@given(seeds)
def test_the_tuned_bound_is_true_and_near_the_relaxation(seed):
    workload = small_run(seed)
    if rounds := packing.pack_rounds(workload := replace(workload, rounds=4)):
        bound = long_runs._cooled(workload, rounds)
        assert best_run(workload, 4) * (1 - 1e-9) <= bound <= 1.05 * tighten(workload)[0]


@pytest.mark.parametrize("scale", [1, 1e-60, 1e60])
@pytest.mark.slow
def test_a_long_runs_bound_equals_the_plain_one_in_any_units(scale, monkeypatch):
    run = synthetic(Settings(workers=800, tasks=800, rounds=250, budget=3))
    quality = run.rules.quality
    monkeypatch.setattr(long_runs, "_MANY", 0)
    rules = replace(run.rules, quality=lambda *pair: scale * quality(*pair))
    tuned = long_runs.long_bound(run := replace(run, rules=rules))
    monkeypatch.setattr(packing, "_MOST_BYTES", 0)
    plain = long_runs.long_bound(run)
    assert tuned != plain and tuned == pytest.approx(plain, rel=5e-4, abs=0)


floats = st.floats() | st.floats(-1e4, 1e4) | st.integers(-(10**17), 10**17).map(float)


@examples(300)
@given(
    st.lists(st.tuples(floats, st.text("aé '=;", max_size=3) | st.none()), min_size=1), seeds
)
def test_a_table_written_by_columns_has_the_same_bytes(rows, seed):
    table = pd.DataFrame(rows, columns=["x", "a,b"]).assign(n=range(len(rows)), yes=True)
    times = pd.to_datetime(table["n"] * [1, 250, 86_400_000][seed % 3], unit="ms").mask(
        table["x"] < 0
    )
    table = table.assign(
        time=times, zoned=times.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    )
    assert csv_by_columns(table, "\r\n") == table.to_csv(index=False, lineterminator="\r\n")


@examples(200)
@given(
    st.lists(st.from_regex(r"-?[0-9]{1,20}(\.[0-9]{1,20})?|1\.234", fullmatch=True), min_size=1)
)
def test_simple_numbers_are_read_as_the_careful_way_would(cells):
    table = read_table(pd.DataFrame({"x": pd.array(cells, "string")}))
    if (quick := values._simply(table.frame["x"])) is not None:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(values, "_simply", lambda column: None)
            assert np.array_equal(quick, values.numbers(table, "x", ",").values)
    else:
        assert any("." in cell for cell in cells)
