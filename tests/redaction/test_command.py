"""`digitline redact`."""

import json
import signal
import subprocess
from functools import partial
from pathlib import Path

import pytest

from digitline import MutedSpan, OptionError, Redaction
from digitline.redaction.options import RedactionOptions
from digitline.redaction.output import open_output
from digitline_clients.redaction.batch import Batch
from digitline_clients.redaction.journal import NAME, Journal
from digitline_clients.redaction.plan import Task, clear_up, may_hold_card_number, plan_folder
from support.servers import DIGITLINE, command, environment, wait_for
from support.speech import DATA, file_bytes, mulaw
from support.toy import say, toy_model, toy_path

CALL = say("talk 2.0 4172 2.0 talk")
WAV = file_bytes(CALL)
TOY = "--model", str(toy_path()), "--second-pass", "off"


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def visible(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("[!.]*") if path.is_file())


def test_one_file_with_the_encoder(toy, encoder_folder, tmp_path):
    write(tmp_path, {"[red]\x1b.wav": WAV})
    arguments = ["redact", "[red]\x1b.wav", "--output", "4111-1111-1111-1111.wav", "--model", str(toy_path())]
    refused = command(*arguments, cwd=tmp_path)
    assert refused.returncode == 1 and "download-encoder" in refused.stderr and len(visible(tmp_path)) == 1

    variables = environment(encoder=encoder_folder)
    result = subprocess.run([*DIGITLINE, *arguments], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (tmp_path / arguments[3]).read_bytes() == toy.redact(WAV, second_pass="off").audio
    assert "[red]?.wav" in result.stdout and "s: 4 digits" in result.stdout and "4172" not in result.stdout
    assert "may hold a card number" in result.stderr and result.returncode == 0


def test_a_folder_and_what_a_second_run_does_again(toy, tmp_path):
    flac = file_bytes(CALL, format="FLAC")
    files = {
        "a.wav": WAV,
        "a.ulaw": mulaw(CALL),
        "may/b.flac": flac,
        "c.wav": WAV,
        "cut.wav": WAV[:999],
        "notes": b"hi",
    }
    write(tmp_path, files | {"muted/c.wav": WAV})
    muted = tmp_path / "muted"

    def run(*flags):
        before = {name: (muted / name).stat().st_mtime_ns for name in visible(muted)}
        result = command("redact", tmp_path, "--output", muted, "--json", *TOY, *flags)
        rows = {Path(row.pop("file")).name: row for row in map(json.loads, result.stdout.splitlines())}
        return result, rows, [name for name in visible(muted) if (muted / name).stat().st_mtime_ns != before.get(name)]

    result, rows, written = run()
    expected = toy.redact(WAV, second_pass="off")
    assert (
        written == ["a.ulaw.wav", "a.wav", "c.wav", "may/b.flac"] and (muted / "c.wav").read_bytes() == expected.audio
    )
    assert rows["a.wav"] == {"output": str(muted / "a.wav"), **expected.to_dict()}
    assert "cut off" in rows["cut.wav"]["error"]["message"] and result.returncode == 1
    assert rows["notes"]["left_out"] and "left_out" not in rows["cut.wav"]
    assert "notes: left out" in result.stderr and "6 of 6 files" in result.stderr

    write(tmp_path, {"cut.wav": WAV, "muted/c.wav": WAV, "a.ulaw": mulaw(CALL)[:-160]})
    result, again, written = run()
    assert (written, again["a.wav"], result.returncode) == (["a.ulaw.wav", "c.wav", "cut.wav"], rows["a.wav"], 0)
    assert len(run("--fill", "tone")[2]) == 5


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_leaves_nothing_that_looks_finished_and_resumes(stop, tmp_path):
    write(tmp_path, {"in/short.wav": WAV, "in/long.ulaw": mulaw(CALL) * 3000})
    arguments = ["redact", "in", "--output", "out", "--workers", "2", *TOY]
    # A shell that starts the tests in the background has them, and their children, ignore Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [*DIGITLINE, *arguments], cwd=tmp_path, env=environment(), stdout=subprocess.DEVNULL, preexec_fn=heed
    ) as run:
        wait_for(lambda: any(path.stat().st_size for path in tmp_path.glob("out/.digitline*")), 60)
        run.send_signal(stop)
    assert run.returncode != 0 and visible(tmp_path / "out") == ["short.wav"]
    assert len(list(tmp_path.glob("out/.*.partial"))) == (stop == signal.SIGKILL)
    if stop == signal.SIGKILL:
        write(tmp_path, {"in/long.ulaw": mulaw(CALL) * 20})
        result = command(*arguments, cwd=tmp_path)
        assert "1 already done" in result.stderr and result.stdout.count("digits") == 2
        assert visible(tmp_path / "out") == ["long.wav", "short.wav"] and not list(tmp_path.glob("out/.*.partial"))


def test_no_file_stops_the_others_and_each_gets_one_line(tmp_path):
    long_name, forging = "é" * 125 + ".wav", "a.wav: nothing to mute\nb\u2028.wav"
    bad = {"header.wav": WAV[:40] + bytes(4), "cut.bak": WAV[:999], "call.g729": bytes(range(256))}
    write(tmp_path / "in", bad | {long_name: WAV, forging: WAV})
    arguments = ["redact", "in", "--output", "out", "--workers", "2", *TOY]
    result = command(*arguments, cwd=tmp_path)
    assert len(result.stdout.splitlines()) == 4 and visible(tmp_path / "out") == [forging, long_name]
    assert result.returncode == 1 and "3 failed" in result.stderr
    rows = [json.loads(line) for line in command(*arguments, "--json", cwd=tmp_path).stdout.splitlines()]
    assert len(rows) == 5 and {Path(row["file"]).name for row in rows if "error" in row} == set(bad)


def test_a_fault_of_digitline_fails_only_its_own_file(tmp_path):
    write(tmp_path, {"in/a.wav": WAV, "in/b.wav": WAV * 2})
    tasks = plan_folder([str(tmp_path / "in")], tmp_path, None)
    batch = Batch([toy_model()], lambda: None, RedactionOptions.parse({"second_pass": "off"}), 1)
    faults = [KeyError("4172")]

    def advance(_):
        if faults:
            raise faults.pop()

    failed, done = sorted(batch.run(tasks, None, advance), key=lambda outcome: tasks.index(outcome.task))
    assert failed.result.code == "internal_error" and "4172" not in str(failed.result) and done.result.spans


def test_copies_and_their_folders_are_no_more_open_than_the_recordings(tmp_path):
    write(tmp_path, {"in/a.wav": WAV, "in/may/b.wav": WAV})
    modes = {"a.wav": 0o600, "may": 0o700, "may/b.wav": 0o640, "": 0o750}
    for name, mode in modes.items():
        (tmp_path / "in" / name).chmod(mode)
    assert command("redact", "in", "--output", "new/out", *TOY, cwd=tmp_path, umask=0o022).returncode == 0
    assert {name: (tmp_path / "new/out" / name).stat().st_mode & 0o777 for name in modes} == modes


def test_a_second_run_leaves_the_partial_file_of_a_living_one(tmp_path):
    write(tmp_path, {".a.wav.123.partial": b"of a run that was killed", ".b.wav.123.partial": b"of another copy"})
    with open_output(tmp_path / "a.wav", WAV) as file:
        clear_up([Task(Path("a.wav"), tmp_path / "a.wav")])
        file.write(b"whole")
    assert sorted(path.read_bytes() for path in tmp_path.iterdir()) == [b"of another copy", b"whole"]


def test_the_resume_file_of_an_earlier_release_opens_and_its_copies_are_made_again(tmp_path):
    old = (DATA / "resume-76b497f.jsonl").read_bytes()
    write(tmp_path, {"in/a.wav": WAV, "out/a.wav": WAV, f"out/{NAME}": old})
    assert list(Journal(tmp_path / "out", None)._done.values()) == [Redaction(1.16, (MutedSpan(0.28, 0.8, 1),), "wav")]
    for outcome in "1 redacted", "1 already done":
        assert outcome in command("redact", "in", "--output", "out", *TOY, cwd=tmp_path).stderr


def test_no_plan_overwrites_a_recording(tmp_path):
    write(tmp_path, {"x/a.wav": WAV, "y/a.wav": WAV})
    (tmp_path / "link").symlink_to(tmp_path / "x")
    for inputs, output, cause in [
        (["x"], "link", "never overwritten"),
        (["x/a.wav"], "link", "never overwritten"),
        (["x/a.wav", "y/a.wav"], "out", "the same name"),
        (["x", "y"], "out.wav", "must be a folder"),
    ]:
        with pytest.raises(OptionError, match=cause):
            plan_folder([str(tmp_path / name) for name in inputs], tmp_path / output, None)
    tasks = plan_folder([str(tmp_path / "x"), str(tmp_path / "y")], Path("out"), "flac")
    assert [task.target for task in tasks] == [Path("out/x/a.flac"), Path("out/y/a.flac")]


def test_names_that_may_hold_a_card_number():
    assert all(map(may_hold_card_number, ["a_4111111111111111.wav", "3782 822463 10005.wav", "2221000000000009"]))
    assert not any(map(may_hold_card_number, ["4111111111111112.wav", "20261224170305.wav", "in-5551234567.wav"]))
