"""Travel on road networks, and the files that they come in."""

import gzip
import math
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import pytest
from hypothesis import given
from oracles import examples, seeds
from replay import on_roads, replay, seconds

import mqa_nb
from mqa_nb import Dispatcher, InputError, Scenario, simulate
from mqa_nb.core import roads as core_roads
from mqa_nb.core import search_cache
from mqa_nb.core.places import Rules, legs, make_tasks, make_workers
from mqa_nb.core.reach import valid_pairs
from mqa_nb.io import streets
from mqa_nb.io.networks import read_roads
from mqa_nb.policies.named import POLICIES

HOURS = [f"hour_{hour}" for hour in range(24)]


@pytest.mark.parametrize("cramped", [False, True])
@examples(40)
@given(seeds)
def test_valid_pairs_equal_scipys_on_awkward_networks(cramped, seed):
    """With parallel edges, loops, zeros, ties and loose ends; and with hardly any memory."""
    rng = np.random.default_rng(seed)
    nodes = pd.DataFrame(rng.random((14, 2)) / 100, columns=["lon", "lat"])
    ends = np.hstack([rng.integers(14, size=(2, 30)), [range(8), np.roll(range(8), 1)]])
    edges = pd.DataFrame(
        {"from": ends[0], "to": ends[1], "length": 125.0 * rng.integers(4, size=38)}
    )
    edges[HOURS] = 20.0 * rng.integers(4, size=(38, 24))
    roads = core_roads.make_roads(
        nodes.to_numpy(), *ends, edges["length"].to_numpy() / 1000, edges[HOURS].to_numpy().T
    )
    rules, travel = (
        Rules(rng.choice([0.4, math.inf]), sphere=True, clock=True, roads=roads),
        on_roads(nodes, edges),
    )
    with pytest.MonkeyPatch.context() as patch:
        for name in ["_MOST_NODES_KEPT", "_NEIGHBOURHOOD", "_SCARCE"] * cramped:
            patch.setattr(search_cache, name, 1)
        for now in [0, 30, 3600, 0]:
            workers = make_workers(
                rng.random((6, 2)) / 100, speed=rng.choice([9, 30, np.inf], 6)
            )
            tasks = make_tasks(
                rng.random((6, 2)) / 100, deadline=now + rng.choice([0, 40, 100, np.inf], 6)
            )
            ways = {
                (w, t): travel(workers.place[w], tasks.place[t], workers.speed[w], now)
                for w, t in np.ndindex(6, 6)
            }
            valid = [
                k
                for k, (km, s) in ways.items()
                if now + s <= tasks.deadline[k[1]] + 1e-9 and km <= rules.budget
            ]
            p = valid_pairs(workers, tasks, now, rules)
            assert list(zip(p.worker, p.task)) == valid
            assert np.allclose(
                np.transpose([p.distance, p.travel_time]),
                np.reshape([ways[k] for k in valid], (-1, 2)),
            )
            found = legs(workers, tasks, *np.divmod(np.arange(36), 6), rules, now)
            assert np.allclose(np.transpose(found), list(ways.values()))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    mqa_nb.generate(folder := tmp_path_factory.mktemp("town"), workers=1, tasks=1)
    return folder


def morning(town):
    rides = pd.read_csv(town / "rides.csv").query(
        "'2024-03-08 07:40' <= time < '2024-03-08 08:20'"
    )
    taxis = rides[["start_lat", "start_lon"]][:12].set_axis(["lat", "lon"], axis=1)
    return taxis.assign(id=range(12), speed=[None, None, 25] * 4), rides


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_in_the_made_up_town(town, policy):
    taxis, rides = morning(town)
    terms = {"roads": town / "roads", "round": "2min", "patience": "10min", "budget": 4}
    run = simulate(scenario := Scenario(taxis, rides=rides, **terms), policy)
    travel = on_roads(
        pd.read_csv(town / "roads/nodes.csv", index_col="id"),
        pd.read_csv(town / "roads/edges.csv"),
    )
    rides = rides.assign(time=seconds(rides["time"]), deadline=seconds(rides["time"]) + 600)
    replay(
        run, taxis.astype({"speed": float}).fillna(math.inf), rides, travel, budget=4, minute=60
    )
    assert len(run.assignments) > 12 and not mqa_nb.check(scenario, run.assignments).broken


def test_a_dispatcher_on_roads(town):
    taxis, rides = morning(town)
    terms = {"roads": town / "roads", "round": "2min", "patience": "10min"}
    run = simulate(Scenario(taxis, rides=rides, start="2024-03-08 07:40", **terms))
    desk, times = (
        Dispatcher(**terms),
        pd.date_range("2024-03-08 07:40", periods=27, freq="2min"),
    )
    due = pd.to_datetime(rides["time"]).dt.ceil("2min")
    plans = [
        desk.step(now, None if k else taxis, rides[due == now]) for k, now in enumerate(times)
    ]
    assert pd.concat(plans).values.tolist() == run.assignments.values.tolist()
    with pytest.raises(InputError, match="500 m"):
        desk.move(0, lat=45.5, lon=-30)


# A triangle of one-way streets: a to b is 1 km, and the way back is 3 km.
NODES = "id,lat,lon\na,48,2\nb,48.009,2\nc,48.0045,2.01\n"
EDGES = "from,to,length,travel_time\na,b,1000,100\nb,c,1500,150\nc,a,1500,150\n"
RIDE = "time,start_lat,start_lon,end_lat,end_lon\n2024-03-04 08:00,48.009,2,48,2\n"
RUN = "simulate --workers w.csv --rides r.csv --out out --roads"
FILES = {"w": "lat,lon\n48,2", "r": RIDE, "nodes": NODES, "edges": EDGES}


def graphml(top="", attribute="travel_time", values=(100, 150, 150), x=1):
    keys = [
        ("d0", "node", "x"),
        ("d1", "node", "y"),
        ("d2", "edge", "length"),
        ("d3", "edge", attribute),
    ]
    nodes = [("a", 48, 2), ("b", 48.009, 2), ("c", 48.0045, 2.01)]
    edges = zip("abc", "bca", (1000, 1500, 1500), values)
    return "\n".join([
        f'<?xml version="1.0"?>{top}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(f'<key id="{k}" for="{kind}" attr.name="{name}" attr.type="string"/>' for k, kind, name in keys),
        '<graph edgedefault="directed">',
        *(f'<node id="{k}"><data key="d0">{lon * x}</data><data key="d1">{lat * x}</data></node>' for k, lat, lon in nodes),
        *(f'<edge source="{a}" target="{b}"><data key="d2">{m}</data><data key="d3">{v}</data></edge>' for a, b, m, v in edges),
        "</graph></graphml>",
    ])  # fmt: skip


def driven(result):
    row, summary = result.table().iloc[0], result.summary
    return [
        summary["empty_distance"],
        summary["loaded_distance"],
        row["arrival"][11:19],
        row["finish"][11:19],
    ]


@pytest.mark.parametrize(
    "edges",
    [
        EDGES,
        EDGES + "a,b,900,500\na,a,5,5\n",
        EDGES.replace(",", ";").replace("1000", "1000,0"),
        "u,v,length,speed_kph\na,b,1000,36\nb,c,1500,36\nc,a,1500,36\n",
        "src,dst,length,travel_time,maxspeed\na,b,1000,100,5\nb,c,1500,,36\nc,a,1500,,\"['22', '50']\"\n",
        "from,to,length,travel_time,hour_8\na,b,1000,7,100\nb,c,1500,150,\nc,a,1500,7,150\n",
    ],
)
def test_ways_to_write_a_networks_times(mqa, edges):
    assert driven(mqa(f"{RUN} .", **FILES | {"edges": edges})) == [1, 3, "08:01:40", "08:06:40"]


def test_a_speed_takes_the_shortest_path(mqa):
    result = mqa(f"{RUN} . --speed 54", **FILES | {"edges": EDGES + "a,b,900,500\n"})
    assert driven(result) == [0.9, 3, "08:01:00", "08:04:20"]


@pytest.mark.parametrize(
    "content",
    [
        graphml().encode(),
        gzip.compress(graphml().encode()),
        graphml("", "maxspeed", (36, "", 36)).encode(),
    ],
    ids=["plain", "gzip", "guessed speed"],
)
def test_graphml(mqa, content):
    Path("town.graphml").write_bytes(content)
    assert driven(mqa(f"{RUN} town.graphml", **FILES)) == [1, 3, "08:01:40", "08:06:40"]


OSM = """<osm version="0.6">
<node id="1" lat="48" lon="2"/><node id="2" lat="48.009" lon="2"/><node id="3" lat="48.0045" lon="2.01"/>
<way id="1"><nd ref="2"/><nd ref="1"/><tag k="highway" v="primary"/><tag k="oneway" v="-1"/><tag k="maxspeed" v="25 mph"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><nd ref="1"/><nd ref="99"/><tag k="highway" v="residential"/></way>
<way id="3"><nd ref="2"/><nd ref="1"/><tag k="highway" v="footway"/></way>
<way id="4"><nd ref="2"/><nd ref="1"/><tag k="highway" v="service"/><tag k="access" v="private"/></way>
</osm>"""


@pytest.mark.parametrize("name", ["town.osm", "town.osm.pbf"])
def test_openstreetmap(mqa, name):
    Path("town.osm").write_text(OSM)
    with osmium.SimpleWriter("town.osm.pbf") as writer:
        for each in osmium.FileProcessor("town.osm"):
            writer.add(each)
    empty, loaded, arrival, _ = driven(mqa(f"{RUN} {name}", **FILES))
    assert [empty, loaded] == pytest.approx(
        [1.0008, 1.7932], abs=1e-3
    ) and arrival == "08:01:29"


@pytest.mark.parametrize("entity", ['"1000"', 'SYSTEM "secret.txt"'])
@pytest.mark.parametrize("name", ["town.graphml", "town.osm"])
def test_entities_are_neither_expanded_nor_fetched(mqa, name, entity):
    Path("secret.txt").write_text("1000")
    top = f"<!DOCTYPE x [<!ENTITY e {entity}>]>"
    text = (
        top + OSM.replace("25 mph", "&e;")
        if "osm" in name
        else graphml(top).replace("1000<", "&e;<")
    )
    Path(name).write_text(text)
    assert "entities" in mqa(f"{RUN} {name}", 2, **FILES).err


def hourly(slow, time="1000"):
    times = ",".join(time if hour == slow else "100" for hour in range(24))
    return f"from,to,length,{','.join(HOURS)}\n" + "".join(
        f"{e},1000,{times}\n" for e in ("a,b", "b,c", "c,a")
    )


@pytest.mark.parametrize(
    ("time", "options"),
    [
        ("2024-03-04 08:59", ""),
        ("2024-03-04T08:59:00-05:00", ""),
        ("2024-03-04T13:59:00Z", "--timezone America/New_York"),
        ("1709522940", "--timezone Asia/Kolkata"),
    ],
)
def test_each_leg_uses_the_hour_of_the_inputs_clock(mqa, time, options):
    files = FILES | {"edges": hourly(9), "r": RIDE.replace("2024-03-04 08:00", time)}
    row = mqa(f"{RUN} . {options}", **files).table().iloc[0]
    spans = np.diff([pd.Timestamp(row[name]) for name in ("time", "arrival", "finish")])
    assert [span.seconds for span in spans] == [100, 2000]


def test_a_task_is_served_once_the_road_opens(mqa):
    files = FILES | {"edges": hourly(8, "inf")}
    assert driven(mqa(f"{RUN} . --patience 2h", **files))[2] == "09:01:40"
    reasons = mqa(f"{RUN} . --patience 30min").table("unassigned")["reason"]
    assert reasons.tolist() == ["no road leads there"]


def test_rows_off_the_map_are_skipped(mqa):
    rides = RIDE + "2024-03-04 08:00,48.0136,2,48,2\n2024-03-04 08:00,48.0134,2,47.9,2\n"
    result = mqa(f"{RUN} .", **FILES | {"r": rides, "w": "lat,lon\n48,2\n49,2"})
    far = "more than 500 m from the roads"
    assert result.table("skipped").values.tolist() == [
        ["w.csv", 3, far],
        ["r.csv", 3, far],
        ["r.csv", 4, f"end {far}"],
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"nodes": NODES.replace("48", "52")}, "far from every place in r.csv"),
        (
            {"nodes": "id,x,y\na,448251,5411932\nb,448251,5412932\nc,449000,5412000"},
            "projected",
        ),
        ({"nodes": NODES + "a,48,2"}, "rows 2 and 5: the node 'a' is repeated"),
        ({"nodes": NODES + "d,,2"}, "nodes.csv, row 5: the node has no position"),
        ({"edges": EDGES + "a,z,1,1"}, "edges.csv, row 5: to is 'z': an unknown node"),
        ({"edges": EDGES + "a,c,-5,1"}, "row 5: length is '-5': it cannot be negative"),
        ({"edges": EDGES + "a,c,,1"}, "row 5: length is '': the edge's length is missing"),
        ({"edges": EDGES + "a,c,far,1"}, "row 5: length is 'far': not a number"),
        ({"edges": EDGES + "a,c,5,"}, "row 5: the edge has no travel_time"),
        ({"edges": EDGES.replace("length", "size")}, "no column length"),
        (
            {"edges": EDGES.replace("travel_time", "lanes")},
            "no times or speeds, and w.csv has no speed. Give --speed",
        ),
        ({"edges": EDGES.replace("c,a", "a,c")}, "two-way street twice"),
        ({"edges": "from,to,length\n"}, "holds no roads"),
        ({"w": "x,y\n0,0", "r": "x,y,end_x,end_y\n0,0,1,1"}, "--roads needs latitudes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_network_is_refused_with_its_cause(mqa, change, words):
    assert words in mqa(f"{RUN} .", 2, **FILES | change).err and not Path("out").exists()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.graphml", graphml(x=1e5), "projected"),
        ("a.graphml", graphml().replace('target="c"', 'target="z"'), "row 11: to is 'z'"),
        ("a.graphml", graphml()[:-30], "not valid GraphML"),
        ("a.osm", OSM[:-30], "cannot read a.osm"),
        ("a.osm.pbf", "junk", "cannot read a.osm.pbf"),
        ("a.osm", OSM.replace("highway", "waterway"), "holds no roads"),
        ("a.csv", EDGES, "not a road network"),
        ("a.graphml", None, "No such file"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_is_refused_with_its_cause(mqa, name, content, words):
    if content:
        Path(name).write_text(content)
    assert words in mqa(f"{RUN} {name}", 2, **FILES).err


def test_lengths_in_kilometres_get_a_warning(mqa):
    edges = EDGES.replace("1000", "1").replace("1500", "1.5")
    assert "must be in metres" in mqa(f"{RUN} .", **FILES | {"edges": edges}).err


@pytest.mark.parametrize("name", [".", "a.graphml", "a.osm"])
def test_a_network_past_the_limit_is_refused(mqa, monkeypatch, name):
    Path("a.graphml").write_text(graphml()[:-30])  # it is refused before it is parsed
    Path("a.osm").write_text(OSM)
    monkeypatch.setitem(streets.MOST_PARTS, "node", 2)
    assert "more than 2 nodes" in mqa(f"{RUN} {name}", 2, **FILES).err


def test_reading_in_parts_changes_nothing(town, tmp_path, monkeypatch):
    whole = read_roads(town / "roads")
    monkeypatch.setattr(streets, "_PART", 4000)
    parts = read_roads(town / "roads")
    assert all(
        np.array_equal(getattr(whole, k), getattr(parts, k))
        for k in ("place", "tail", "seconds")
    )
    (tmp_path / "nodes.csv").write_text((town / "roads/nodes.csv").read_text())
    (tmp_path / "edges.csv").write_text(
        "A title\n" + (town / "roads/edges.csv").read_text() + "0,1,-1"
    )
    with pytest.raises(InputError, match="row 1043: length"):
        read_roads(tmp_path)
