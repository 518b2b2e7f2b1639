"""Getting the encoder and finding it. The hub is always a mirror on loopback."""

import codecs
import filecmp
import hashlib
import json
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from digitline import ModelError
from digitline.acoustics.tokens import Tokens
from digitline.models import encoder_files
from digitline.models.encoder_files import FILES, REPOSITORY, REVISION, cache_folder, find_damage, find_encoder
from digitline_clients import whisper_conversion
from support.original_whisper import original_files
from support.servers import DIGITLINE, environment, free_port
from support.speech import SAMPLE_DIGITS, SAMPLE_PATH

ORIGINAL = f"/{whisper_conversion.REPOSITORY}/resolve/{whisper_conversion.REVISION}/"


class Mirror(ThreadingHTTPServer):
    """Serves `files` at the pinned revision. While `flowing` is clear, it stops partway through the weights."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files = {name: (folder / name).read_bytes() for name in FILES}
        self.original = {}
        self.credentials = []
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}", []
        self.flowing, self.partway = threading.Event(), threading.Event()
        self.flowing.set()

    def handle_error(self, *_):
        pass  # a client that was stopped


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.requests.append(self.path)
        self.server.credentials += self.headers.get_all("Authorization", [])
        ready = self.server.files.get(self.path.removeprefix(f"/{REPOSITORY}/resolve/{REVISION}/"), b"")
        data = ready or self.server.original.get(self.path.removeprefix(ORIGINAL), b"")
        self.send_response(200 if data else 404)
        self.send_header("X-Repo-Commit", REVISION)
        self.send_header("ETag", f'"{hashlib.sha1(data[:4096]).hexdigest()}"')
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        return memoryview(data)

    def do_GET(self):
        data = self.do_HEAD()
        self.wfile.write(data[: 30 << 20])
        if len(data) > 30 << 20:
            self.server.partway.set()
            self.server.flowing.wait(60)
            self.wfile.write(data[30 << 20 :])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(encoder_folder):
    with Mirror(encoder_folder) as running:
        threading.Thread(target=running.serve_forever, args=[0.02], daemon=True).start()
        yield running
        running.flowing.set()
        running.shutdown()


@pytest.fixture
def home(tmp_path):
    yield tmp_path
    shutil.rmtree(tmp_path)  # pytest keeps the folders of past runs, and these are large


def start(home, url, *arguments, program=DIGITLINE):
    variables = {name: value for name, value in environment().items() if not name.startswith(("HF_", "HUGGING"))}
    variables |= {"XDG_CACHE_HOME": str(home), "HF_HOME": str(home / "hub"), "HF_ENDPOINT": url, "no_proxy": "*"}
    variables |= {"HF_TOKEN": "hf_made_up_for_this_test"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*program, *map(str, arguments or ["download-encoder"])], env=variables, **pipes)


def run(*arguments, **more):
    process = start(*arguments, **more)
    printed, said = process.communicate(timeout=120)
    assert "Traceback" not in said, said
    return process.returncode, printed.strip(), said


def kept(home):
    return sorted(path.name for path in (home / "digitline").rglob("*") if path.is_file())


def test_only_the_command_downloads_and_only_until_the_copy_is_whole(mirror, home, monkeypatch):
    assert SAMPLE_DIGITS in run(home, mirror.url, "transcribe", SAMPLE_PATH)[1]
    assert mirror.requests == []

    code, folder, said = run(home, mirror.url)
    assert (code, kept(home)) == (0, sorted(FILES))
    assert "model.bin" in said
    assert mirror.credentials == []
    assert all(f"/resolve/{REVISION}/" in path for path in mirror.requests)
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    assert str(encoder_files.encoder_folder()) == folder

    mirror.requests.clear()
    assert run(home, mirror.url)[:2] == (0, folder)
    assert mirror.requests == []

    with (encoder_files.encoder_folder() / "model.bin").open("r+b") as weights:
        weights.seek(1 << 20)
        weights.write(b"rot")
    with pytest.raises(ModelError, match=r"SHA-256 is wrong.*download-encoder"):
        find_encoder()
    assert run(home, mirror.url)[0] == 0
    assert find_encoder() is find_encoder(required=True)


def test_a_folder_of_the_users_keeps_what_else_it_holds(mirror, home):
    (home / "notes.txt").write_text("mine")
    code, folder, said = run(home, mirror.url, "download-encoder", "--output", home)
    assert (code, folder, find_damage(home)) == (0, str(home), None)
    assert {path.name for path in home.iterdir()} - {"hub"} == {*FILES, "notes.txt"}
    assert "set DIGITLINE_ENCODER" in said


def test_without_the_ready_copy_openais_own_weights_are_converted(mirror, home, encoder_folder):
    mirror.files, mirror.original = {}, original_files(encoder_folder)
    barred = (
        "import sys; sys.modules.update(torch=None, transformers=None); from digitline_clients.cli import main; main()"
    )
    code, folder, said = run(home, mirror.url, program=[sys.executable, "-c", barred])
    assert (code, kept(home), mirror.credentials) == (0, sorted(FILES), [])
    assert "Trying openai/whisper-base" in said
    for name in "model.bin", "vocabulary.txt":
        assert filecmp.cmp(Path(folder, name), encoder_folder / name, shallow=False)
    made, expected = (json.loads(Path(own, "config.json").read_bytes()) for own in (folder, encoder_folder))
    assert made == {
        name: expected[name] for name in ("alignment_heads", "lang_ids", "suppress_ids", "suppress_ids_begin")
    }


def test_damaged_original_weights_leave_nothing(mirror, home, encoder_folder):
    mirror.files, mirror.original = {}, original_files(encoder_folder, weights=b"<html>")
    code, _, said = run(home, mirror.url)
    assert (code, kept(home)) == (1, [])
    assert "openai/whisper-base: its files are damaged" in said


@pytest.mark.parametrize(("weights", "cause"), [(b"another model", "SHA-256 is wrong"), (b"", "404")])
def test_a_mirror_with_the_wrong_files_leaves_nothing(mirror, home, weights, cause):
    mirror.files["model.bin"] = weights
    code, _, said = run(home, mirror.url)
    assert (code, kept(home)) == (1, [])
    assert cause in said


def test_a_mirror_that_is_down(home):
    code, _, said = run(home, f"http://127.0.0.1:{free_port()}")
    assert (code, kept(home)) == (1, [])
    assert "refused" in said


def test_a_download_that_is_stopped_or_killed_is_never_taken_for_the_encoder(mirror, home, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    mirror.flowing.clear()
    for stop in subprocess.Popen.terminate, subprocess.Popen.kill:
        assert kept(home) == []
        mirror.partway.clear()
        with start(home, mirror.url) as process:
            assert mirror.partway.wait(60)
            stop(process)
        assert encoder_files.encoder_folder() is None
    mirror.flowing.set()
    assert (run(home, mirror.url)[0], kept(home)) == (0, sorted(FILES))


def test_without_the_extra_it_says_what_to_install(home):
    program = "import sys; sys.modules['huggingface_hub'] = None; from digitline_clients.cli import main; main()"
    code, _, said = run(home, f"http://127.0.0.1:{free_port()}", program=[sys.executable, "-c", program])
    assert code == 1
    assert "accurate" in said


def test_there_is_none_unless_one_is_required():
    assert find_encoder() is None
    with pytest.raises(ModelError, match="digitline download-encoder"):
        find_encoder(required=True)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("model.bin", None, "has no model.bin"),
        ("model.bin", "version https://git-lfs.github.com/spec/v1", "SHA-256 is wrong"),
        ("config.json", "<html>", "config.json is damaged"),
        ("config.json", '{"suppress_ids": 7}', "config.json is damaged"),
        ("vocabulary.txt", "!\n", "vocabulary.txt is damaged"),
    ],
)
def test_a_named_copy_that_is_damaged_is_an_error(encoder_folder, tmp_path, monkeypatch, name, content, cause):
    monkeypatch.setenv("DIGITLINE_ENCODER", str(tmp_path))
    for other in set(FILES) - {name}:
        (tmp_path / other).symlink_to(encoder_folder / other)
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(ModelError, match=f"DIGITLINE_ENCODER.*{cause}"):
        find_encoder()


def changed_copy(original, folder, name, change):
    for other in set(FILES) - {name}:
        (folder / other).symlink_to(original / other)
    content = (original / name).read_bytes()
    assert change(content) != content
    (folder / name).write_bytes(change(content))
    return folder


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("vocabulary.txt", b"March\n", b"April\n"),
        ("vocabulary.txt", b"March\n", b"Marc\xff\n"),
        ("config.json", b"49870", b"49871"),
        ("config.json", b"220", b"220.0"),
    ],
)
def test_one_changed_token_is_damage(encoder_folder, tmp_path, name, old, new):
    copy = changed_copy(encoder_folder, tmp_path, name, lambda content: content.replace(old, new))
    assert find_damage(copy) == f"{name} is damaged"


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("vocabulary.txt", lambda content: codecs.BOM_UTF8 + content.replace(b"\n", b"\r\n") + b"\r\n"),
        ("vocabulary.txt", lambda content: content.replace(b"\n", b"\r").rstrip()),
        ("config.json", lambda content: json.dumps({"note": "", **json.loads(content)}, indent=2).encode("utf-8-sig")),
    ],
)
def test_a_copy_is_whole_however_its_text_was_saved(encoder_folder, tmp_path, name, change):
    copy, text = changed_copy(encoder_folder, tmp_path, name, change), "! the third of March"
    assert find_damage(copy) is None
    assert Tokens(copy).start("en", text) == Tokens(encoder_folder).start("en", text)


def test_a_copy_runs_without_the_libraries_that_fetch_it_and_test_it(encoder_folder, home):
    program = (
        "import sys; sys.modules.update(ctranslate2=None, huggingface_hub=None); "
        "from digitline_clients.cli import main; main()"
    )
    (home / "digitline").mkdir()
    (home / "digitline" / cache_folder().name).symlink_to(encoder_folder)
    command = "transcribe", "--second-pass", "always", SAMPLE_PATH
    code, printed, _ = run(home, f"http://127.0.0.1:{free_port()}", *command, program=[sys.executable, "-c", program])
    assert code == 0 and SAMPLE_DIGITS in printed
