import atexit
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from digitline import Recognizer
from digitline.models.encoder_files import find_encoder
from support.servers import Receiver, serving
from support.speech import CLEAR_DIGITS, ROOT, synthetic_clips
from support.toy import toy_path

SECRET = "whsec_c2lnbmluZy1rZXktZm9yLXRlc3Rz"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 100)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# No test, and no process that one starts, has an encoder unless it asks: the variable goes, and the cache is empty.
# Nor can any reach the real hub. The copy for those that do ask stays in a variable, which xdist's workers inherit.
os.environ.setdefault("TEST_ENCODER", os.environ.get("DIGITLINE_ENCODER") or str(ROOT / "build" / "encoder"))
os.environ.pop("DIGITLINE_ENCODER", None)
os.environ["HF_HUB_OFFLINE"] = "1"
_CACHE = tempfile.TemporaryDirectory(prefix="digitline-cache-")
atexit.register(_CACHE.cleanup)
os.environ["XDG_CACHE_HOME"] = _CACHE.name


_LONGEST_FILES = "test_training.py", "test_packaging.py", "test_people.py"


def pytest_configure(config):
    config.addinivalue_line("markers", "encoder: the test needs the encoder. Its fixtures set this mark.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in _LONGEST_FILES)
    for item in items:
        if "encoder_folder" in item.fixturenames:
            item.add_marker("encoder")


@pytest.fixture(scope="session")
def encoder_folder():
    """The real encoder's files. A server has it with `serving(encoder=encoder_folder)`."""
    folder = Path(os.environ["TEST_ENCODER"]).resolve()
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs the encoder: run `make tools`")
    return folder


@pytest.fixture
def with_encoder(encoder_folder, monkeypatch):
    """For the length of one test, this process has the real encoder, which is the fixture's value."""
    monkeypatch.setenv("DIGITLINE_ENCODER", str(encoder_folder))
    return find_encoder(required=True)


@pytest.fixture(scope="session")
def recognizer():
    """With the shipped English model."""
    return Recognizer()


@pytest.fixture(scope="session")
def toy():
    """A recognizer with the toy model, which hears `support.toy.say`. Use it to test a rule."""
    return Recognizer(toy_path())


@pytest.fixture(scope="session")
def clear_clips():
    """Synthetic strings that any English model must get right, for tests that need speech to pass through it."""
    by_digits = {clip.digits: clip for clip in synthetic_clips("digits")}
    return [by_digits[digits] for digits in CLEAR_DIGITS]


@pytest.fixture(scope="session")
def receiver():
    with Receiver() as running:
        running.secret = SECRET
        yield running
        running.shutdown()


@pytest.fixture(scope="session")
def server(receiver):
    """A call may ask it for `model=toy`."""
    webhook = {"webhook_url": receiver.url, "webhook_secret": SECRET, "webhook_attempts": 3}
    with serving(models=f"toy={toy_path()}", log_level="debug", **webhook) as running:
        yield running
