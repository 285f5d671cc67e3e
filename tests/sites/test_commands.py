"""`run --site`, `evaluate --site`, `init --sites` and `generate --sites`, on synthetic traffic."""

import gzip
import json
import random
import re
import secrets
import socket
import struct
import tomllib
from collections import Counter
from datetime import datetime

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.synthetic import sites as synthetic
from support import alike
from traces.building import SECOND, START

from .counting import features_of
from .packets import VICTIM, background, moments, reflection, write_capture
from .running import evidence_by_site, invoke, run, site_flags

SPANS = {"east": range(200), "west": range(20, 200), "north": range(180)}
FLOOD, TRAIN = range(150, 155), ("--train", 100)


@pytest.fixture(scope="module")
def packets():
    rng = random.Random(0)
    return {
        site: background(rng, span) + reflection(rng, moments(FLOOD, 300 * (site != "north")))
        for site, span in SPANS.items()
    }


@pytest.fixture(scope="module")
def paths(packets, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    return {site: write_capture(folder / f"{site}.pcap", own) for site, own in packets.items()}


@pytest.fixture(scope="module")
def embedded(paths, tmp_path_factory):
    return run(tmp_path_factory.mktemp("out"), *site_flags(paths), *TRAIN)


def test_sites_that_start_and_end_apart_share_one_grid(embedded):
    done, results = embedded
    assert re.search(r"site west starts at 2016-02-18T13:00:20\S*, 20 slots after the first", done.stderr)
    assert re.search(r"site north ends at 2016-02-18T13:03:00\S*, 20 slots before the last", done.stderr)
    assert results.scores["slot"].tolist() == list(range(100, 200))
    assert results.scores["filled"].tolist() == [0] * 80 + [len(features_of([]))] * 20
    assert {alert["start_slot"] for alert in results.alerts if alert["kind"] == "residual"} == {FLOOD.start}


def test_the_flood_is_named_at_the_sites_where_it_enters(embedded):
    done, results = embedded
    found = evidence_by_site(results.alerts, [FLOOD.start])
    victims = {site: evidence and evidence["destinations"][0]["address"] for site, evidence in found.items()}
    assert victims == {"east": VICTIM, "west": VICTIM, "north": None}
    assert re.search(r"UDP from port 123 to 198.51.100.7, 600 packets a second.*entering at east and west", done.stdout)
    for alert in results.alerts:
        assert all(feature["name"].startswith(f"{alert['node']}/") for feature in alert["features"])


@pytest.fixture(scope="module")
def central(paths, tmp_path_factory):
    return run(tmp_path_factory.mktemp("central"), *site_flags(paths), *TRAIN, "--central")[1].alerts


def test_a_repeated_name_joins_a_sites_files_in_any_order(central, packets, paths, tmp_path):
    early = write_capture(tmp_path / "early", [one for one in packets["east"] if one.time < 152.5])
    late = write_capture(tmp_path / "late", [one for one in packets["east"] if one.time >= 152.5])
    _, results = run(tmp_path / "out", *site_flags(paths | {"east": late}), f"--site=east={early}", *TRAIN, "--central")
    assert results.alerts == central


def test_a_central_run_gives_the_same_alerts_but_for_rounding(embedded, central):
    assert alike(central, embedded[1].alerts, 0.01)


def test_a_run_on_kafka_gives_the_same_alerts(embedded, paths, kafka, tmp_path):
    assert run(tmp_path, *site_flags(paths), *TRAIN, "--broker", kafka, "--workers", 1)[1].alerts == embedded[1].alerts


def test_evaluate_finds_a_flood_that_is_labelled_by_its_times(paths, tmp_path):
    (labels := tmp_path / "labels.csv").write_text("2016-02-18T13:02:30Z,2016-02-18T13:02:35Z\n")
    done = invoke("evaluate", *site_flags(paths), *TRAIN, "--labels", labels, "--out", tmp_path)
    assert "site west starts at" in done.stderr
    figures = json.loads((tmp_path / "evaluation.json").read_text())
    assert (figures["slots"]["attack"], figures["slots"]["normal"]) == (5, 95)
    assert figures["average_precision"] > 0.9


@pytest.fixture(scope="module")
def odd_traces(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    write_capture(folder / "later.pcap", background(random.Random(0), range(500, 510)))
    (folder / "minutes.csv").write_text("time,a\n" + "".join(f"{START // SECOND + 60 * i},{i}\n" for i in range(9)))
    (folder / "untimed.csv").write_text("a,b\n1,2\n3,4\n")
    return folder


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give a TRACE, or --site NAME=TRACE for each site$"),
        ("{east} --site a={east}", "not both"),
        ("--site {east}", "must be NAME=TRACE"),
        ("--site a=", "must be NAME=TRACE"),
        ("--site ={east}", "a site's name is ''"),
        ("--site a/b={east}", "without '/'"),
        ("--site a={odd}/absent.pcap", "absent.pcap"),
        ("--site a=- --site b=-", "can be read only once"),
        ("--site a={east} --site a={east}", "same capture|twice"),
        ("--site a={east} --site b={odd}/later.pcap", "site b starts at .* sites must overlap in time"),
        ("--site a={east} --site b={odd}/minutes.csv", "site a has slots of 1s, and site b of 1m"),
        ("--site a={east} --site b={odd}/untimed.csv --slot 1s", "site b has no times"),
        ("--site a={odd}/untimed.csv --site b={east}", "site a has no times, so it fits no grid with site b"),
        ("--site a={east} --baseline-from {east}", "for sites, --baseline-from takes a table"),
        ("--site a={east} --nodes 2", "names 1 nodes?, but nodes is set to 2"),
        ("--site a={east} --train 200", "has 200 slots, and the baseline alone takes 200"),
    ],
)
def test_bad_input_is_refused_with_its_reason(arguments, message, paths, odd_traces, tmp_path):
    words = [word.format(east=paths["east"], odd=odd_traces) for word in arguments.split()]
    with pytest.raises(InputError, match=message):
        invoke("run", *words, "--out", tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"), [([], "give a TRACE, or --site"), (["--site", "east.pcap"], "must be NAME=TRACE")]
)
def test_evaluate_refuses_bad_sites_too(arguments, message):
    with pytest.raises(InputError, match=message):
        invoke("evaluate", *arguments)


def test_init_gives_each_site_its_own_features_and_is_safe_to_repeat(kafka, tmp_path):
    config = tmp_path / "cluster.toml"
    flags = ("--sites", "east,west", "--cluster", f"c{secrets.token_hex(4)}", "--broker", kafka, "--out", config)
    invoke("init", *flags)
    written = config.read_text()
    assert ": 0 topics created" in invoke("init", *flags).stderr
    assert config.read_text() == written
    settings = tomllib.loads(written)
    assert (settings["slot"], settings["nodes"]) == ("1s", 2)
    assert {site: set(names) for site, names in settings["owners"].items()} == {
        site: {f"{site}/{name}" for name in features_of([])} for site in ("east", "west")
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a,b,a"], "names a twice"),
        (["a,,b"], "a site's name is ''"),
        ([""], "a site's name is ''"),
        (["a/b"], "without '/'"),
        (["a,b", "--features", "x,y"], "leave out any TRACE, --features and --owners"),
        (["a,b", "--nodes", 3], "names 2 nodes, but nodes is set to 3"),
    ],
)
def test_init_refuses_bad_sites_before_it_writes(arguments, message, kafka, tmp_path):
    with pytest.raises(InputError, match=message):
        invoke("init", "--broker", kafka, "--out", tmp_path / "cluster.toml", "--sites", *arguments)
    assert not list(tmp_path.iterdir())


def seconds_to_victim(path):
    """The number of packets, and for each second those from UDP port 123 to the victim."""
    content, offset, count, flood = gzip.decompress(path.read_bytes()), 24, 0, Counter()
    while offset < len(content):
        second, _, captured = struct.unpack_from("<III", content, offset)
        packet, offset, count = content[offset + 16 : offset + 16 + captured], offset + 16 + captured, count + 1
        if packet[9] == 17 and packet[16:22] == socket.inet_aton(VICTIM) + (123).to_bytes(2):
            flood[second] += 1
    return count, flood


def test_generated_sites_hold_what_the_command_says(tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic, "SECONDS", 180)  # a fifth, which still holds the whole flood
    said = invoke("generate", "--sites", "--out", tmp_path / "new folder").stdout
    length, moment = re.search(r"for (\d+) s from (.*) UTC", said).groups()
    start = int(datetime.fromisoformat(f"{moment}Z").timestamp())
    rates = {site: int(rate.replace(",", "")) for rate, site in re.findall(r"([\d,]+) at (\w+)", said)}
    assert set(rates) == {"east", "west"}
    for site in SPANS:
        count, flood = seconds_to_victim(tmp_path / "new folder" / f"{site}.pcap.gz")
        assert f"{site}.pcap.gz: {count:,} " in said
        assert list(flood) == list(range(start, start + int(length) * (site in rates)))
        assert flood.total() == pytest.approx(rates.get(site, 0) * int(length), rel=0.03)
