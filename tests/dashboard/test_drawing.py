"""How the live page looks in Chromium, drawn from synthetic records with no broker."""

import json

from eigenwatch._wire.records import Record
from eigenwatch_tools.cluster.planning import plan_for_sites
from eigenwatch_tools.dashboard.live_view import LiveView
from eigenwatch_tools.report.page import render_page
from support import wait_until

SITES = ["frankfurt-border-router-02-of-the-second-hall", "amsterdam-transit-edge-01", "north"]
FEATURES = [f"{site}/destination_port_entropy" for site in SITES]
CLUSTER = plan_for_sites("c", {site: [name] for site, name in zip(SITES, FEATURES, strict=True)}, {"train": 300})
NOW = 1_800_000_000  # 2027-01-15 08:00:00 UTC, and the slot of that second
GREEN = "rgb(90, 209, 179)"

_CUT_TEXTS = """[...document.querySelectorAll('.heat text, .graph text, .tile b')].filter((text) => {
  const [own, room] = [text, text.closest('svg, .tile')].map((each) => each.getBoundingClientRect());
  return own.left < room.left || own.right > room.right || own.top < room.top || text.getClientRects().length > 1;
}).map((text) => text.textContent)"""


def show(browser, page, first_status=None, alerts=(), **status):
    live, topics = LiveView(CLUSTER), CLUSTER.topics

    def add(topic, fields, key=None):
        live.add(Record(topic, 0, json.dumps({"schema": 1, **fields}).encode(), key), NOW)

    slots = list(range(NOW - 99, NOW + 1))
    add(topics.verdicts, {"type": "scores", "slot": slots, "time": slots, "score": [0.5] * 99 + [123_456_789.5]})
    well = {"state": "judging", "epoch": 1, "members": 3, "slot": NOW, "lag": 0, "warm_up": 1, "open_incidents": 0}
    for site in SITES:
        add(topics.verdicts, {"type": "window", "node": site, "end": NOW, "esd": 1, "theta_max": 5, "deviations": [2]})
        own = (first_status or {}) if site == SITES[0] else {}
        add(topics.status, {"node": site, "last_report_seconds": 2} | well | status | own, site.encode())
    for alert in alerts:
        add(topics.alerts(alert["node"]), alert)
    page.write_text(render_page(live.view(NOW), "live.js"))
    browser.open(page.as_uri())
    wait_until(lambda: browser.texts(".tile"))


def green(browser):
    """The Firing tile, and the rings of the nodes, where they are green."""
    return browser.evaluate(
        f"""[...document.querySelectorAll('.tile b, circle.state')]
        .filter((each) => [getComputedStyle(each).color, getComputedStyle(each).stroke].includes('{GREEN}'))
        .map((each) => each.textContent.split(' ')[0]).sort()"""
    )


def test_the_page_has_times_and_whole_names_and_is_green_only_when_all_is_well(browser, tmp_path):
    show(browser, tmp_path / "well.html")
    assert green(browser) == ["0", *sorted(SITES)]
    assert "at 2027-01-15 08:00:00" in browser.texts(".tile p")
    assert "123M" in browser.texts(".tile b")
    assert browser.texts(".collectors .hint") == ["2 s ago"] * 3
    for width in 1400, 360:
        browser.resize(width)
        assert browser.texts(".heat text") == FEATURES
        assert sorted(browser.texts(".graph text")) == sorted(SITES)
        assert browser.evaluate(_CUT_TEXTS) == []
        assert browser.evaluate("document.documentElement.scrollWidth") <= width

    show(browser, tmp_path / "clock.html", {"clock_offset_seconds": 30})
    assert green(browser) == sorted(SITES[1:])
    assert browser.texts(".note span") == [f"{SITES[0]} is 30 s ahead"]

    planned = {"id": "i", "incident": "i", "node": "north", "kind": "residual", "state": "firing", "silenced": True}
    planned |= {"start_slot": NOW, "end_slot": None, "time": None, "score": 9, "share": 1, "features": []}
    silences = [{"node": None, "until_slot": NOW + 60, "until": NOW + 60}]
    show(browser, tmp_path / "silenced.html", alerts=[planned], silences=silences)
    assert browser.texts(".note span") == ["all nodes until 2027-01-15 08:01:00 UTC"]
    assert browser.texts(".incident .severity") == ["silenced"]
    assert browser.texts(".tile p")[0] == "1 silenced · 1 incident in all"

    show(browser, tmp_path / "blind.html", blind=True)
    assert green(browser) == []
    assert (browser.texts(".note.critical b"), browser.texts(".key span")) == (["Blind"], ["3 blind"])
