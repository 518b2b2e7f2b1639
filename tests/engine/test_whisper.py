"""Digitline's own runtime for Whisper, against CTranslate2."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from digitline.acoustics.encoder import BANDS, WIDTH, Encoder, mel_power
from digitline.acoustics.scorer import usable_kernels
from digitline.acoustics.tokens import Tokens
from digitline.acoustics.whisper.runtimes import LibraryRuntime, OwnRuntime
from digitline.models.files import load_model
from support.speech import SAMPLE, synthetic_clips

pytestmark = pytest.mark.skipif(len(usable_kernels()) == 1, reason="this CPU has no AVX2")


@pytest.fixture(scope="module")
def own(encoder_folder):
    return OwnRuntime(encoder_folder, "avx2")


@pytest.fixture(scope="module")
def library(encoder_folder):
    return LibraryRuntime(encoder_folder)


@pytest.fixture(scope="module")
def tokens(encoder_folder):
    return Tokens(encoder_folder)


def spectrogram(samples):
    logs = np.log10(mel_power(samples) + 1e-12)
    return np.float32((np.maximum(logs - logs.max(), -8) + 5) / 4)


def steered(runtime, samples):
    return load_model("en").second_pass.adapter.apply(runtime.encode(spectrogram(samples)), "digits")


@pytest.mark.parametrize("slices", [1, 2, 7, 126, 129, 180])
def test_the_encoders_agree_at_any_length(own, library, slices):
    given = spectrogram(SAMPLE)[20 : 20 + slices]
    found, expected = own.encode(given), library.encode(given)
    assert found.shape == expected.shape == ((slices + 1) // 2, WIDTH)
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.97


def test_the_decoders_write_the_same_from_the_same_logits(own, library, tokens):
    for clip in synthetic_clips("digits", 6):
        given = steered(own, clip.samples), tokens.start("en"), 40, tokens.numerals
        found, expected = own.generate(*given), library.generate(*given)
        assert found.tokens == expected.tokens and len(found.logits) == len(found.tokens) + 1
        for ours, theirs in zip(found.logits, expected.logits, strict=True):
            allowed = theirs > -1e4
            assert np.array_equal(ours > -1e4, allowed)
            assert np.corrcoef(ours[allowed], theirs[allowed])[0, 1] > 0.9


def test_both_follow_a_written_prompt_and_stop_at_the_limit(own, library, tokens):
    encoded = own.encode(spectrogram(np.pad(SAMPLE, (0, 240_000 - len(SAMPLE)))))
    given = encoded, tokens.start("en", "Nine, eight, seven."), 3, tokens.numerals
    assert own.generate(*given).tokens == library.generate(*given).tokens
    assert len(own.generate(*given).tokens) == 3


def test_every_cpu_and_every_thread_gets_the_same_bits(own, tokens, encoder_folder):
    def run(runtime):
        return runtime.generate(steered(runtime, SAMPLE[:16000]), tokens.start("en"), 4, []).logits

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(run, [OwnRuntime(encoder_folder, usable_kernels()[-1]), own, own])
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("shape", [(0, BANDS), (3001, BANDS), (10, BANDS - 1), (10,)])
def test_a_spectrogram_of_the_wrong_shape_is_refused(own, shape):
    with pytest.raises(ValueError, match="the encoder takes"):
        own.encode(np.zeros(shape, np.float32))


@pytest.mark.parametrize(
    ("shape", "start", "limit"),
    [
        ((0, WIDTH), [1], 5),
        ((9, 80), [1], 5),
        ((3001, WIDTH), [1], 5),
        ((9, WIDTH), [1], 448),
        ((9, WIDTH), [], 5),
        ((9, WIDTH), [-1], 5),
        ((9, WIDTH), [51865], 5),
    ],
)
def test_the_decoder_refuses_what_it_has_no_room_for(own, shape, start, limit):
    with pytest.raises(ValueError, match=r"frames|token"):
        own.generate(np.zeros(shape, np.float32), start, limit, [])


@pytest.mark.parametrize("ids", ["[51865]", "7", '["a"]'])
def test_a_damaged_list_of_tokens_is_found_at_the_start(encoder_folder, tmp_path, ids):
    (tmp_path / "model.bin").symlink_to(encoder_folder / "model.bin")
    (tmp_path / "config.json").write_text(f'{{"suppress_ids": {ids}}}')
    with pytest.raises(ValueError, match=r"config\.json is damaged"):
        OwnRuntime(tmp_path, "avx2")


def test_the_library_runs_where_the_kernels_are_portable(encoder_folder, monkeypatch):
    monkeypatch.delenv("DIGITLINE_KERNELS", raising=False)
    assert isinstance(Encoder(encoder_folder).runtime, OwnRuntime)
    monkeypatch.setenv("DIGITLINE_KERNELS", "portable")
    assert isinstance(Encoder(encoder_folder).runtime, LibraryRuntime)
