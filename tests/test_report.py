"""The report, the plots and the GeoJSON file tell what the plan's tables do."""

import json
import re
from dataclasses import replace
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from matplotlib.figure import Figure
from oracles import examples, gini, seeds, small_run

import mqa_nb
from mqa_nb.core.places import Rules, make_tasks, make_workers
from mqa_nb.core.runs import Record, Workload, play
from mqa_nb.core.stops import DROPOFF, PICKUP, Stops
from mqa_nb.io.times import Clock
from mqa_nb.policies.named import POLICIES
from mqa_nb.report.bars import by_state, fleet_bars, service_bars
from mqa_nb.report.frames import Frames
from mqa_nb.report.page import render, report_page
from mqa_nb.report.reasons import Reasons
from mqa_nb.report.timeline import timeline_of

FILES = "--workers w.csv --tasks t.csv"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A morning with losses and moves, its folder, and its rides."""
    mqa_nb.generate(folder := tmp_path_factory.mktemp("town"))
    scenario = mqa_nb.Scenario(
        rides=folder / "rides.csv", roads=folder / "roads", fleet=15, moves=True, geojson=True,
        start="2024-03-08 05:00", end="2024-03-08 12:00", round="1min", patience="6min",
    )  # fmt: skip
    (run := mqa_nb.simulate(scenario, "reactive")).save(folder / "run")
    rides = pd.read_csv(folder / "rides.csv", dtype={"id": str}, parse_dates=["time"])
    return run, folder / "run", rides.set_index("id")


def opened(page, folder="out"):
    page.goto(Path(folder, "report.html").absolute().as_uri())
    if page.locator("#status").count():
        page.wait_for_selector("#status:not(:empty)")
    return page.inner_text("body")


def picture(page, name="map"):
    return page.locator(f"#{name}").evaluate("canvas => canvas.toDataURL()")


def numbers(page, k):
    rows = page.locator("figure table").nth(k).locator("tr").all()
    return [row.locator("td").all_text_contents() for row in rows[1:]]


def test_the_page_agrees_with_the_tables(town, page):
    run, folder, rides = town
    text = opened(page, folder)
    for figure in ("{share_served:.1%}", "{median_wait:.3g} min", "{p90_wait:.3g} min"):
        assert figure.format(**run.summary) in text
    assert f"Gini coefficient is {gini(run.workers['tasks']):.2f}" in text
    served, lost = (
        rides["time"][table["task_id"]].dt.hour.value_counts()
        for table in (run.assignments, run.unassigned)
    )
    assert numbers(page, 0) == [
        [f"{h:02}:00 to {h + 1:02}:00", str(served.get(h, 0)), str(lost.get(h, 0))]
        for h in range(5, 12)
    ]
    assert (
        f"worst time was from {lost.idxmax():02}:00" in text and "budget the limit" not in text
    )
    assert not page.problems


def test_the_map_opens_at_the_busiest_time_and_plays(town, page):
    run, folder, _ = town
    opened(page, folder)
    plan = run.assignments
    load = [
        row.tasks + ((plan["time"] < row.time) & (row.time <= plan["finish"])).sum()
        for row in run.rounds.itertuples()
    ]
    busiest, first = run.rounds.iloc[np.argmax(load)], picture(page)
    assert f"Round {busiest['round']}, at {busiest['time']:%H:%M}:" in page.inner_text(
        "#status"
    )
    page.locator("#time").fill("08:15")
    at = run.rounds.set_index("time").loc["2024-03-08 08:15"]
    assert re.findall(r"\d+", page.inner_text("#status"))[3:] == [
        str(at[k]) for k in ("workers", "tasks", "assigned")
    ]
    assert picture(page) != first
    page.locator("#round").press("ArrowRight")
    assert "08:16" in page.inner_text("#status") and page.input_value("#time") == "08:16"
    page.locator("#play").press("Enter")
    page.wait_for_selector("#status:not(:has-text('08:16'))")
    page.get_by_text("Pause").click()
    paused = page.inner_text("#status")
    page.wait_for_timeout(400)
    assert page.inner_text("#status") == paused
    page.locator("#round").fill(str(len(run.rounds) - 2))
    page.click("#play")
    page.wait_for_selector(f"#status:has-text('Round {run.rounds['round'].iloc[-1]},')")
    page.select_option("#speed", label="1 h a second")
    page.wait_for_selector("#play:text('Play')")
    assert not page.problems


@pytest.mark.parametrize("name", ["map", "lost"])
def test_a_map_pans_and_zooms_by_key_button_wheel_and_drag(town, page, name):
    opened(page, town[1])
    canvas, first = page.locator(f"#{name}"), picture(page, name)

    def drag():
        page.mouse.down()
        page.mouse.move(300, 300)
        page.mouse.up()

    def wheel():
        page.keyboard.down("Control")
        page.mouse.wheel(0, -100)
        page.keyboard.up("Control")

    button = canvas.locator("..").get_by_label("Zoom in")
    keys = [lambda key=key: canvas.press(key) for key in ("+", "-", "ArrowLeft", "ArrowUp")]
    for act in (*keys, button.click, wheel, drag):
        canvas.hover()
        act()
        page.evaluate(
            "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
        assert picture(page, name) != first
        canvas.press("0")
        assert picture(page, name) == first
    page.select_option("#reason", index=1)
    assert (picture(page, name) != first) == (name == "lost") and not page.problems


def test_a_chosen_workers_timeline_is_that_of_the_plan(town, page):
    run, folder, _ = town
    opened(page, folder)
    own = run.assignments.query("worker_id == '7'")
    first = page.inner_html("#timeline")
    page.select_option("#worker", label=f"7 ({len(own)} tasks)")
    rows = [
        row.locator("td").all_text_contents() for row in page.locator("#trips tr").all()[1:]
    ]
    jobs = [row for row in rows if row[0] != "(a move)"]
    assert [row[0] for row in jobs] == own["task_id"].tolist()
    assert [row[3] for row in jobs] == [
        f"{t.round('s'):%H:%M:%S}".removesuffix(":00") for t in own["finish"]
    ]
    assert len(rows) - len(jobs) == (run.moves["worker_id"] == "7").sum() > 0
    assert page.inner_html("#timeline") != first


def test_the_page_fits_a_phone(town, page):
    page.set_viewport_size({"width": 340, "height": 640})
    opened(page, town[1])
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_sections_that_do_not_apply_are_left_out(mqa, page):
    def headings():
        opened(page)
        return [text.split()[0] for text in page.locator("h2").all_inner_texts()]

    mqa(f"simulate {FILES} --out out", w="x,y\n0,0", t="x,y\n1,0")
    assert (
        headings() == ["How", "Who", "What"]
        and not page.locator("#round, #worker, #lost").count()
    )
    mqa("assign p.csv --budget 1 --out out", p="worker,task,cost,quality\na,b,1,1\na,c,1,2")
    assert headings() == ["How", "Why", "Was", "What"] and not page.locator("canvas").count()
    mqa(f"simulate {FILES} --speed 1 --area 5,5,6,6 --out out", t="x,y,time\n1,0,0\n1,0,3")
    assert headings()[0] == "How" and not page.problems


def test_a_remedy_is_spelled_as_a_flag(mqa):
    mqa(f"simulate {FILES} --budget 1 --out out", w="x,y\n0,0", t="x,y\n5,0")
    assert "<code>--budget 2</code>" in Path("out/report.html").read_text("utf-8")


def test_hours_are_those_of_the_clock_when_summer_time_begins(mqa, page):
    times = ["00:30", "01:30", "03:10", "03:20", "06:00"]
    tasks = "x,y,time\n" + "".join(f"0,0,2024-03-31 {time}\n" for time in times)
    mqa(
        f"simulate {FILES} --speed 9 --round 10min --timezone Europe/Paris --out out",
        w="x,y\n0,0",
        t=tasks,
    )
    opened(page)
    assert [(row[0][:5], row[1]) for row in numbers(page, 0)] == [
        ("00:00", "1"), ("01:00", "1"), ("03:00", "2"), ("04:00", "0"), ("05:00", "0"), ("06:00", "1"),
    ]  # fmt: skip
    page.locator("#time").fill("03:20")
    assert page.inner_text("#status").startswith("Round 11, at 03:20")


@examples(40)
@given(seeds)
def test_the_bars_lose_nobody(seed):
    workload = small_run(seed, rejoin=seed % 2 == 0)
    record = play(workload, POLICIES["priced"], watch=(reasons := Reasons(workload)))
    timeline, plan = (
        timeline_of(workload, record, reasons.unassigned(), Clock()),
        record.assignments,
    )
    assert service_bars(timeline)[0].table["served"].sum() == len(plan)
    assert (fleet_bars(timeline).table.sum(axis=1) <= len(workload.workers) + 1e-6).all()
    ways = np.hypot(
        timeline.legs["x"] - timeline.legs["from_x"],
        timeline.legs["y"] - timeline.legs["from_y"],
    )
    assert ways.tolist() == pytest.approx(plan["distance"].tolist())
    edges = np.sort(np.random.default_rng(seed).uniform(*timeline.span, 4))
    overlap = np.minimum(edges[1:], plan[["arrival"]].to_numpy()) - np.maximum(
        edges[:-1], plan[["time"]].to_numpy()
    )
    found = by_state(timeline, edges).get("on the way", np.zeros(3))
    assert found == pytest.approx(overlap.clip(0).sum(axis=0) / np.diff(edges), abs=1e-6)


@pytest.mark.slow
def test_400_000_rides_with_long_ids_fit_in_five_megabytes(tmp_path, page):
    rng, fleet, count = np.random.default_rng(0), 8000, 400_000
    ids = np.array([str(UUID(bytes=rng.bytes(16))) for _ in range(count + fleet)], object)
    time = np.sort(rng.integers(0, 2880, count)) * 30.0
    places = rng.normal([-74, 40.7], 0.03, (3, count, 2))
    workers = make_workers(places[0, :fleet], id=ids[count:])
    tasks = make_tasks(
        places[1],
        end=places[2],
        id=ids[:count],
        time=time - rng.uniform(0, 99, count),
        deadline=time + 200,
    )
    arrival = time + rng.uniform(0, 300, count)
    plan = pd.DataFrame({
        "worker_id": np.resize(ids[count:], count), "task_id": ids[:count], "time": time,
        "arrival": arrival, "start": arrival, "finish": arrival + rng.uniform(60, 1400, count),
    })  # fmt: skip
    lost = rng.random(count) < 0.1
    unassigned = plan.loc[lost, ["task_id"]].assign(reason="out of reach")
    rounds = pd.DataFrame({"round": np.arange(2880), "time": np.arange(2880) * 30.0})
    rounds = rounds.assign(workers=1, tasks=1, assigned=1, cost=1, price=0)
    t = np.flatnonzero(~lost)
    pickups = Stops(
        0 * t + PICKUP, time[t] // 30, t % fleet, t, places[0, t], places[1, t], time[t],
        *[arrival[t]] * 3, *np.ones((3, len(t))),
    )  # fmt: skip
    finish = plan["finish"].to_numpy()[t]
    dropoffs = replace(pickups, kind=0 * t + DROPOFF, place=places[2, t], finish=finish)
    record = Record(plan[~lost], rounds, stops=pickups.join(dropoffs))
    timeline = timeline_of(
        Workload(workers, tasks, Rules(9, sphere=True), 0, 30), record, unassigned, Clock(True)
    )
    summary = dict.fromkeys(["total_quality", "total_cost", "assigned"], (~lost).sum())
    summary |= {"policy": "", "workers": fleet, "tasks": count, "rounds": 2880, "skipped": {}}
    summary |= dict.fromkeys(["budget", "upper_bound", "timed_out"])
    html = report_page(summary, record.assignments, unassigned, rounds, timeline)
    assert (tmp_path / "report.html").write_bytes(html.encode()) < 5_000_000
    assert "of the 8,000 workers" in opened(page, tmp_path)
    assert page.locator("#worker option").count() == fleet and not page.problems


def test_a_film_still_gives_a_map(tmp_path, page):
    record = play(small_run(3), POLICIES["priced"], watch=(film := Frames()))
    summary = dict.fromkeys(
        ["total_quality", "total_cost", "assigned", "workers", "tasks", "rounds"], 8
    )
    summary |= dict.fromkeys(["policy", "skipped", "budget", "upper_bound", "timed_out"])
    nothing = pd.DataFrame({"task_id": [], "reason": []})
    html = render(summary, record.assignments, nothing, record.rounds.assign(price=0), film)
    (tmp_path / "report.html").write_bytes(html.encode())
    opened(page, tmp_path)
    page.locator("#round").fill("0")
    first = picture(page)
    page.locator("#round").fill("1")
    assert picture(page) != first and not page.problems


def test_the_geojson_joins_up_and_goes_when_stale(town, mqa):
    run, folder, rides = town
    features = json.loads((folder / "plan.geojson").read_text(), parse_constant=pytest.fail)[
        "features"
    ]
    table = pd.DataFrame(each["properties"] | each["geometry"] for each in features)
    assert table["kind"].value_counts().to_dict() == {
        "assignment": len(run.assignments), "move": len(run.moves), "unserved": len(run.unassigned),
    }  # fmt: skip
    for name, lon, lat in run.workers[["worker_id", "lon", "lat"]].to_numpy():
        here = [lon, lat]
        for leg in table[table["worker_id"] == name].sort_values("time").itertuples():
            assert leg.coordinates[0] == here
            here = leg.coordinates[-1]
            if leg.kind == "assignment":
                assert here == pytest.approx(
                    rides.loc[leg.task_id, ["end_lon", "end_lat"]].tolist()
                )
    assert (
        "not degrees"
        in mqa(f"simulate {FILES} --geojson --out out", w="x,y\n0,0", t="x,y\n1,0").err
    )
    assert Path("out/plan.geojson").exists()
    mqa(f"simulate {FILES} --out out")
    assert not Path("out/plan.geojson").exists()


def test_a_run_in_a_notebook(town):
    run, axes = town[0], Figure().subplots(3)
    assert f"{len(run.assignments):,} of" in run._repr_html_() and len(repr(run)) < 500
    assert [run.plot_service(axes[0]), run.plot_fleet(axes[1]), run.plot_map(axes[2])] == list(
        axes
    )
    assert sum(bar.get_height() for bar in axes[0].patches) == run.summary["tasks"]
    assert max(bar.get_y() + bar.get_height() for bar in axes[1].patches) == pytest.approx(15)

    def policy(round):
        return []

    policy.__name__ = "<img>"
    rows = [{"x": 0, "y": 0}]
    assert "<img>" not in mqa_nb.simulate(mqa_nb.Scenario(rows, rows), policy)._repr_html_()


def test_the_outcome_comes_first_and_only_odd_columns_are_listed(mqa):
    plain = mqa(f"simulate {FILES} --out out", w="id,x,y\na,0,0", t="task_id,X,Y\nb,1,0").out
    assert plain.startswith("priced: 1 of 1") and " from " not in plain
    odd = mqa(f"simulate {FILES} --out out", t="x,y,reward,colour\n1,0,2,red").out
    assert odd.startswith("priced: 1 of 1")
    assert odd.endswith("Tasks from t.csv: value = reward (not used: colour)\n")
