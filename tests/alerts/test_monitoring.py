"""The shipped rules and dashboard, in a real Prometheus."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest

from support import wait_until

MONITORING = Path(__file__).parents[2] / "deploy/monitoring"


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool, from Debian's package prometheus")
def test_each_rule_fires_when_it_should():
    cases = Path(__file__).with_name("alert-rules.test.yml")
    subprocess.run(["promtool", "test", "rules", cases], check=True)
    rules = re.findall(r"- alert: (\w+)", (MONITORING / "alert-rules.yml").read_text())
    assert set(rules) == set(re.findall(r"alertname: (\w+)", cases.read_text()))


def test_rules_and_panels_work_on_a_real_workers_metrics(judged, serve, tmp_path, free_address):
    config = {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": [str(MONITORING / "alert-rules.yml")],
        "scrape_configs": [{"job_name": "eigenwatch", "static_configs": [{"targets": [judged.http, free_address]}]}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    prometheus = serve("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data")

    def query(expression):
        for variable, value in {"$cluster": judged.name, "$node": ".*", "$__rate_interval": "1m"}.items():
            expression = expression.replace(variable, value)
        return prometheus.get(f"/api/v1/query?{urlencode({'query': expression})}")["data"]["result"]

    wait_until(lambda: query("rate(eigenwatch_rounds_total[1m])") and query("ALERTS"))
    dashboard = json.loads((MONITORING / "grafana-dashboard.json").read_text())
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert [expression for expression in expressions if not query(expression)] == []
    for variable in dashboard["templating"]["list"]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert {found["metric"][label] for found in query(series)} in ({judged.name}, set(judged.owners))

    def rules():
        return prometheus.get("/api/v1/rules")["data"]["groups"][0]["rules"]

    def raised():
        return [(rule["name"], alert["labels"].get("instance")) for rule in rules() for alert in rule["alerts"]]

    wait_until(lambda: raised() == [("EigenwatchWorkerDown", free_address)])
    assert {rule["health"] for rule in rules()} == {"ok"}
    # A rule on a metric that no worker has would be healthy, and silent for ever.
    metrics = {name for rule in rules() for name in re.findall(r"eigenwatch_\w+", rule["query"])}
    assert [name for name in metrics if not query(name)] == ["eigenwatch_clock_offset_seconds"]  # no clock is off
    with urlopen(f"http://{judged.http}/metrics", timeout=30) as page:
        assert b"# TYPE eigenwatch_clock_offset_seconds gauge" in page.read()
