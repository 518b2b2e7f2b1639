"""Redaction with the shipped English model, on synthetic speech. `benchmarks/redaction.py` measures it on people."""

import numpy as np

from digitline import Recognizer
from digitline.audio.files import read_samples
from support import floors
from support.speech import at_level, file_bytes, join, synthetic_clips


def redacted(samples):
    return read_samples(Recognizer().redact(file_bytes(samples)).audio)


def test_faint_numbers_in_a_long_call_are_muted_and_talk_is_not(clear_clips, with_encoder):
    talk = [at_level(clip.samples, -22) for clip in synthetic_clips("talk")]
    numbers = [at_level(clip.samples, -38) for clip in clear_clips if len(clip.digits) >= 3][:10]
    parts = [part for turn, number in zip(talk, numbers, strict=False) for part in (turn, number)]
    outputs = np.split(redacted(join(*parts)), np.cumsum([len(part) for part in parts])[:-1])
    left = [
        np.abs(output).max() > 0.1 * np.abs(number).max() for output, number in zip(outputs[1::2], numbers, strict=True)
    ]
    loud = np.abs(join(*talk)) > 0.01
    floors.check("redaction", numbers_left=np.mean(left), talk_muted=np.mean(redacted(join(*talk))[loud] == 0))
