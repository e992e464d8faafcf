"""The pages in a browser: by mouse, finger and keyboard, on a phone, and after Back."""

import json
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from test_report import opened, picture, town  # noqa: F401

import mqa_nb

FILES = "--workers w.csv --tasks t.csv --speed 1"
STATIONS = "x,y,time,deadline,skill,station\n" + "".join(
    [
        *["90,0,0,1,,<b>Quay\n"] * 3,
        *["90,0,0,1,gas,<b>Quay\n"] * 2,
        *["0,90,0,1,,Hill\n"] * 4,
        "0,0,0,9,,Mill\n",
        "0,9,5,30,,Mill\n",
    ]
)
SPY = """() => {
  const real = StreetMap.prototype.draw;
  window.maps = {};
  StreetMap.prototype.draw = function () { maps[this.canvas.id] = this; real.call(this); };
  for (const canvas of document.querySelectorAll("canvas")) canvas.dispatchEvent(new KeyboardEvent("keydown", { key: "0" }));
}"""


def marks(page, name="map"):
    """What the map has drawn: each mark's words, pixel and size."""
    if not page.evaluate("'maps' in window"):
        page.evaluate(SPY)
    found = "m => m.marks.map(k => ({ says: k.says(), x: m.x(k.place[0]), y: m.y(k.place[1]), size: k.size, place: k.place }))"
    return page.evaluate(f"({found})(maps.{name})")


def at(mark):
    return {"position": {"x": mark["x"] + 1, "y": mark["y"] + 1}}


def tip(page, name="map"):
    return page.locator(f"#{name} ~ .tip")


@pytest.fixture
def phone(browser):
    context = browser.new_context(
        viewport={"width": 340, "height": 640}, has_touch=True, is_mobile=True
    )
    yield context.new_page()
    context.close()


def test_a_circle_is_a_place_and_the_caption_follows_the_filter(mqa, page):
    result = mqa(f"simulate {FILES} --out out", w="x,y\n0,0", t=STATIONS)
    assert result.table("unassigned").iloc[0, 2:].tolist() == [0, 90, 0, "<b>Quay"]
    assert "stands for 5 tasks" in opened(page)
    quay, hill = marks(page, "lost")
    assert (quay["size"] / hill["size"]) ** 2 == pytest.approx(5 / 4)
    page.locator("#lost").hover(**at(quay))
    assert tip(page, "lost").inner_text().split("\n") == [
        "<b>Quay",
        "5 of 5 tasks lost",
        "out of reach: 3",
        "nobody with the skill: 2",
    ]
    assert page.locator("#worst td:nth-child(-n+2)").all_inner_texts() == [
        "<b>Quay",
        "5",
        "Hill",
        "4",
    ]
    for reason, largest in [("out of reach", 4), ("nobody with the skill", 2)]:
        page.select_option("#reason", label=reason)
        assert f"stands for {largest} tasks" in page.inner_text("#largest")
    page.get_by_role("button", name="Hill").click()
    assert tip(page, "lost").inner_text().startswith("Hill") and not page.problems


def test_marks_answer_the_mouse_and_the_keyboard_and_lead_to_a_timeline(town, page):  # noqa: F811
    run, folder, _ = town
    opened(page, folder)
    drawn, canvas, said = marks(page), page.locator("#map"), []
    for _ in drawn:
        canvas.press("n")
        said.append(tip(page).locator("b, span").all_inner_texts())
    assert said == [mark["says"] for mark in drawn]
    reasons, workers = (
        table.set_index("task_id")[k]
        for table, k in [(run.unassigned, "reason"), (run.assignments, "worker_id")]
    )
    tasks = {
        lines[0].removeprefix("Task "): lines[-1]
        for lines in said
        if lines[0].startswith("Task")
    }
    assert (
        len(said) - len(tasks) == 15
        and {*tasks} & {*reasons.index}
        and {*tasks} & {*workers.index}
    )
    for task, fate in tasks.items():
        assert fate.endswith(
            f"lost: {reasons[task]}" if task in reasons else f"worker {workers[task]}"
        )
    for key in ("Escape", "n", "n", "n", "p", "Enter"):
        canvas.press(key)
    assert (
        page.locator("#worker option:checked")
        .inner_text()
        .startswith(said[1][0].removeprefix("Worker ") + " (")
    )
    assert (
        page.evaluate("document.activeElement.id") == "worker"
        and page.locator("#trips").is_visible()
    )
    canvas.press("Escape")
    alone = max(
        drawn,
        key=lambda a: min(
            np.hypot(a["x"] - b["x"], a["y"] - b["y"]) for b in drawn if b is not a
        ),
    )
    canvas.hover(**at(alone))
    assert tip(page).inner_text().split("\n") == alone["says"] and not page.problems


def test_on_a_phone_a_tap_explains_a_swipe_scrolls_and_two_fingers_zoom(mqa, phone):
    mqa(f"simulate {FILES} --out out", w="id,x,y\nAnn,0,0\nBob,40,40", t=STATIONS)
    opened(phone)
    canvas = phone.locator("#map")
    canvas.tap(**at(next(mark for mark in marks(phone) if mark["says"][0] == "Worker Bob")))
    tip(phone).get_by_role("button").tap()
    assert phone.locator("#worker option:checked").inner_text().startswith("Bob")
    session = phone.context.new_cdp_session(phone)

    def gesture(*fingers):
        canvas.evaluate("canvas => canvas.scrollIntoView({ block: 'center' })")
        phone.wait_for_timeout(200)
        before, middle = (
            (phone.evaluate("scrollY"), picture(phone)),
            canvas.bounding_box()["y"] + 150,
        )
        for step in range(8):
            points = [
                {"x": x + step * right, "y": middle + step * down, "id": x}
                for x, right, down in fingers
            ]
            session.send(
                "Input.dispatchTouchEvent",
                {"type": "touchMove" if step else "touchStart", "touchPoints": points},
            )
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        phone.wait_for_timeout(200)
        return phone.evaluate("scrollY") != before[0], picture(phone) != before[1]

    assert gesture((120, -6, 0), (200, 6, 0)) == (False, True)
    assert gesture((150, 0, 15)) == (True, False)


@pytest.mark.parametrize("name", ["map", "lost"])
def test_the_wheel_scrolls_the_page_and_the_city_cannot_shrink_away(town, page, name):  # noqa: F811
    opened(page, town[1])
    canvas, spread = page.locator(f"#{name}"), np.ptp([mark["x"] for mark in marks(page, name)])
    canvas.hover(position={"x": 3, "y": 3})
    first, top = picture(page, name), page.evaluate("scrollY")
    page.mouse.wheel(0, -200)
    page.wait_for_function(f"() => scrollY < {top}")
    assert picture(page, name) == first
    for _ in range(20):
        canvas.press("-")
    assert spread > np.ptp([mark["x"] for mark in marks(page, name)]) > spread / 3


def test_back_brings_the_choices_and_their_drawings(town, page):  # noqa: F811
    def seen():
        values = [
            page.input_value(f"#{name}")
            for name in ("worker", "reason", "round", "time", "speed")
        ]
        return (
            values,
            [page.inner_text(f"#{k}") for k in ("largest", "status")],
            page.inner_html("#trips"),
            picture(page),
            picture(page, "lost"),
        )

    opened(page, town[1])
    defaults = seen()
    for name, index in [("worker", 3), ("reason", 2), ("speed", 0)]:
        page.select_option(f"#{name}", index=index)
    page.locator("#round").fill("40")
    chosen = seen()
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("#status:not(:empty)")
    assert seen() == chosen and chosen[2] != defaults[2] and not page.problems


def test_lines_and_vehicles_keep_to_the_streets(town, page):  # noqa: F811
    folder = town[1]
    nodes, edges = (
        pd.read_csv(folder.parent / f"roads/{name}.csv") for name in ("nodes", "edges")
    )
    node = {(lon, lat): k for k, lat, lon in nodes.itertuples(index=False)}
    features = json.loads((folder / "plan.geojson").read_text())["features"]
    for feature in [each for each in features if each["properties"]["kind"] == "move"][:20]:
        hour = pd.Timestamp(feature["properties"]["time"]).hour
        times = csr_array((edges[f"hour_{hour}"], (edges["from"], edges["to"])))
        path = [node[tuple(p)] for p in feature["geometry"]["coordinates"] if tuple(p) in node]
        steps = [times[a, b] for a, b in pairwise(path)]
        assert all(steps) and sum(steps) == dijkstra(times, indices=path[0])[path[-1]]
        assert 0.2 * len(steps) == pytest.approx(feature["properties"]["distance"])
    opened(page, folder)
    marks(page)
    corners, off = np.array(page.evaluate("maps.map.streets.slice(0, 2)")), []
    for time in ("07:31", "08:13", "08:44", "09:05"):
        page.locator("#time").fill(time)
        for mark in (each for each in marks(page) if each["says"][0].startswith("Worker")):
            off.append(np.abs(corners - np.array(mark["place"])[:, None]).min())
    assert (
        np.median(off) <= 2 and np.mean(np.array(off) <= 5) > 0.75
    )  # the others are on the last metres to a door


def test_the_geojson_takes_a_streets_bends(mqa):
    Path("roads").mkdir()
    Path("roads/nodes.csv").write_text("id,lat,lon\n1,50,8\n2,50,8.01\n")
    Path("roads/edges.csv").write_text(
        'from,to,length,oneway,geometry\n1,2,900,no,"LINESTRING (8 50, 8.003 50.002, 8.007 50.002, 8.01 50)"\n'
    )
    mqa(
        f"simulate {FILES} --roads roads --geojson --out out",
        w="lat,lon\n50,8.01",
        t="lat,lon\n50,8",
    )
    (line,) = json.loads(Path("out/plan.geojson").read_text())["features"]
    assert line["geometry"]["coordinates"] == [
        [8.01, 50],
        [8.007, 50.002],
        [8.003, 50.002],
        [8, 50],
    ]


def test_play_shows_a_quiet_days_travel_at_the_chosen_speed(mqa, page):
    mqa(f"simulate {FILES} --out out", w="x,y\n0,0", t="x,y,time\n10,0,0\n0,0,5000")
    opened(page)
    marks(page)
    page.evaluate("""() => {
      let time = 0;
      window.requestAnimationFrame = next => { window.next = next; return 1; };
      window.playFor = frames => { while (frames--) next(time += 100); };
    }""")

    def east(frames):
        page.evaluate(f"playFor({frames})")
        return marks(page)[0]["place"][0] / 1000

    page.locator("#time").fill("0")
    page.select_option("#speed", label="2 a second")
    page.click("#play")
    assert [east(1), east(10), east(10)] == pytest.approx([0, 2, 4], abs=0.01)
    page.select_option("#speed", label="5 a second")
    assert east(10) == pytest.approx(9, abs=0.01)
    assert (
        0 < east(15) < 10 and "Round 5000" in page.inner_text("#status") and not page.problems
    )


def test_a_time_outside_the_run_is_not_taken_silently(town, page):  # noqa: F811
    opened(page, town[1])
    for time, outside in [("03:00", True), ("08:00", False), ("23:00", True), ("05:00", False)]:
        page.locator("#time").fill(time)
        assert ("lasts from 05:00" in page.inner_text("#range")) == outside
        assert page.get_attribute("#time", "aria-invalid") == str(outside).lower()


def test_the_worst_time_says_when_it_adds_days_up(mqa, page, town):  # noqa: F811
    tasks = "x,y,time,duration\n" + "".join(
        f"99,0,2024-03-{day:02} 08:10,1min\n" for day in range(1, 8)
    )
    mqa(f"simulate {FILES} --patience 20min --out out", w="x,y\n0,0", t=tasks)
    assert "7 of 7 tasks lost, adding up that hour over all the days" in opened(page)
    assert "adding up" not in opened(page, town[1])


def test_states_differ_by_more_than_colour_and_times_stay_whole(town, phone):  # noqa: F811
    opened(phone, town[1])
    phone.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    looks = "all => all.map(each => getComputedStyle(each).maskImage + getComputedStyle(each).transform)"
    busy = phone.locator("figure", has_text="on a move").first.locator(
        ".plot svg:has([fill^='#'])"
    )
    assert len(set(busy.evaluate_all(looks)[:3])) == 3
    assert len(set(phone.locator("#timeline path").evaluate_all(looks))) == 4
    assert all(shape in phone.inner_text("#replay ~ p.key") for shape in "■▲◆△")
    lines = "all => all.map(cell => { const r = new Range(); r.selectNodeContents(cell); return r.getClientRects().length; })"
    assert set(phone.locator("#trips td + td").evaluate_all(lines)) == {1}


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("simulate --fleet 2 --policy reactive --seed 3 --no-refusals", "assignments.csv"),
        (
            "compare --fleets 1,2 --policies nearest,reactive --seeds 2 --demands 1,2 --budgets 9,inf",
            "compare_summary.csv",
        ),
        ("size --served 30% --policy reactive --seeds 2", "size.json"),
    ],
)
def test_a_page_gives_the_command_that_repeats_it(mqa, phone, command, file):
    terms = "--tasks 'my <i>tasks.csv' --speed 1 --moves --area -1,-1,99,99 --task-columns skill= --by station"
    mqa(f"{command} {terms} --out out", **{"my <i>tasks": STATIONS})
    text = opened(phone)
    assert "--moves" in phone.inner_text(".terms") and "my <i>tasks.csv (11 rows)" in text
    mqa(phone.inner_text("#command").removeprefix("mqa "))
    assert Path("repeated", file).read_bytes() == Path("out", file).read_bytes()
    assert phone.evaluate("document.documentElement.scrollWidth") == 340
    hidden = "all => all.filter(box => box.checkVisibility()).map(box => [box.scrollWidth > box.clientWidth + 1, !box.previousSibling.hidden])"
    boxes = phone.locator(".scroll").evaluate_all(hidden)
    assert all(wide == hinted for wide, hinted in boxes) and any(wide for wide, _ in boxes)


def test_a_page_from_python_gives_the_code(tmp_path, page):
    (tasks := tmp_path / "t.csv").write_text(STATIONS)
    run = mqa_nb.simulate(
        mqa_nb.Scenario(tasks=tasks, fleet=2, speed=0.5, area=(-1, -1, 50, 99)), "ratio", seed=1
    )
    run.save(tmp_path / "out")
    opened(page, tmp_path / "out")
    code, found = (
        re.sub(r"(?m)^mqa_nb", "run = mqa_nb", page.inner_text("#command")),
        {"mqa_nb": mqa_nb},
    )
    exec(code, found)
    assert found["run"].summary["policy"] == "ratio" and found["run"].assignments.equals(
        run.assignments
    )
