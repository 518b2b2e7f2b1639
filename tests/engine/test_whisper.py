"""Digitline's own runtime for Whisper, against CTranslate2 and against itself on other kernels."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

from digitline import ModelError
from digitline.acoustics.encoder import BANDS, Encoder, mel_power
from digitline.acoustics.scorer import usable_kernels
from digitline.acoustics.whisper.changes import MATRICES, EncoderChanges
from digitline.acoustics.whisper.transformer import DecoderRun
from digitline.acoustics.whisper.trie import Trie
from digitline.acoustics.whisper.weights import WIDTH, map_weights
from digitline.models.files import load_model
from support.library_whisper import LibraryWhisper, Written
from support.speech import SAMPLE, synthetic_clips

load = cache(Encoder)


@pytest.fixture(scope="module", params=sorted({"portable", usable_kernels()[-1]}))
def each(request, encoder_folder):
    return load(encoder_folder, request.param)


@pytest.fixture(scope="module")
def own(encoder_folder):
    yield load(encoder_folder, usable_kernels()[-1])
    load.cache_clear()


@pytest.fixture(scope="module")
def library(encoder_folder):
    return LibraryWhisper(encoder_folder)


@pytest.fixture(scope="module")
def second():
    return load_model("en").second_pass


def spectrogram(samples):
    logs = np.log10(mel_power(samples) + 1e-12)
    return np.float32((np.maximum(logs - logs.max(), -8) + 5) / 4)


def steered(encoder, second, samples):
    return second.adapter.apply(encoder.adapted(second.changes).encode(mel_power(samples)), "digits")


def write(encoder, attended, start, limit):
    """The tokens, and the logits that each of them and the end were chosen from."""
    tokens, _ = Trie(encoder.whisper.decoder, attended, encoder.whisper.rules).write(start, limit)
    run = DecoderRun(encoder.whisper.decoder, attended)
    run.feed(range(-1, len(start) + len(tokens) - 1), [*start, *tokens])
    logits = run.logits(range(len(start) - 1, run.size))
    logits[0, encoder.whisper.rules.not_first] = -np.inf
    return Written(tokens, logits)


def changes(size=0.0, halved_after=0, **other):
    rng = np.random.default_rng(0)
    down = tuple(np.float16(rng.normal(0, size, (2, inputs))) for _, inputs in MATRICES.values())
    up = tuple(np.float16(rng.normal(0, size, (outputs, 2))) for outputs, _ in MATRICES.values())
    return EncoderChanges(**{"down": down, "up": up, "halved_after": halved_after, **other})


@pytest.mark.parametrize("slices", [1, 2, 7, 126, 129, 180])
def test_the_encoders_agree_at_any_length(each, library, slices):
    given = spectrogram(SAMPLE)[20 : 20 + slices]
    found, expected = each.whisper.encoder.encode(given), library.encode(given)
    assert found.shape == expected.shape == ((slices + 1) // 2, WIDTH)
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.97


def test_the_decoders_write_the_same_from_the_same_logits(each, own, library, second):
    tokens = each.whisper.tokens
    for clip in synthetic_clips("digits", 4):
        given = steered(own, second, clip.samples), tokens.start("en"), 40
        found, expected = write(each, *given), library.write(*given, tokens.numerals)
        assert found.tokens == expected.tokens
        for ours, theirs in zip(found.logits, expected.logits, strict=True):
            allowed = theirs > -1e4
            assert np.array_equal(ours > -1e4, allowed)
            assert np.corrcoef(ours[allowed], theirs[allowed])[0, 1] > 0.9


def test_both_follow_a_written_prompt_and_stop_at_the_limit(own, library):
    encoded, tokens = own.encode(mel_power(np.pad(SAMPLE, (0, 240_000 - len(SAMPLE))))), own.whisper.tokens
    given = encoded, tokens.start("en", "Nine, eight, seven."), 3
    found = write(own, *given).tokens
    assert len(found) == 3 and found == library.write(*given, tokens.numerals).tokens


def logits_of_the_sample(encoder, second):
    return write(encoder, steered(encoder, second, SAMPLE[:16000]), encoder.whisper.tokens.start("en"), 4).logits


def test_every_thread_gets_the_same_bits(own, second):
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(logits_of_the_sample, [own] * 3, [second] * 3)
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.skipif("avx512" not in usable_kernels(), reason="this CPU has no AVX-512 to compare with AVX2")
def test_avx2_and_avx512_give_the_same_bits(encoder_folder, second):
    assert np.array_equal(*(logits_of_the_sample(load(encoder_folder, name), second) for name in ("avx2", "avx512")))


def test_a_node_depends_on_its_ancestors_alone(each):
    rng, decoder = np.random.default_rng(0), each.whisper.decoder
    attended, tokens = np.float32(rng.normal(size=(9, WIDTH))), rng.integers(0, 50000, 23).tolist()
    parents = [int(rng.integers(-1, node)) for node in range(len(tokens))]
    tree = DecoderRun(decoder, attended)
    tree.feed(parents[:6], tokens[:6])
    tree.feed(parents[6:], tokens[6:])
    for node, logits in list(enumerate(tree.logits(range(len(tokens)))))[::4]:
        path, alone = [node], DecoderRun(decoder, attended)
        while parents[path[0]] >= 0:
            path.insert(0, parents[path[0]])
        for place, earlier in enumerate(path):
            alone.feed([place - 1], [tokens[earlier]])
        assert np.array_equal(alone.logits([len(path) - 1])[0], logits)
        assert [tree.logit(node, token) for token in (0, 777, 51864)] == logits[[0, 777, 51864]].tolist()


def test_changes_are_added_to_the_weights(encoder_folder):
    made, weights = changes(0.1), map_weights(encoder_folder, "encoder")
    changed = made.add_to(weights)
    assert {name for name in weights if changed[name] is not weights[name]} == set(MATRICES)
    for name, down, up in zip(MATRICES, made.down, made.up, strict=True):
        assert np.allclose(changed[name], weights[name] + np.float32(up) @ np.float32(down), atol=1e-6)


def test_an_adapted_encoder_is_made_once_and_goes_with_its_model(own):
    power, made = mel_power(SAMPLE[:8000]), changes(0.05)
    before = own.encode(power)
    adapted = own.adapted(made)
    assert not np.allclose(adapted.encode(power), before, atol=0.1)
    assert np.array_equal(own.encode(power), before) and np.array_equal(adapted.adapted(None).encode(power), before)
    assert own.whisper.changed(made) is adapted.whisper.changed(made)
    kept = weakref.ref(made)
    del made
    gc.collect()
    assert kept() is None


def test_halved_frames_are_given_twice(own):
    halved = own.adapted(changes(halved_after=5))
    for frames in 1, 2, 51:
        power = mel_power(SAMPLE)[20 : 20 + 2 * frames]
        found, whole = halved.encode(power), own.encode(power)
        assert found.shape == whole.shape and np.array_equal(found[1::2], found[:-1:2])
        assert np.corrcoef(found.ravel(), whole.ravel())[0, 1] > 0.8


@pytest.mark.parametrize(
    "fault",
    [{"halved_after": 7}, {"up": ()}, {"up": changes().down}, {"up": tuple(up * np.nan for up in changes().up)}],
)
def test_changes_that_do_not_fit_are_refused(fault):
    with pytest.raises(ModelError, match=r"change|halved"):
        changes(**fault)


@pytest.mark.parametrize("shape", [(0, BANDS), (3001, BANDS), (10, BANDS - 1), (10,)])
def test_a_spectrogram_of_the_wrong_shape_is_refused(own, shape):
    with pytest.raises(ValueError, match="the encoder takes"):
        own.whisper.encoder.encode(np.zeros(shape, np.float32))


@pytest.mark.parametrize(
    ("shape", "parents", "tokens"),
    [
        ((0, WIDTH), [-1], [1]),
        ((9, 80), [-1], [1]),
        ((3009, WIDTH), [-1], [1]),
        ((9, WIDTH), range(-1, 448), [1] * 449),
        ((9, WIDTH), [0], [1]),
        ((9, WIDTH), [-2], [1]),
        ((9, WIDTH), [-1], [-1]),
        ((9, WIDTH), [-1], [51865]),
    ],
)
def test_the_decoder_refuses_what_it_has_no_room_for(own, shape, parents, tokens):
    with pytest.raises(ValueError, match=r"frames|token"):
        DecoderRun(own.whisper.decoder, np.zeros(shape, np.float32)).feed(parents, tokens)
