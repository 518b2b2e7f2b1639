"""The dashboard and the alert rules in deploy/, on a real Prometheus that scrapes a real server."""

import json
import re
import shutil
import subprocess
from contextlib import suppress

import httpx
import pytest

from support import calls
from support.servers import free_port, play, rest, serving, wait_for
from support.speech import ROOT, mulaw
from support.toy import say, toy_path

RULES = ROOT / "deploy" / "prometheus-alerts.yaml"
DASHBOARD = json.loads((ROOT / "deploy" / "grafana-dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
needs_prometheus = pytest.mark.skipif(not shutil.which("promtool"), reason="needs `prometheus` and `promtool`")


def test_they_name_only_metrics_that_exist():
    named = set(re.findall(r"(digitline_\w+?)(?:_total|_bucket|_count)?\b", RULES.read_text() + " ".join(QUERIES)))
    source = (ROOT / "server/digitline_server/monitoring/metrics.py").read_text()
    assert len(named) > 10
    assert [name for name in named if f'"{name}"' not in source] == []


@needs_prometheus
def test_every_panel_has_data_and_a_refused_option_raises_its_alert(receiver, tmp_path):
    (tmp_path / "pins.txt").write_text("0047\n")
    address = f"127.0.0.1:{free_port()}"

    def ask(query):
        with suppress(httpx.ConnectError):
            response = httpx.get(f"http://{address}/api/v1/query", params={"query": query}, trust_env=False)
            assert response.status_code in (200, 503), response.text
            return response.is_success and response.json()["data"]["result"]

    own = {"models": f"toy={toy_path()}", "default_model": "toy", "lists": tmp_path / "pins.txt"}
    with serving(webhook_url=receiver.url, **own) as server:
        for script in "0.2 0047 0.2", "0.2 00 0.2", "0.5":
            play(server, mulaw(say(script)), "encoding=mulaw&label=pin&length=4")
        with server.connect("/v1/twilio") as call:
            media = calls.all_media(mulaw(say("0.2 0047 0.2")))
            calls.send(call, calls.twilio_start("lossy"), *media[:20], *media[35:], {"event": "stop"})
            rest(call)
        server.post("/v1/recognize?length=six", content=b"RIFF")
        job = {"job_name": "digitline", "static_configs": [{"targets": [f"127.0.0.1:{server.port}"]}]}
        often = {"scrape_interval": "200ms", "evaluation_interval": "200ms"}
        (tmp_path / "own.yml").write_text(
            json.dumps({"global": often, "rule_files": [str(RULES)], "scrape_configs": [job]})
        )
        flags = ["--config.file=own.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
        with subprocess.Popen(["prometheus", *flags], cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
            try:
                wait_for(lambda: ask('ALERTS{alertname="DigitlineRefusesCalls", alertstate="firing"}'), 60)
                wait_for(lambda: ask("count_over_time(up[1m]) > 2"))
                empty = [q for q in QUERIES if not ask(q.replace("$__rate_interval", "1m").replace("$label", ".*"))]
            finally:
                prometheus.kill()
    assert [query for query in empty if "background_faults" not in query] == []


HEALTHY = {
    'up{job="digitline"}': "1x40",
    "digitline_ready_workers": "2x40",
    'digitline_answers_total{label="card", status="match"}': "0+10x40",
    'digitline_answers_total{label="card", status="no_match"}': "0+1x40",
    'digitline_answers_total{label="card", status="no_input"}': "0+1x40",
    "digitline_lost_audio_seconds_total": "0+0.1x40",
    'digitline_loop_lag_seconds_bucket{le="0.05"}': "0+1500x40",
    'digitline_loop_lag_seconds_bucket{le="1"}': "0+1500x40",
    'digitline_loop_lag_seconds_bucket{le="+Inf"}': "0+1500x40",
    'digitline_second_passes_total{outcome="done"}': "0+5x40",
    'digitline_errors_total{code="busy"}': "3x40",
    "digitline_stale_lists": "0x40",
}
"""Made-up series, with one value a minute."""
TROUBLE = {
    "Down": {'up{job="digitline"}': "1x30 0x9"},
    "TakesNoCalls": {"digitline_ready_workers": "2x35 0x4"},
    "LostAWorker": {"digitline_ready_workers": "2x20 1x19"},
    "PromptFails": {'digitline_answers_total{label="card", status="no_match"}': "0+8x40"},
    "HearsNobody": {'digitline_answers_total{label="card", status="no_input"}': "0+20x40"},
    "LosesAudio": {"digitline_lost_audio_seconds_total": "0+1x40"},
    "Overloaded": {'digitline_loop_lag_seconds_bucket{le="0.05"}': "0+1000x40"},
    "SkipsSecondPasses": {'digitline_second_passes_total{outcome="skipped"}': "0+1x40"},
    "RefusesCalls": {'digitline_errors_total{code="busy"}': "3x35 4x4"},
    "WebhookFails": {'digitline_webhook_deliveries_total{outcome="failed"}': "0x35 1x4"},
    "ListIsStale": {"digitline_stale_lists": "0x30 1x9"},
    "Fault": {'digitline_background_faults_total{task="timers"}': "_x35 1x5"},
}


@needs_prometheus
def test_each_alert_fires_for_its_own_trouble_and_for_no_other(tmp_path):
    def case(changes, *alerts):
        firing = [{"labels": f'{{alertname="Digitline{name}"}}', "value": 1} for name in alerts]
        query = {
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
            "eval_time": "40m",
            "exp_samples": firing,
        }
        series = [{"series": name, "values": values} for name, values in (HEALTHY | changes).items()]
        return {"interval": "1m", "input_series": series, "promql_expr_test": [query]}

    assert re.findall(r"alert: Digitline(\w+)", RULES.read_text()) == list(TROUBLE)
    cases = [case({}), *(case(changes, name) for name, changes in TROUBLE.items())]
    (tmp_path / "cases.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": cases}))
    run = subprocess.run(["promtool", "test", "rules", tmp_path / "cases.yml"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
