"""Damaged input gives a Digitline error or a result, and nothing else. `make sanitize` runs this under ASan."""

import asyncio
import json
from contextlib import suppress
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import safetensors
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st

from digitline import DigitlineError, ModelError, Options, Recognizer
from digitline.models.files import _checksum, load_model, shipped_models
from digitline.options import OPTION_HELP
from digitline.search.beam import BeamSearch
from digitline.search.nbest import NBest
from digitline_server.calls.line import Signal
from digitline_server.calls.session import Session
from digitline_server.gateways import GATEWAYS
from digitline_server.settings import Settings
from digitline_server.worker.worker import Worker
from support.calls import OPENINGS
from support.recordings import RECORDINGS
from support.speech import DATA, SAMPLE, file_bytes, finals, hear, pcm

MODELS = [shipped_models()["en"], DATA / "format-1.dlm"]
SCALARS = st.none() | st.booleans() | st.integers() | st.integers(-2, 70) | st.floats() | st.text(max_size=8)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=4,
)
WILD = [np.nan, np.inf, -np.inf, 0, 1, -1, 1e38, 1e-40]


def assert_sound(results):
    assert results
    for result in results:
        json.dumps(result.to_dict(), allow_nan=False)
        assert 0 <= result.confidence <= 1
        assert 0 <= result.start <= result.end
        assert bool(result.digits) == (result.status == "match")


def mutate(data, tree):
    """The JSON with one value, at any depth, replaced or removed."""
    if not isinstance(tree, dict | list) or not tree:
        return data.draw(VALUES)
    tree = tree.copy()
    key = data.draw(st.sampled_from(list(tree) if isinstance(tree, dict) else range(len(tree))))
    match data.draw(st.integers(0, 7)):
        case 7:
            del tree[key]
        case 6:
            tree[key] = data.draw(VALUES)
        case _:
            tree[key] = mutate(data, tree[key])
    return tree


@cache
def recording(name):
    return RECORDINGS[name](SAMPLE[:6000])


@given(st.dictionaries(st.sampled_from([*OPTION_HELP, "self"]), VALUES, max_size=3))
def test_options(recognizer, options):
    with suppress(DigitlineError):
        assert_sound(finals(hear(recognizer, SAMPLE[:6000], **Options.parse(options).changes())))


@given(st.text(r"019\d.[]^$-(){},|*+?:", max_size=16))
def test_patterns(recognizer, pattern):
    with suppress(DigitlineError):
        assert_sound(finals(hear(recognizer, SAMPLE[:6000], pattern=pattern)))


@given(
    st.sampled_from(list(RECORDINGS)),
    st.lists(st.tuples(st.integers(0, 90) | st.integers(0, 3000), st.integers(0, 255)), max_size=4),
)
def test_files_and_streamed_headers(recognizer, name, changes):
    data = bytearray(recording(name))
    for at, byte in changes:
        data[at % len(data)] = byte
    with suppress(DigitlineError):
        assert_sound(recognizer.recognize(data).numbers)
    with suppress(DigitlineError):
        stream = recognizer.stream()
        assert_sound(finals(stream.feed(data[:20000]) + stream.finish()))


@pytest.mark.parametrize("model", MODELS, ids=["network", "mixtures"])
@pytest.mark.parametrize("value", WILD)
def test_wild_samples(model, value):
    constant = np.full(16000, value, np.float32)
    for samples in (
        constant,
        constant * np.resize([1, -1], 16000),
        np.where(np.arange(16000) % 999, SAMPLE[:16000], value),
    ):
        assert_sound(Recognizer(model).recognize(file_bytes(samples, subtype="FLOAT")).numbers)


@given(st.integers(0, 2**32), st.sampled_from(WILD), st.sampled_from([0, 0.01, 0.5, 1]), st.sampled_from([0, 0.1, 30]))
def test_wild_scores(seed, value, share, spread):
    model, rng = load_model("en"), np.random.default_rng(seed)
    scores = rng.normal(0, spread, (400, model.scorer.states)).astype(np.float32)
    scores[rng.random(scores.shape) < share] = value
    search = BeamSearch(model.tables)
    search.run(scores)
    nbest = NBest(search, 100)
    assert nbest.hypotheses()
    assert nbest.segments(0)[-1].end == search.frame


@given(st.sampled_from(MODELS), st.data())
def test_model_files(tmp_path_factory, source, data):
    """The checksum is mended, so that the damage reaches the checks behind it."""
    arrays = {name: array.copy() for name, array in safetensors.numpy.load_file(source).items()}
    with safetensors.safe_open(source, "numpy") as file:
        header = json.loads(file.metadata()["digitline"])
    name = data.draw(st.sampled_from(sorted(arrays)))
    array = arrays[name]
    match data.draw(st.integers(0, 5)):
        case 0:
            choices = [*WILD, 9e5, -9e5] if array.dtype == np.float32 else [-128, -1, 0, 3, 127]
            array.flat[:: data.draw(st.sampled_from([1, 7, array.size]))] = data.draw(st.sampled_from(choices))
        case 1:
            arrays[name] = np.ascontiguousarray(
                data.draw(st.sampled_from([array[1:], array.T, array.ravel(), array.astype("f8")]))
            )
        case _:
            header["model"] = mutate(data, header["model"])
    header["checksum"] = _checksum(header["model"], arrays)
    path = tmp_path_factory.getbasetemp() / "fuzzed.dlm"
    safetensors.numpy.save_file(arrays, path, {"digitline": json.dumps(header)})
    with suppress(ModelError):
        assert_sound(finals(hear(Recognizer(path), SAMPLE, alternatives=5)))


@pytest.fixture(scope="module")
def worker():
    return Worker(Settings())


def converse(gateway, script):
    """Hand the messages to a session as a line would, and hang up. Returns the replies, and the error that ended it."""
    messages, replies, errors = iter(script), [], []

    async def receive():
        message = next(messages, Signal.HANG_UP)
        return message if isinstance(message, bytes | Signal) else json.dumps(message)

    async def send(text):
        return replies.append(json.loads(text)) or True

    async def close(error):
        errors.append(error)

    async def run():
        line = SimpleNamespace(receive=receive, send=send, close=close, set_taker=lambda taker: None)
        await Session(gateway.worker, gateway, line).run()

    asyncio.run(run())
    return replies, errors[0] if errors else None


@pytest.mark.parametrize("kind", GATEWAYS, ids=lambda kind: kind.name)
@given(data=st.data())
def test_messages(worker, kind, data):
    script = list(OPENINGS[kind.name])
    at = data.draw(st.integers(0, len(script) - 1))
    script[at] = data.draw(st.sampled_from([mutate(data, script[at]), script[at - 1], pcm(SAMPLE[:801])]))
    posts, gateway = [], kind(worker, {})
    worker.webhook = SimpleNamespace(post=lambda payload, after: posts.append(payload))
    replies, error = converse(gateway, script)
    assert all(isinstance(reply, dict) for reply in replies)
    assert error is None or error.code in ("bad_message", "bad_option", "bad_audio")
    if not kind.by_webhook:
        assert posts == []
        return
    assert replies == []
    assert posts or error or not gateway.started  # a call that began and ended well is always told to the application
    for sequence, post in enumerate(posts, 1):
        json.dumps(post, allow_nan=False)
        assert (post["sequence"], post["gateway"], post["call_id"]) == (sequence, kind.name, gateway.call_id)
        assert (post["status"], post["value"]) in (("no_input", ""), ("no_match", "")) or post["source"] == "dtmf"
        assert 0 <= post["start"] <= post["end"]
