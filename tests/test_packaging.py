"""A wheel built from the source distribution serves and recognises, and the README's examples run."""

import os
import re
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from digitline_server.settings import Settings
from support.servers import DIGITLINE, digits_of, environment, play, serving
from support.speech import ROOT, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, mulaw


def run(*arguments, **more):
    result = subprocess.run(arguments, capture_output=True, text=True, **more)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_a_wheel_from_the_source_distribution_works_outside_the_checkout(tmp_path):
    """The new environment borrows this one's libraries, but not its Digitline. Unoptimised C builds faster."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT, env=os.environ | {"CFLAGS": "-O0"})
    (wheel,) = tmp_path.glob("*.whl")
    names = set(zipfile.ZipFile(wheel).namelist())
    compiled = {name.partition(".")[0] for name in names if name.endswith(".so")}
    assert len(compiled) == len(list((ROOT / "engine").rglob("*.pyx")))
    assert {f"{module}.pyi" for module in compiled} | {
        "digitline/py.typed",
        "digitline/training/languages/zh.toml",
    } <= names

    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    (next((tmp_path / "env/lib").glob("*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert str(tmp_path) in run(python, "-c", "import digitline.turns.pipeline as p; print(p.__file__)", cwd=tmp_path)
    with serving(program=[tmp_path / "env/bin/digitline"]) as server:
        assert digits_of(play(server, mulaw(SAMPLE))) == SAMPLE_DIGITS
        assert server.get("/page/synthetic-sample.wav").content == SAMPLE_PATH.read_bytes()


def test_the_demo():
    *partials, final = run(sys.executable, ROOT / "examples/demo.py", env=environment()).splitlines()[1:]
    assert len(partials) > 3
    assert final.split()[:2] == ["final", SAMPLE_DIGITS]


def test_the_manual_has_every_setting_and_metric_and_the_deployment_files_name_no_others():
    manual = (ROOT / "docs/deployment.md").read_text()
    metrics = re.findall(r'"(digitline_\w+)"', (ROOT / "server/digitline_server/monitoring/metrics.py").read_text())
    assert [name for name in [*Settings.model_fields, *metrics] if f"`{name}" not in manual] == []
    files = "".join(
        (ROOT / name).read_text() for name in ("Dockerfile", "deploy/compose.yaml", "deploy/kubernetes.yaml")
    )
    balancer = (ROOT / "deploy/haproxy.cfg").read_text()
    named = {name.lower() for name in re.findall(r"DIGITLINE_(\w+)", files) if f"{{DIGITLINE_{name}}}" not in balancer}
    assert {"host", "api_keys"} <= named <= set(Settings.model_fields)


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def workplace(tmp_path):
    (tmp_path / "pin.wav").write_bytes(SAMPLE_PATH.read_bytes())
    (tmp_path / "pin.ulaw").write_bytes(mulaw(SAMPLE))
    return tmp_path


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_python_examples(server, workplace, page):
    assert examples(page, "python")
    for example in examples(page, "python"):
        assert SAMPLE_DIGITS in run(sys.executable, "-c", example.replace("8000", str(server.port)), cwd=workplace)


def test_the_readmes_commands(server, workplace):
    lines = [line for block in examples("README.md", "sh") for line in block.splitlines() if "pin.wav" in line]
    assert len(lines) == 3
    for line in lines:
        script = line.replace("digitline", " ".join(DIGITLINE), 1).replace("8000", str(server.port))
        variables = environment(url=server.url) | {"no_proxy": "127.0.0.1"}
        assert SAMPLE_DIGITS in run("sh", "-c", script, cwd=workplace, env=variables)
