"""Sounds that are not speech, made from scratch: what a line carries even if the corpus has no noise in it."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE

_SIGNALS = [(440, 480), (350, 440), (480, 620), (400, 450), (425,), (400,), (1000,), (1100,), (2100,)]


def random_gains(rng: Generator, hertz: Floats, spread_db: float) -> Floats:
    """A smooth random frequency response: a tilt and a few bumps."""
    knots = int(rng.integers(4, 14))
    decibels = rng.normal(0, spread_db, knots) + np.linspace(-1, 1, knots) * rng.normal(0, 1.3 * spread_db)
    where = 700 * np.expm1(np.linspace(0, np.log1p(4000 / 700), knots))
    return np.interp(hertz, where, 10 ** (decibels / 20)).astype(np.float32)


def coloured_noise(rng: Generator, count: int) -> Floats:
    size = fft.next_fast_len(count, real=True)
    hertz = fft.rfftfreq(size, 1 / SAMPLE_RATE).astype(np.float32)
    gains = random_gains(rng, hertz, 4) * (hertz + 100) ** np.float32(-rng.uniform(0, 1))
    noise: Floats = fft.irfft(rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64) * gains, size)[:count]
    if rng.random() < 0.3:
        noise *= np.interp(np.arange(count), np.linspace(0, count, 12), np.exp(rng.normal(0, 0.6, 12)))
    return noise


def hum(rng: Generator, count: int) -> Floats:
    period = int(rng.choice([160, 133, 80, 67, int(rng.integers(20, 200))]))
    return np.resize(np.convolve(rng.standard_normal(period), np.ones(rng.integers(1, 8)), "same"), count)


def tones(rng: Generator, count: int) -> Floats:
    """Key presses, call-progress signals or beeps."""
    out = np.zeros(count, np.float32)
    keys = rng.random() < 0.5
    signal = _SIGNALS[rng.integers(len(_SIGNALS))] if rng.random() < 0.7 else (rng.uniform(300, 3200),)
    at = 0
    while at < count:
        length = min(count - at, int(rng.uniform(0.04, 0.3 if keys else 2) * SAMPLE_RATE))
        pair = rng.choice([697, 770, 852, 941]), rng.choice([1209, 1336, 1477, 1633])
        for hertz in pair if keys else signal:
            out[at : at + length] += rng.uniform(0.6, 1) * _sine(hertz, length)
        at += length + int(rng.uniform(0.04, 0.3) * SAMPLE_RATE)
    return out


def clicks(rng: Generator, count: int) -> Floats:
    out = np.zeros(count, np.float32)
    for at in rng.integers(0, count, rng.integers(1, 3 + count // 2000)):
        length = min(count - at, int(rng.integers(2, 400)))
        ring = _sine(rng.uniform(200, 3000), length) * rng.random() + rng.standard_normal(length) * rng.random()
        out[at : at + length] += ring * np.exp(-5 * np.arange(length) / length)
    return out


def breath(rng: Generator, count: int) -> Floats:
    """Noise that swells and fades like a breath, or bursts and dies like a cough."""
    time = np.linspace(0, 1, count)
    peak = rng.choice([0.04, 0.5])
    shaped: Floats = coloured_noise(rng, count) * np.minimum(time / peak, (1 - time) / (1 - peak)) ** rng.uniform(1, 3)
    return shaped


def laugh(rng: Generator, count: int, vowel: Floats) -> Floats:
    """Breathy bursts of one vowel, about five a second, that fall in pitch and die away."""
    out, period, pitch = np.zeros(count, np.float32), int(rng.uniform(0.16, 0.28) * SAMPLE_RATE), rng.uniform(1, 1.7)
    breathiness, fading = rng.uniform(0.2, 1.5), rng.uniform(0.7, 1)
    for burst, at in enumerate(range(0, min(count, period * int(rng.integers(2, 9))), period)):
        voiced = np.interp(np.arange(0, len(vowel), pitch * 0.96**burst), np.arange(len(vowel)), vowel)[: period // 2]
        sound = whisper(rng, period, vowel) * np.hanning(period) * breathiness
        sound[period // 3 : period // 3 + len(voiced)] += voiced * np.hanning(len(voiced)) / (vowel.std() + 1e-9)
        out[at : at + period] = sound[: count - at] * fading**burst
    return out


def sigh(rng: Generator, count: int, vowel: Floats) -> Floats:
    time = np.linspace(0, 1, count)
    shaped: Floats = whisper(rng, count, vowel) * np.minimum(time / rng.uniform(0.05, 0.3), 1) * (1 - time) ** 2
    return shaped.astype(np.float32)


def whisper(rng: Generator, count: int, vowel: Floats) -> Floats:
    """Noise of unit level with the vowel's formants."""
    noise = np.convolve(rng.standard_normal(count), (vowel[:48] * np.hanning(48)))[:count]
    return np.asarray(noise / (noise.std() + 1e-9))


def _sine(hertz: float, count: int) -> Floats:
    return np.asarray(np.sin(np.arange(count, dtype=np.float32) * np.float32(2 * np.pi * hertz / SAMPLE_RATE)))
