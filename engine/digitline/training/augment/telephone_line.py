"""A random telephone line: room, background, handset, level, codec and network."""

import io
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, cast

import av
import numpy as np
import soundfile
from numpy.random import Generator
from scipy import fft

from digitline.audio.codecs import decode, encode
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.search.topology import PAUSE
from digitline.search.trellis import runs
from digitline.training.augment import generated_noise
from digitline.training.augment.music import music
from digitline.training.data.clips import Clip

_AMR_DELAY = 40
_VOWEL = 800
"""Samples of the loudest sound of a word, from which a laugh or a sigh is made."""


def rms(samples: Floats) -> float:
    return float(np.sqrt(samples @ samples / max(1, len(samples)))) + 1e-9


def pauses_of(clips: Sequence[Clip]) -> list[Floats]:
    """For each speaker, the sound of their line: all the pauses of their clips, away from the words."""
    pauses: dict[str, list[Floats]] = defaultdict(list)
    for clip in clips:
        starts, ends = runs((clip.positions == PAUSE).astype(int))
        for start, end in zip(starts + 2, ends - 3, strict=True):
            if end - start >= 3 and clip.positions[start] == PAUSE:
                pauses[clip.speaker].append(clip.samples(start * FRAME_SAMPLES, end * FRAME_SAMPLES))
    lines = []
    for own in pauses.values():
        usual = np.median([rms(pause) for pause in own])  # a loud pause may hold a word that the transcript lacks
        lines.append(np.concatenate([pause for pause in own if rms(pause) <= 1.5 * usual]))
    return [line for line in lines if len(line) >= SAMPLE_RATE // 2 and line.any()]


class TelephoneLine:
    """Takes speech whose words have a level of about 1."""

    def __init__(
        self,
        noises: Sequence[Clip],
        voices: Sequence[Clip],
        real_lines: Sequence[Floats] = (),
        talkers: Sequence[Clip] = (),
    ) -> None:
        """`voices` say no digits, and make babble. `talkers` may say anything."""
        self._noises, self._voices, self._real_lines, self._talkers = noises, voices, real_lines, talkers or voices

    def carry(self, speech: Floats, rng: Generator, harsh: bool) -> Floats:
        samples: Floats = speech.astype(np.float32)
        if rng.random() < (0.3 if harsh else 0.1):
            samples = _reverberate(samples, rng)
        if rng.random() < 0.85:
            ratio_db = rng.triangular(0, 10, 32) if harsh else rng.uniform(22, 50)
            samples += self._background(rng, len(samples)) * np.float32(10 ** (-ratio_db / 20))
        if self._real_lines and rng.random() < 0.3:
            line = self._real_lines[int(rng.integers(len(self._real_lines)))]
            noise = np.resize(np.roll(line, rng.integers(len(line))), len(samples))
            samples += noise * np.float32(10 ** (-rng.uniform(10, 35) / 20) / rms(noise))
        before = rms(samples)
        if harsh and rng.random() < 0.2:
            samples = _compress(samples, rng)
        samples = _handset(samples, rng, 4 if harsh else 2.5)
        samples *= np.float32(before / rms(samples) * 10 ** (rng.uniform(-50, -10) / 20))
        if harsh and rng.random() < 0.1:
            limit = np.abs(samples).max() * rng.uniform(0.1, 0.6) + 1e-9
            samples = np.clip(samples / limit, -1, 1) * np.float32(rng.choice([1, rng.uniform(0.1, 1)]))
        samples = np.clip(samples, -1, 32767 / 32768)
        if harsh and rng.random() < 0.36:
            samples = _amr(samples, rng) if rng.random() < 0.4 else _gsm(samples)
        elif rng.random() < 0.8:
            encoding = "mulaw" if rng.random() < 0.7 else "alaw"
            samples = decode(encode(samples, encoding), encoding)
        if harsh and rng.random() < 0.1:
            _lose_packets(samples, rng)
        return samples

    def sound(self, rng: Generator, count: int) -> Floats:
        """Something in the foreground that is not speech."""
        draw = rng.random()
        if self._noises and draw < 0.48:
            return self._recorded(rng, count)
        if draw > 0.66:
            tune = music(rng, count)
            return _reverberate(tune, rng) if rng.random() < 0.5 else tune
        if draw > 0.6:
            voice = _looped(self._voices[int(rng.integers(len(self._voices)))], rng, 20 * _VOWEL).reshape(-1, _VOWEL)
            maker = generated_noise.laugh if rng.random() < 0.6 else generated_noise.sigh
            vowel: Floats = voice[voice.var(1).argmax()]
            return maker(rng, count, vowel)
        makers = generated_noise.tones, generated_noise.tones, generated_noise.clicks, generated_noise.breath
        return makers[rng.integers(len(makers))](rng, count)

    def talker(self, rng: Generator, count: int) -> Floats:
        """One voice, fainter than a caller's weakest digit."""
        clip = self._talkers[int(rng.integers(len(self._talkers)))]
        return _looped(clip, rng, count) * np.float32(10 ** (-rng.uniform(20, 34) / 20) / rms(clip.samples()))

    def _background(self, rng: Generator, count: int) -> Floats:
        total = np.zeros(count, np.float32)
        for layer in range(1 + (rng.random() < 0.3)):
            draw, gain = rng.random(), rng.uniform(0.2, 1) if layer else 1
            if draw < 0.45 and self._noises:
                noise = self._recorded(rng, count)
            elif 0.45 <= draw < 0.62:
                noise, gain = self._babble(rng, count), 0.7 * gain
            elif 0.62 <= draw < 0.78:
                noise = music(rng, count)
            elif 0.78 <= draw < 0.84:
                noise = (generated_noise.hum, generated_noise.clicks)[rng.integers(2)](rng, count)
            else:
                noise = generated_noise.coloured_noise(rng, count)
            total += noise * (gain / max(rms(noise), 0.05 * np.abs(noise).max()))
        return total

    def _recorded(self, rng: Generator, count: int) -> Floats:
        """A stretch of a noise clip, sped up or slowed down. Long clips are drawn more often."""
        clip = max((self._noises[i] for i in rng.integers(len(self._noises), size=2)), key=lambda c: c.frames // 500)
        times = np.arange(count) * np.exp(rng.uniform(-0.3, 0.3))
        source = _looped(clip, rng, int(times[-1]) + 2)
        return np.asarray(np.interp(times, np.arange(len(source)), source), np.float32)

    def _babble(self, rng: Generator, count: int) -> Floats:
        total = np.zeros(count, np.float32)
        for index in rng.integers(len(self._voices), size=rng.integers(4, 10)):
            voice = _looped(self._voices[index], rng, count)
            total += voice / np.float32(rms(voice))
        return total


def _looped(clip: Clip, rng: Generator, count: int) -> Floats:
    start = int(rng.integers(len(clip.pcm)))
    first = clip.samples(start, start + count)
    return np.concatenate([first, np.resize(clip.samples(0, count), count - len(first))])


def _reverberate(samples: Floats, rng: Generator) -> Floats:
    length = int(rng.uniform(0.08, 0.6) * SAMPLE_RATE)
    response = rng.standard_normal(length) * np.exp(-6.9 * np.arange(length) / length)
    response[: rng.integers(4, 60)] = 0
    response *= 10 ** (-rng.uniform(0, 16) / 20) / np.linalg.norm(response)
    response[0] = 1
    response /= np.linalg.norm(response)
    size = fft.next_fast_len(len(samples) + length, real=True)
    wet: Floats = fft.irfft(fft.rfft(samples, size) * fft.rfft(response.astype(np.float32), size), size)
    return wet[: len(samples)]


def _handset(samples: Floats, rng: Generator, spread_db: float) -> Floats:
    size = fft.next_fast_len(len(samples) + 200, real=True)
    hertz = fft.rfftfreq(size, 1 / SAMPLE_RATE).astype(np.float32) + 1
    gains = generated_noise.random_gains(rng, hertz, spread_db)
    if rng.random() < 0.85:
        low, high = rng.triangular(150, 280, 560), rng.triangular(2500, 3450, 3800)
        gains /= np.sqrt(
            (1 + (low / hertz) ** int(rng.integers(4, 13))) * (1 + (hertz / high) ** int(rng.integers(20, 80)))
        )
    shaped: Floats = fft.irfft(fft.rfft(samples, size) * gains, size)
    return shaped[: len(samples)]


def _compress(samples: Floats, rng: Generator) -> Floats:
    """A mobile's gain control evens out the level, and its noise suppression does the opposite to weak sounds."""
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    levels = np.sqrt(np.convolve((frames**2).mean(1), np.hanning(rng.integers(4, 12))) + 1e-6)[1 : len(frames) + 1]
    gains = np.clip(levels / levels.max(), 0.03, 1) ** rng.uniform(-0.6, 0.6)
    times = np.arange(len(samples)) / FRAME_SAMPLES
    return np.asarray(samples * np.interp(times, np.arange(len(gains)), gains), np.float32)


def _amr(samples: Floats, rng: Generator) -> Floats:
    """The codec of most mobile calls. Where PyAV was built without it, GSM stands in."""
    if "libopencore_amrnb" not in av.codecs_available:
        return _gsm(samples)
    encoder, decoder = (cast(Any, av.CodecContext.create("libopencore_amrnb", mode)) for mode in ("w", "r"))
    for codec in encoder, decoder:
        codec.sample_rate, codec.layout = SAMPLE_RATE, "mono"
    encoder.format, encoder.bit_rate = "s16", int(rng.choice([4750, 5900, 7400, 12200]))
    frame = av.AudioFrame.from_ndarray((samples[None] * 32767).astype(np.int16), "s16", "mono")
    frame.sample_rate = SAMPLE_RATE
    packets = encoder.encode(frame) + encoder.encode(None)
    pcm = b"".join(bytes(part.planes[0])[: 2 * part.samples] for packet in packets for part in decoder.decode(packet))
    decoded = np.frombuffer(pcm, np.int16)[_AMR_DELAY:][: len(samples)] / np.float32(32768)
    return np.pad(decoded, (0, len(samples) - len(decoded)))


def _gsm(samples: Floats) -> Floats:
    coded = io.BytesIO()
    soundfile.write(coded, samples, SAMPLE_RATE, "GSM610", format="RAW")
    coded.seek(0)
    decoded: Floats = soundfile.read(
        coded,
        len(samples),
        dtype="float32",
        fill_value=0,
        samplerate=SAMPLE_RATE,
        channels=1,
        subtype="GSM610",
        format="RAW",
    )[0]
    return decoded


def _lose_packets(samples: Floats, rng: Generator) -> None:
    """Lost packets are either silent or a fading copy of the one before."""
    packets = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    concealment = rng.choice([0, 0.7])
    for first in np.flatnonzero(rng.random(len(packets)) < rng.uniform(0.01, 0.06)).tolist():
        for lost in range(max(first, 1), min(first + int(rng.integers(1, 3)), len(packets))):
            packets[lost] = packets[lost - 1] * concealment
