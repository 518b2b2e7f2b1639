"""Made-up English callers. Each is a synthesiser's voice with a pitch, a vocal tract, a pace and an accent of its own.

In a text, a comma is a pause, and a capital that stands alone is the name of a letter.
"""

import io
import json
import random
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

RATE = 8000
Voice = Callable[[str, float], tuple[np.ndarray, int]]
"""Says a text at a pace, and gives the audio with its sample rate."""

_RESPELLED = {
    "A": "eigh",
    "ohh": "oh",
    "ohs": "owes",
    "ext": "ekst",
    "lakh": "laak",
    "lakhs": "laaks",
    "dec": "dess",
    "crore": "kroar",
    "paise": "pie say",
}


def _respell(text: str) -> str:
    return re.sub(r"[\w']+", lambda word: _RESPELLED.get(word[0], word[0]), text)


def piper(model: Path) -> Callable[[], Voice]:
    import onnxruntime
    from kokoro_onnx.tokenizer import Tokenizer
    from synthesize import ACCENTS, Piper

    one_core = onnxruntime.SessionOptions()
    one_core.intra_op_num_threads = 1
    voice = Piper(onnxruntime.InferenceSession(model, one_core), model.with_suffix(".onnx.json"))
    tokenizer = Tokenizer()

    def with_an_accent() -> Voice:
        accent = random.choice(ACCENTS["en"][:2] if random.random() < 0.6 else ACCENTS["en"])
        shifts = [shift for shift in accent.shifts if random.random() < 0.35]

        def say(text: str, pace: float) -> tuple[np.ndarray, int]:
            ending = "" if text[-1] in ".?!" else random.choice("....?!")
            sounds = tokenizer.phonemize(_respell(text) + ending, accent.dictionary)
            for old, new in shifts:
                sounds = sounds.replace(old, new)
            return voice.say(sounds, accent, pace)[1], voice.rate

        return say

    return with_an_accent


def festival() -> Callable[[], Voice]:
    """Debian's `festvox-kdlpc16k`. One process says everything, because it is slow to start."""
    process = subprocess.Popen(["festival", "--pipe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    print("(voice_ked_diphone)", file=process.stdin)

    def say(text: str, pace: float) -> tuple[np.ndarray, int]:
        with tempfile.NamedTemporaryFile(suffix=".wav") as file:
            utterance = f"(utt.synth (Utterance Text {json.dumps(_respell(text))}))"
            script = f"(Parameter.set 'Duration_Stretch {1.2 / pace}) (utt.save.wave {utterance} \"{file.name}\" 'riff)"
            print(script, "(print 'done) (fflush nil)", file=process.stdin, flush=True)
            process.stdout.readline()
            return soundfile.read(file.name)

    return lambda: say


def espeak() -> Voice:
    name = f"{random.choice(['en-us', 'en-us', 'en-gb', 'en-gb-x-rp'])}+{random.choice(['m1', 'm2', 'm3', 'f2', 'f4'])}"

    def say(text: str, pace: float) -> tuple[np.ndarray, int]:
        command = ["espeak-ng", "-v", name, "-s", str(round(135 * pace)), "--stdout"]
        return soundfile.read(io.BytesIO(subprocess.check_output(command, input=_respell(text).encode())))

    return say


class Caller(NamedTuple):
    name: str
    voice: Voice
    pace: float = 1
    tract: float = 1
    """What its formants are multiplied by."""
    pitch: float = 1
    """What its pitch is multiplied by, beyond that."""

    def say(self, text: str) -> np.ndarray:
        # Played faster, a voice has a shorter tract. So it is first made slower by as much.
        audio, rate = self.voice(text, self.pace * random.uniform(0.92, 1.08) / self.tract)
        samples = soxr.resample(audio, rate * self.tract, RATE)
        if self.pitch != 1:
            samples = _change_pitch(samples, self.pitch)
        return samples / (2 * np.abs(samples).max())


def _change_pitch(samples: np.ndarray, factor: float) -> np.ndarray:
    from parselmouth import Sound
    from parselmouth.praat import call

    manipulation = call(Sound(samples.astype(float), RATE), "To Manipulation", 0.01, 60, 450)
    pitch = call(manipulation, "Extract pitch tier")
    call(pitch, "Multiply frequencies", 0, len(samples) / RATE, factor)
    call([pitch, manipulation], "Replace pitch tier")
    return call(manipulation, "Get resynthesis (overlap-add)").values[0]


def make_callers(voice: str, count: int) -> list[Caller]:
    """`voice` is `festival`, `espeak`, or the file of a Piper voice."""
    if voice.endswith(".onnx"):
        name, make = Path(voice).stem.split("-")[1], piper(Path(voice))
    else:
        name, make = voice, {"festival": festival, "espeak": lambda: espeak}[voice]()
    return [
        Caller(
            f"tts-{name}-{index}",
            make(),
            pace=random.uniform(0.95, 1.35),
            tract=random.uniform(0.87, 1.15),
            pitch=random.choice([1, random.uniform(0.7, 1.35)]),
        )
        for index in range(count)
    ]
