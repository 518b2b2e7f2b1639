"""`Recognizer.redact`: what comes out for each kind of file, and what is refused."""

import io
import os
import struct
import threading
import tracemalloc
from functools import partial

import numpy as np
import pytest
import soundfile
import soxr

from digitline import AudioError, ModelError, OptionError, OutputError, Recognizer
from digitline.audio.converter import Format
from digitline.audio.files import read_samples
from digitline.audio.wav import parse_header
from digitline.redaction.writers import wav_header
from support.recordings import RECORDINGS, in_slots, in_tracks, with_length
from support.speech import file_bytes, mulaw, silence
from support.toy import say, toy_path

CALL = say("talk 2.0 4172 2.0 talk")
WAV = file_bytes(CALL)
NOISY = CALL + silence(len(CALL) / 8000, 0.005)
"""The toy model hears words in 8-bit audio unless noise covers the steps."""
SECRET = b"4111111111111111"


@pytest.fixture
def redact(toy):
    return partial(toy.redact, second_pass="off")


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def assert_only_spans_changed(before, result, **reading):
    (old, rate), (new, new_rate) = (soundfile.read(io.BytesIO(data), **reading) for data in (before, result.audio))
    (span,) = result.spans
    inside = np.zeros(len(old), bool)
    inside[round(span.start * rate) : round(span.end * rate)] = True
    assert 1.5 < span.start < 2.3 and 3.5 < span.end < 4.3 and span.digit_count == 4
    assert (new.shape, new_rate) == (old.shape, rate)
    assert np.array_equal(new[~inside], old[~inside])
    return new[inside], rate


@pytest.mark.parametrize(
    ("format", "subtype", "rate", "channels", "endian"),
    [
        *(("WAV", kind, 8000, 1, "FILE") for kind in ("PCM_U8", "PCM_16", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")),
        ("WAV", "PCM_24", 11025, 2, "FILE"),
        ("WAV", "PCM_24", 8000, 1, "BIG"),
        ("WAV", "FLOAT", 8000, 2, "BIG"),
        ("WAVEX", "PCM_24", 48000, 6, "FILE"),
        ("RF64", "PCM_16", 16000, 1, "FILE"),
        ("FLAC", "PCM_S8", 8000, 1, "FILE"),
        ("FLAC", "PCM_16", 8000, 2, "FILE"),
        ("FLAC", "PCM_24", 44100, 3, "FILE"),
    ],
)
def test_the_format_and_every_other_sample_are_kept(redact, format, subtype, rate, channels, endian):
    samples = np.stack([silence(len(CALL) / 8000, 1e-3, seed) for seed in range(channels - 1)] + [NOISY], 1)
    soundfile.write(file := io.BytesIO(), soxr.resample(samples, 8000, rate)[:-1], rate, subtype, endian, format)
    before = file.getvalue()
    silent, toned = redact(before), redact(before, fill="tone")
    info = soundfile.info(io.BytesIO(silent.audio))
    assert (info.format, info.subtype, silent.audio[:4]) == (format, subtype, before[:4])
    assert np.abs(assert_only_spans_changed(before, silent)[0]).max() <= (8 / 32768 if subtype == "ALAW" else 0)
    assert len(read_samples(silent.audio, 0)) == len(read_samples(before, 0))

    inside, _ = assert_only_spans_changed(before, toned, always_2d=True)
    assert np.abs(inside).max(0) == pytest.approx([0.03] * channels, abs=0.006)
    assert np.abs(np.fft.rfft(inside[:, -1])).argmax() * rate / len(inside) == pytest.approx(440, abs=1)


@pytest.mark.parametrize("name", RECORDINGS)
def test_every_kind_of_recording(redact, name, tmp_path):
    (path := tmp_path / name).write_bytes(RECORDINGS[name](CALL))
    result = redact(path)
    (span,) = result.spans
    before, after = read_samples(path, 0), read_samples(result.audio, 0)
    inside = slice(round(span.start * 8000) + 100, round(span.end * 8000) - 100)
    assert result.format == ("flac" if name == "call.flac" else "wav")
    assert len(after) == len(before) and soundfile.info(io.BytesIO(result.audio)).duration == pytest.approx(
        5.8, abs=0.2
    )
    assert span.start < 2.3 and span.end > 3.5 and np.abs(after[inside]).max() < 3e-4
    assert np.allclose(after[:8000], before[:8000], atol=1e-4)


@pytest.mark.parametrize("where", ["top", "signed", "zeros"])
def test_24_bits_in_4_byte_slots(redact, where):
    before = in_slots(CALL, where)
    for format in "wav", "flac":
        after = read_samples(redact(before, fill="tone", format=format).audio)
        assert np.array_equal(after[:8000], read_samples(before)[:8000])
        assert np.abs(after[20000:26000]).max() == pytest.approx(0.03, abs=1e-3)


def test_the_outputs_name_chooses_the_format(redact, tmp_path):
    assert redact(WAV, tmp_path / "a.FLAC").audio is None
    assert redact(tmp_path / "a.FLAC", tmp_path / "b.wav").spans == ()
    assert (tmp_path / "a.FLAC").read_bytes().startswith(b"fLaC")
    assert (tmp_path / "b.wav").read_bytes() == redact(WAV).audio
    assert soundfile.info(io.BytesIO(redact(mulaw(CALL), encoding="mulaw").audio)).subtype == "ULAW"


def test_every_track_is_heard_and_copied(redact):
    result = redact(in_tracks("webm", "libopus", (say("talk talk"), 48000), (CALL, 48000)))
    copy, rate = soundfile.read(io.BytesIO(result.audio))
    assert len(result.spans) == 1 and copy.shape[1] == 2 and copy[: rate // 4].std(0).min() > 0.05
    assert not copy[round(2.3 * rate) : round(3.5 * rate)].any()


@pytest.mark.parametrize("fill", ["silence", "tone"])
def test_the_copy_of_asterisks_wav_holds_gsm_and_keeps_the_other_blocks(redact, tmp_path, fill):
    before = file_bytes(CALL, subtype="GSM610")
    (span,) = redact(before, tmp_path / "call.WAV", fill=fill).spans
    after = (tmp_path / "call.WAV").read_bytes()
    start, end = (60 + 65 * block for block in (int(span.start * 25), int(span.end * 25) + 1))
    assert (after[8:start], after[end:]) == (before[8:start], before[end:]) and len(after) == len(before)
    inside = read_samples(after)[round(2.3 * 8000) : round(3.5 * 8000)]
    assert inside.std() == pytest.approx(0.021 if fill == "tone" else 0, abs=0.003)

    redact(with_length(before, 0) + chunk(b"LIST", b"INFO" + chunk(b"ICMT", SECRET * 20)), tmp_path / "tagged.WAV")
    assert SECRET not in (tmp_path / "tagged.WAV").read_bytes()
    redact(before, tmp_path / "call.wav")
    assert soundfile.info(tmp_path / "call.wav").subtype == "PCM_16"


def test_tags_are_dropped(redact):
    tags = chunk(b"LIST", b"INFO" + chunk(b"ICMT", SECRET)) + chunk(b"id3 ", b"ID3\3\0\0\0\0\0\x10" + SECRET)
    private = WAV[:12] + chunk(b"fmt ", WAV[20:36] + b"\x10\0" + SECRET) + WAV[36:]
    for tagged in (
        WAV[:12] + chunk(b"bext", SECRET * 400) + WAV[12:36] + tags + WAV[36:] + tags,
        b"ID3\3\0\0\0\0\0\x10" + SECRET + WAV,
        private,
        with_length(WAV, 0xFFFFFFFF) + tags,
        with_length(WAV, 0) + (b"TAG" + SECRET).ljust(128, b"\0"),
    ):
        assert redact(tagged).audio == redact(WAV).audio

    flac = file_bytes(CALL, format="FLAC")
    comment = struct.pack("<III", 0, 1, 6 + len(SECRET)) + b"TITLE=" + SECRET
    picture = struct.pack(">II9sI16s5I", 3, 9, b"image/png", 16, SECRET, 1, 1, 8, 0, 16) + SECRET
    blocks = b"".join(bytes([kind]) + len(data).to_bytes(3) + data for kind, data in [(4, comment), (6, picture)])
    assert redact(flac[:42] + blocks + flac[42:]).audio == redact(flac).audio


def test_audio_of_over_2_gib_gets_an_rf64_header():
    header = wav_header(Format("pcm16", 48000, 2), 4 * 3600 * 48000)
    assert header.startswith(b"RF64") and parse_header(header).data_size == 4 * 3600 * 48000 * 4


def test_a_file_that_cannot_seek_and_an_output_that_is_a_pipe(redact, tmp_path):
    class Once:
        read = io.BytesIO(WAV).read

    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    (reader := threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)).start()
    redact(Once(), pipe)
    reader.join(30)
    assert received == [redact(WAV).audio] and pipe.is_fifo()


def test_the_input_is_never_overwritten(redact, tmp_path):
    (path := tmp_path / "call.wav").write_bytes(WAV)
    (tmp_path / "soft.wav").symlink_to(path)
    (tmp_path / "hard.wav").hardlink_to(path)
    with path.open("rb") as file:
        for recording, output in (path, path), (path, "soft.wav"), (path, "hard.wav"), (file, "call.wav"):
            with pytest.raises(OptionError, match="never overwritten"):
                redact(recording, tmp_path / output)
    assert path.read_bytes() == WAV


def test_a_failure_leaves_no_file_and_keeps_the_old_one(redact, tmp_path):
    class Growing(io.BytesIO):
        def seek(self, position):
            super().seek(0, io.SEEK_END)
            self.write(bytes(320))
            return super().seek(position)

    (output := tmp_path / "out.wav").write_bytes(b"old")
    for recording, cause in (WAV[:-999], "cut off"), (b"", "empty"), (Growing(with_length(WAV, 0)), "changed"):
        with pytest.raises(AudioError, match=cause):
            redact(recording, output)
    with pytest.raises(OutputError, match="No such file"):
        redact(WAV, tmp_path / "missing" / "out.wav")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_digits": 0}, "min_digits: expected a whole number"),
        ({"fill": "beep"}, "fill: expected silence or tone"),
        ({"channel": 0}, "unknown option 'channel'"),
        ({"output": "out.mp3"}, "cannot end in .mp3"),
        ({"output": "out.wav", "format": "flac"}, "format: it is flac"),
    ],
)
def test_bad_options(redact, options, cause):
    with pytest.raises(OptionError, match=cause):
        redact(WAV, **options)


def test_it_needs_the_encoder_unless_the_second_pass_is_off():
    with pytest.raises(ModelError, match=r"download-encoder.*second_pass"):
        Recognizer(toy_path()).redact(WAV)
    assert len(Recognizer(toy_path(), second_pass="off", length=16, channel=1).redact(WAV).spans) == 1


def test_memory_does_not_grow_with_the_length(redact, tmp_path):
    def peak(repeats):
        (path := tmp_path / "long.ulaw").write_bytes(mulaw(np.pad(CALL, (0, 8000 * 30))) * repeats)
        tracemalloc.start()
        try:
            assert len(redact(path, tmp_path / "out.flac").spans) == repeats
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(9) < peak(4) + 500_000


def test_memory_does_not_grow_with_the_channels_and_the_last_is_heard(redact, tmp_path):
    def peak(channels):
        samples = np.zeros((8000 * 40, channels), np.float32)
        samples[: len(CALL), -1] = CALL
        (path := tmp_path / "wide.wav").write_bytes(file_bytes(samples))
        tracemalloc.start()
        try:
            assert len(redact(path, tmp_path / "out.wav").spans) == 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(24) < peak(4) + 2_000_000
