"""The front end and the scorers, against plain NumPy, and the vector kernels against the portable ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from digitline import Recognizer
from digitline.acoustics.mixtures import Mixtures
from digitline.acoustics.network import Layer, Network
from digitline.acoustics.scorer import usable_kernels
from digitline.features.fft import spectra_of
from digitline.features.spec import Features, _mel_bank
from digitline.models.files import load_model, shipped_models
from support.speech import SAMPLE, SAMPLE_DIGITS, digits_in, synthetic_clips, tone


def test_log_mel_bands_match_numpy():
    emphasised = np.concatenate([np.zeros(120), SAMPLE - 0.97 * np.append(0, SAMPLE[:-1])])
    window = np.hanning(202)[1:-1]
    slices = np.lib.stride_tricks.sliding_window_view(emphasised, 200)[::80] * window / np.sqrt(128 * window @ window)
    expected = np.log(np.abs(np.fft.rfft(slices, 256)) ** 2 @ _mel_bank(0)[0].T + 2e-10)
    found = Features("logmel").slices(SAMPLE)
    level = found[:, 32:] / 0.3 - 7
    assert found[:, :32] / 0.3 - 8 == pytest.approx(np.maximum(expected - level, -15), abs=0.01)


def test_both_forms_of_the_transform_give_the_same_bits():
    pair = np.random.default_rng(0).normal(size=(2, 256))
    assert np.array_equal(spectra_of(pair), spectra_of(pair, portable=True))
    assert spectra_of(pair) == pytest.approx(np.abs(np.fft.rfft(pair)) ** 2, abs=0.01)


def test_the_level_is_that_of_the_signal():
    level = Features("logmel").slices(tone(0.2, (1000, 0.1)))[-1, 32] / 0.3 - 7
    assert 10 * level / np.log(10) == pytest.approx(-23, abs=0.5)


@pytest.mark.parametrize(("kind", "size", "columns"), [("logmel", 66, 32), ("mfcc", 39, 39), ("plp-mfcc", 130, 130)])
def test_features_ignore_the_level_from_the_first_frame(kind, size, columns):
    speech = SAMPLE[np.argmax(np.abs(SAMPLE) > 0.1) :][:3200]
    loud, quiet = (Features(kind).compute(speech * gain) for gain in (2, 0.5))
    assert loud.shape == (20, size)
    assert np.abs(loud - quiet)[:, :columns].mean() < 0.02 * np.abs(loud[:, :columns]).mean()


@given(st.integers(0, 2**32), st.lists(st.integers(1, 20), min_size=1, max_size=9), st.integers(1, 40))
def test_mixtures_match_numpy(seed, sizes, inputs):
    rng, count = np.random.default_rng(seed), sum(sizes)
    weights, means, variances = (
        rng.normal(size=count),
        rng.normal(size=(count, inputs)),
        rng.uniform(0.2, 3, (count, inputs)),
    )
    mixtures = Mixtures(np.int32(sizes), np.float32(weights), np.float32(means), np.float32(variances))
    frames = rng.normal(size=(5, inputs)).astype(np.float32)
    densities = weights + norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(2)
    expected = np.stack([logsumexp(own, 1) for own in np.split(densities, np.cumsum(sizes)[:-1], 1)], 1)
    for kernels in usable_kernels():
        assert mixtures.scorer(kernels).score(frames) == pytest.approx(expected, abs=0.02)


@settings(max_examples=50)
@given(st.integers(0, 2**32), st.integers(2, 70), st.integers(1, 70), st.integers(1, 4), st.integers(1, 3))
def test_a_layer_of_any_shape_matches_numpy(seed, inputs, outputs, taps, spacing):
    rng = np.random.default_rng(seed)
    ahead, reach = int(rng.integers((taps - 1) * spacing + 1)), (taps - 1) * spacing
    weights = rng.choice([-63, 63, 17], (outputs, taps * inputs)).astype(np.int8)
    scales, biases = np.float32(rng.uniform(0.001, 0.002, outputs)), np.float32(rng.normal(size=outputs))
    frames = rng.uniform(-1, 2, (30, inputs)).astype(np.float32)
    padded = np.pad(frames, [(reach - ahead, 0), (0, 0)])
    gathered = np.hstack([padded[tap * spacing : tap * spacing + 30 - ahead] for tap in range(taps)])
    expected = gathered @ (weights * scales[:, None]).T + biases
    network = Network((Layer(weights, scales, biases, taps, spacing, ahead, "linear", False),))
    for kernels in usable_kernels():
        assert network.scorer(kernels).score(frames) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("kernels", usable_kernels())
def test_a_frame_scores_the_same_whatever_it_is_batched_with(kernels):
    model = load_model("en")
    scorer, features = model.acoustics.scorer(kernels), model.features.compute(SAMPLE)[20:60]
    whole = scorer.score(features)
    for frames in range(1, len(features)):
        assert np.array_equal(scorer.score(features[:frames]), whole[: max(0, frames - scorer.delay)])


def test_the_shipped_model_looks_at_most_200_ms_ahead():
    model = load_model("en")
    assert 20 * (model.scorer.delay + model.features.analysis.delay) <= 200


def test_the_portable_kernels_hear_the_same(recognizer, monkeypatch):
    monkeypatch.setenv("DIGITLINE_KERNELS", "portable")
    assert load_model("en").scorer.kernels == "portable"
    portable = Recognizer(shipped_models()["en"])
    assert digits_in(portable, SAMPLE) == SAMPLE_DIGITS
    said = synthetic_clips("digits", 15)
    assert [digits_in(portable, c.samples) for c in said] == [digits_in(recognizer, c.samples) for c in said]


@pytest.mark.parametrize("level", [0, 26, 27, 33, 127])
def test_sums_in_16_bits_never_overflow(level):
    """The AVX2 kernel keeps a run of 16 levels in 16 bits if they add up to 520 at most, as 127 and 15 times 26 do."""
    weights = np.repeat(np.int8([[63], [-63]]), 64, axis=1)
    layer = Layer(weights, np.full(2, 1e-3, np.float32), np.zeros(2, np.float32), 1, 1, 0, "linear", False)
    frames = np.full((7, 64), level, np.float32)
    frames[:, 0], frames[:, -1], frames[2, 1:] = 127, 0, 0
    for kernels in usable_kernels():
        assert Network((layer,)).scorer(kernels).score(frames) == pytest.approx(frames @ weights.T * 1e-3, abs=0.01)
