"""Whatever `recognize` hears in a recording, it no longer hears in the copy. This uses the shipped models."""

import json
import subprocess

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from digitline import OptionError, Recognizer
from support.servers import DIGITLINE
from support.speech import SAMPLE, at_level, file_bytes, join, silence, synthetic_clips, tone


def spoilt(speech, dbfs, offset, hum, scale, burst):
    """A WAV file. `burst` is the length and the size of some damage at its start."""
    samples = join(silence(1), at_level(speech, dbfs), silence(0.5))
    seconds = len(samples) / 8000
    samples = (samples + silence(seconds, 10 ** (dbfs / 20 - 2)) + offset + tone(seconds, (50, hum))) * scale
    return file_bytes(join(silence(*burst), samples), subtype="PCM_16" if scale == 1 and not burst[0] else "FLOAT")


def assert_is_muted(recognizer, recording, speech, start):
    result = recognizer.redact(recording, second_pass="off")
    for number in recognizer.recognize(result.audio, second_pass="off").numbers:
        assert not number.digits
    loud = start + np.flatnonzero(np.abs(speech) > np.abs(speech).max() / 4) / 8000
    assert any(span.start < loud[0] and loud[-1] < span.end for span in result.spans)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    clip=st.integers(0, 9),
    dbfs=st.integers(-50, -15),
    offset=st.sampled_from([0, 0.1, -0.5]),
    hum=st.sampled_from([0, 0.1]),
    scale=st.sampled_from([1, 2**15, 2**23, 2**31, 1000, 1e-4]),
    burst=st.sampled_from([(0, 0), (0.1, 1e9), (0.1, 1e30), (0.1, 100), (2, 1e6)]),
)
@example(clip=0, dbfs=-45, offset=0.1, hum=0, scale=1, burst=(0, 0))
@example(clip=0, dbfs=-26, offset=0, hum=0, scale=2**23, burst=(0, 0))
@example(clip=0, dbfs=-26, offset=0, hum=0, scale=1, burst=(0.1, 1e9))
def test_no_fault_of_the_audio_hides_a_number(recognizer, clear_clips, clip, dbfs, offset, hum, scale, burst):
    speech = clear_clips[clip].samples
    assert_is_muted(recognizer, spoilt(speech, dbfs, offset, hum, scale, burst), speech, burst[0] + 1)


def test_what_any_of_several_models_hears_is_muted():
    italian = max(synthetic_clips("it-dev"), key=lambda clip: len(clip.digits)).samples
    recording = file_bytes(join(SAMPLE, silence(8, 1e-4), italian))
    both = Recognizer("en, it", second_pass="off")
    spans = both.redact(recording).spans
    for model in "en", "it":
        own = both.redact(recording, model=model).spans
        assert own and all(any(s.start <= span.start and span.end <= s.end for s in spans) for span in own)
    assert both.redact(recording, model=["it", "en"]).spans == spans
    with pytest.raises(OptionError, match="only redaction takes several"):
        both.stream()


def test_talk_in_the_language_of_no_model_is_reported(with_encoder, tmp_path):
    english = join(*[clip.samples for clip in synthetic_clips("talk", 6)], SAMPLE)
    italian = join(*[clip.samples for clip in synthetic_clips("it-dev", 4)])
    mixed, recognizer = file_bytes(np.stack([np.resize(english, len(italian)), italian], 1)), Recognizer()
    assert recognizer.redact(file_bytes(english)).warnings == []
    assert recognizer.redact(mixed, model="en,it").warnings == []

    (tmp_path / "call.wav").write_bytes(mixed)
    arguments = [*DIGITLINE, "redact", tmp_path / "call.wav", "--output", f"{tmp_path}/out/", "--json"]
    for _ in "done", "resumed":
        result = subprocess.run(arguments, capture_output=True, text=True)
        assert json.loads(result.stdout)["warnings"] == ["other_language"]
        assert "1 file holds talk in another language" in result.stderr and result.returncode == 0
