"""Each way to conceal a loss must keep the audio that arrived, and not the audio that was lost."""

import numpy as np
import pytest

from digitline.training.augment.concealment import concealers, plain_join

TIMES = np.arange(12000) / 8000
LOST = range(4000, 6400)


def vowel(pitch):
    return sum(np.sin(2 * np.pi * pitch * n * TIMES) / (10 * n * n) for n in range(1, 8)).astype(np.float32)


def pitch_of(samples):
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 8000))
    return int(spectrum.argmax())


@pytest.mark.parametrize("conceal", concealers(), ids=lambda conceal: conceal.__name__)
@pytest.mark.parametrize("seed", range(3))
def test_what_was_lost_is_not_played(conceal, seed):
    sent, other = vowel(200), vowel(200)
    other[LOST.start + 160 : LOST.stop - 160] = vowel(290)[LOST.start + 160 : LOST.stop - 160]
    played, without_loss = (conceal(other, lost, np.random.default_rng(seed)) for lost in (LOST, range(0)))
    assert len(played) == len(sent) - len(LOST) * (conceal is plain_join)
    assert pitch_of(played[1000:3800]) == pitch_of(played[-2800:]) == 200
    assert pitch_of(without_loss[4400:6000]) == 290
    if conceal.__name__ != "comfort_noise":  # here the line's quietest sound is a vowel too
        assert abs(pitch_of(played[4400:6000]) - 290) > 5
