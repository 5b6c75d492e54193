"""A real Prometheus, with our configuration, watches real jobs."""

import json
import re
from functools import partial

import pytest
import yaml

from tests.deploy.page import Page
from tests.deploy.shell import eventually
from tests.deploy.stack import adadmm, ask_prometheus, graph

pytestmark = pytest.mark.timeout(1200)  # the first test may have to build the images

# Hundreds of fits in one job, which therefore runs on after its first check.
CROSS_VALIDATION = "shared://rand_health.csv --target mdvis --loss poisson --l1-ratio 1 --path 100 --cv 10"
SCRAPE = "import sys, urllib.request as r; sys.stdout.buffer.write(r.urlopen('http://127.0.0.1:9464/metrics').read())"


def read(project, path):
    return yaml.safe_load((project.folder / path).read_text())


def alerts(project):
    return [rule for group in read(project, "monitoring/prometheus/alerts.yml")["groups"] for rule in group["rules"]]


def dashboard_queries(project):
    panels = json.loads((project.folder / "monitoring/grafana/dashboards/adadmm.json").read_text())["panels"]
    return [target["expr"].replace("$__rate_interval", "20s") for panel in panels for target in panel["targets"]]


def test_the_page_and_the_dashboard(stack):
    compose = partial(stack.run, "docker", "compose")
    page = Page("monitoring.md", stack)
    page.run("Make a straggler")
    # The alert's window is longer than a test can fill, so its condition is tried on a shorter one.
    (straggler,) = (rule["expr"] for rule in alerts(stack) if rule["alert"] == "AdadmmPersistentStraggler")
    named = eventually("the alert", lambda: ask_prometheus("query", query=straggler.replace("5m", "15s"))["result"])
    assert [each["metric"]["worker"] for each in named] == ["slow"]
    eventually("the query to name the straggler", lambda: 'worker="slow"' in page.run("Find it"))

    adadmm(stack, "fit", *CROSS_VALIDATION.split(), "--job-id=many", "--detach")
    in_the_page = re.findall(r"^\| .*\? \| `(.*)` \|$", page.text, re.MULTILINE)
    assert in_the_page
    for query in dashboard_queries(stack) + in_the_page:
        eventually(f"data for {query}", partial(graph, query))

    metrics = compose("exec", "master", "python", "-c", SCRAPE)
    assert 'job_id="held-up"' in metrics
    compose("exec", "-T", "prometheus", "promtool", "check", "metrics", stdin=metrics.encode())
    exported = set(re.findall(r"^adadmm_\w+", metrics, re.MULTILINE))
    assert {name for rule in alerts(stack) for name in re.findall(r"adadmm_\w+", rule["expr"])} <= exported
    loaded = {rule["name"] for group in ask_prometheus("rules")["groups"] for rule in group["rules"]}
    assert loaded == {rule["alert"] for rule in alerts(stack)}

    adadmm(stack, "cancel", "many")
    assert "cancelled" in page.run("Clean up")
    assert "SUCCESS" in page.run("Alerts")
    assert page.not_run == []


def test_each_alert_is_documented_and_tested_both_firing_and_quiet(project):
    names = {rule["alert"] for rule in alerts(project)}
    tests = read(project, "monitoring/prometheus/alerts.test.yml")["tests"]
    cases = {(case["alertname"], "exp_alerts" in case) for test in tests for case in test["alert_rule_test"]}
    assert cases == {(name, fires) for name in names for fires in (True, False)}
    assert set(re.findall(r"`(Adadmm\w+)`", Page("monitoring.md", project).text)) == names
