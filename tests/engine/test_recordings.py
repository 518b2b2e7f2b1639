"""Files of every kind, and the codecs under them."""

import gzip
import io
from unittest import mock

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from digitline import AudioError, OptionError
from digitline.audio import tracks
from digitline.audio.codecs import decode, encode
from digitline.audio.converter import Format
from digitline.audio.files import read_samples
from support.recordings import RECORDINGS, WITH_HEADERS, in_slots, in_tracks
from support.speech import (
    DATA,
    SAMPLE,
    SAMPLE_DIGITS,
    at_level,
    chunks,
    file_bytes,
    finals,
    join,
    keys,
    mulaw,
    pcm,
    silence,
)


@pytest.mark.parametrize("name", RECORDINGS)
def test_every_kind_of_file_gives_the_digits_of_the_clean_one(recognizer, tmp_path, name):
    (tmp_path / name).write_bytes(RECORDINGS[name](SAMPLE))
    transcript = recognizer.recognize(tmp_path / name)
    assert transcript.digits == SAMPLE_DIGITS
    assert transcript.duration == pytest.approx(len(SAMPLE) / 8000, abs=0.2)


@pytest.mark.parametrize("name", ["asterisk.WAV", "call.g722", "call.m4a", "call.webm", "0-GSM610.wav"])
def test_several_voices_survive_the_lossy_ones(recognizer, clear_clips, tmp_path, name):
    for clip in clear_clips[:5]:
        (tmp_path / name).write_bytes(RECORDINGS[name](at_level(clip.samples, -24)))
        assert recognizer.recognize(tmp_path / name).digits == clip.digits


@pytest.mark.parametrize("name", ["call.flac", "asterisk.WAV", "call.sph", "tagged.mp3", "call.mp3"])
def test_content_beats_a_wrong_extension(recognizer, tmp_path, name):
    for wrong in "call.wav", "call.ulaw", "call":
        (tmp_path / wrong).write_bytes(RECORDINGS[name](SAMPLE))
        assert recognizer.recognize(tmp_path / wrong).digits == SAMPLE_DIGITS


def test_headerless_audio_that_begins_like_an_mp3(recognizer):
    assert recognizer.recognize(b"\xff\xfb" + mulaw(SAMPLE), encoding="mulaw").digits == SAMPLE_DIGITS


@pytest.mark.parametrize("name", WITH_HEADERS)
def test_a_cut_off_file_is_called_so(recognizer, name):
    data = WITH_HEADERS[name](SAMPLE)
    for kept in 30, len(data) * 6 // 10:
        with pytest.raises(AudioError, match="cut off"):
            recognizer.recognize(data[:kept])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (file_bytes(SAMPLE[:0]), "empty"),
        (b"Dear customer, this is not audio.\n" * 20, "not audio"),
        (b"#EXTM3U\n#EXTINF:1,\nother.wav\n", "not audio"),
        (b"ffconcat version 1.0\nfile other.wav\n", "not audio"),
        (file_bytes(SAMPLE).replace(b"\x40\x1f\0\0", bytes(4), 1), "sample rate"),
    ],
    ids=range(6),
)
def test_what_is_not_audio_is_called_so(recognizer, data, cause):
    with pytest.raises(AudioError, match=cause):
        recognizer.recognize(data)


def test_amr_with_pauses_in_which_no_speech_frames_are_sent(recognizer):
    data = (DATA / "synthetic-pauses.amr").read_bytes()
    assert b"\x7c" * 5 in data
    transcript = recognizer.recognize(data)
    assert [number.digits for number in transcript.numbers] == [SAMPLE_DIGITS] * 2
    assert transcript.duration == pytest.approx(2 * len(SAMPLE) / 8000 + 3, abs=0.04)


@pytest.mark.parametrize("where", ["top", "signed", "zeros"])
@pytest.mark.parametrize("bits", [16, 24])
def test_24_bits_at_either_end_of_their_slots(recognizer, where, bits):
    samples = join(silence(0.3), silence(0.5, 1e-4), SAMPLE)
    data = in_slots(samples, where, bits)
    assert read_samples(data) == pytest.approx(samples, abs=2.0**-bits)
    stream = recognizer.stream()
    events = [event for chunk in chunks(data, 333) for event in stream.feed(chunk)] + stream.finish()
    assert [final.digits for final in finals(events)] == [SAMPLE_DIGITS]


TIMED = [("webm", "libopus"), ("ogg", "libopus"), ("ipod", "aac")]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(("container", "codec"), TIMED)
def test_a_gap_in_the_timestamps_is_silence(recognizer, container, codec, count):
    samples, length = join(SAMPLE, silence(6), SAMPLE), len(SAMPLE) / 8000
    data = in_tracks(container, codec, *[(samples, 16000)] * count, skip=(length + 0.2, length + 5.8))
    transcript, whole = recognizer.recognize(data), recognizer.recognize(file_bytes(samples))
    assert [number.digits for number in transcript.numbers] == [SAMPLE_DIGITS] * 2
    assert transcript.numbers[1].start == pytest.approx(whole.numbers[1].start, abs=0.1)
    assert transcript.duration == pytest.approx(whole.duration, abs=0.15)


@pytest.mark.parametrize(("container", "codec"), TIMED)
def test_tracks_are_channels(recognizer, container, codec):
    data = in_tracks(container, codec, (silence(1, 1e-4), 24000), (join(silence(2), SAMPLE), 16000))
    assert [recognizer.recognize(data, channel=own).digits for own in (0, 1, "mix")] == ["", *[SAMPLE_DIGITS] * 2]


@given(st.lists(st.tuples(st.integers(0, 1), st.sampled_from([0, 0, 0.5, -2, 9]), st.integers(1, 9000)), max_size=12))
def test_merging_tracks_loses_no_sample_whatever_their_timestamps(pieces):
    frames, ends = [], [0.0, 0.0]
    for number, (track, jump, size) in enumerate(pieces, 1):
        data = np.full(size, number, "<i2").tobytes()
        frames.append(tracks.Frame(track, ends[track] + jump, Format("pcm16"), data))
        ends[track] += jump + size / 8000
    with mock.patch.object(tracks, "_MOST_WAITING", 10_000):
        merged = b"".join(data for _, data in tracks.merge(frames, [(8000, 1)] * 2, lambda _: None))
    for track, samples in enumerate(np.frombuffer(merged, "<f4").reshape(-1, 2).T * 32768):
        sent = b"".join(frame.data for frame in frames if frame.track == track)
        assert samples[samples != 0].astype("<i2").tobytes() == sent


def test_a_gap_of_days_is_refused_at_once():
    frames = [tracks.Frame(0, start, Format("pcm16"), bytes(320)) for start in (0, 1e6)]
    with pytest.raises(AudioError, match="timestamps are damaged"):
        list(tracks.fill_gaps(frames, lambda _: None))


def test_a_burst_of_huge_floats_does_not_set_the_scale(recognizer):
    samples = join(silence(0.1, 1e6), silence(3, 1e-4), SAMPLE)
    assert recognizer.recognize(file_bytes(samples, subtype="FLOAT")).digits == SAMPLE_DIGITS


def test_a_streamed_rifx_header(recognizer):
    stream = recognizer.stream()
    events = [event for chunk in chunks(RECORDINGS["rifx-PCM_24.wav"](SAMPLE), 331) for event in stream.feed(chunk)]
    assert [final.digits for final in finals(events + stream.finish())] == [SAMPLE_DIGITS]


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.pcm", pcm, "looks like pcm16;"),
        ("a.raw", mulaw, "looks like mulaw"),
        ("a.ulaw", lambda samples: encode(samples, "alaw"), "looks like alaw"),
        ("a.sln", lambda samples: np.frombuffer(pcm(samples), "i2").byteswap().tobytes(), "looks like pcm16be"),
        ("a.raw", lambda samples: gzip.compress(mulaw(samples)), "compressed"),
        ("a.ulaw", RECORDINGS["call.gsm"], "compressed"),
        ("a.g722", lambda _: b"<html><title>404 Not Found</title></html>", "text"),
    ],
    ids=range(7),
)
def test_a_misleading_extension_is_an_error_and_not_noise(recognizer, clear_clips, tmp_path, name, write, cause):
    for clip in clear_clips[:5]:
        (tmp_path / name).write_bytes(write(join(clip.samples, SAMPLE)))
        with pytest.raises(AudioError, match=cause):
            recognizer.recognize(tmp_path / name)


@pytest.mark.parametrize("name", ["call.ulaw", "call.ALAW", "call.sln"])
def test_no_sound_under_its_right_extension_is_taken_for_noise(clear_clips, tmp_path, name):
    speech = [at_level(clip.samples, dbfs) for clip in clear_clips[:8] for dbfs in (-55, -26, -6)]
    for samples in *speech, silence(2), silence(2, 1e-4), silence(2, 0.3), keys("123456789"):
        (tmp_path / name).write_bytes(RECORDINGS[name](samples))
        assert len(read_samples(tmp_path / name)) == len(samples)


def test_a_missing_file_and_a_folder(recognizer, tmp_path):
    with pytest.raises(AudioError, match="No such file"):
        recognizer.recognize(tmp_path / "nothing.wav")
    with pytest.raises(AudioError, match="directory"):
        recognizer.recognize(tmp_path)


@pytest.mark.parametrize("format", ["WAV", "FLAC"])
def test_one_party_of_two(recognizer, format):
    both = file_bytes(np.stack([silence(len(SAMPLE) / 8000), SAMPLE], 1), format=format)
    assert [recognizer.recognize(both, channel=channel).digits for channel in (0, 1)] == ["", SAMPLE_DIGITS]
    with pytest.raises(OptionError, match="no channel 2"):
        recognizer.recognize(both, channel=2)


@pytest.mark.parametrize(("encoding", "subtype"), [("mulaw", "ULAW"), ("alaw", "ALAW")])
def test_g711_agrees_with_libsndfile(encoding, subtype):
    codes = bytes(range(256))
    theirs, _ = soundfile.read(io.BytesIO(codes), samplerate=8000, channels=1, subtype=subtype, format="RAW")
    ours = decode(codes, encoding)
    assert ours.tolist() == theirs.tolist()
    assert decode(encode(ours, encoding), encoding).tolist() == ours.tolist()
