"""The pitch among the `mfcc-pitch` features."""

import numpy as np
import pytest

from digitline.features.spec import CEPSTRA, Features
from support.speech import SAMPLE, silence


def voice(hertz):
    """The harmonics that a telephone lets through. They lack the fundamental."""
    phase = 2 * np.pi * np.cumsum(hertz) / 8000
    return sum(0.1 / n * np.sin(n * phase) for n in range(2, 9))


def pitch_of(samples):
    return Features("mfcc-pitch").slices(samples)[:, CEPSTRA:].T


@pytest.mark.parametrize(("start", "end"), [(90, 130), (140, 100), (200, 280), (240, 240)])
def test_it_follows_a_tone(start, end):
    voicing, height, change = pitch_of(voice(np.geomspace(start, end, 4000)))[:, 6:]
    rise = np.log(end / start) / 50
    assert voicing.min() > 1
    assert change.mean() / 40 == pytest.approx(rise, abs=0.001)
    assert height[-1] / 5 == pytest.approx(23 * rise, abs=0.03)


@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_and_noise_have_no_voice(level):
    found = pitch_of(silence(1, level))
    assert np.isfinite(found).all()
    assert found[0].mean() < 0.7


def test_the_cepstra_are_those_of_mfcc():
    assert np.array_equal(Features("mfcc-pitch").slices(SAMPLE)[:, :CEPSTRA], Features("mfcc").slices(SAMPLE))
