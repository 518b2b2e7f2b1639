"""A toy model and the sounds that it hears, for tests of rules. No training changes it, and it never mishears.

Each word is three short tones: a head, a body and a tail. "talk" stands for any other speech and "letter" for a letter,
and each has one tone of its own. The scorer only asks how far each tone stands out from the rest of the spectrum. So it
hears a faint voice as clearly as a loud one, and whatever ignores that voice is a rule of the engine.

    hear(Recognizer(toy_path()), say("0047 0.5 um double five pound"))
"""

import atexit
import itertools
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from digitline.acoustics.encoder import WIDTH
from digitline.acoustics.network import Layer, Network
from digitline.features.spec import BANDS, Features, _mel_bank
from digitline.models.confidence import CERTAIN, SAID, WORDS, Calibration, Factor
from digitline.models.files import save_model
from digitline.models.model import Model, SecondPass
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.settings import Durations, SearchSettings
from digitline.search.topology import Layout, Topology
from support.speech import silence

WORD_SECONDS = 0.3
DIGIT_NAMES = "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"
_VALUES = {name: str(digit) for digit, name in enumerate(DIGIT_NAMES)} | {
    "oh": "0", "double": 2, "triple": 3, "ten": "10", "twelve": "12", "thirteen": "13", "fifteen": "15", "twenty": "20",
    "thirty": "30", "fifty": "50", "ninety": "90", "hundred": "x100", "thousand": "x1000", "um": "hesitation",
    "and": "hesitation", "dash": "separator", "plus": "separator", "no": "correction", "sorry": "correction",
    "again": "restart", "pound": "closing", "hash": "closing",
}  # fmt: skip

# State 0 is the pause. Every other state has a tone in the middle of a mel band of its own, above those of the keys.
_BAND_OF_STATE = dict(enumerate([22, 24, 26, 29, 23, 25, 27, 28, 30], start=1))
_TALK, _LETTER = 1, 2
_HEADS, _OTHER_TONES = (3, 4), range(5, 10)
_TUNES = [(head, *rest) for rest in itertools.permutations(_OTHER_TONES, 2) for head in _HEADS]
_WORD_STATES = dict(zip(_VALUES, _TUNES, strict=False))
_POSITIONS_PER_TONE = 3
"""So a word takes 180 ms at least, and a click cannot pass for one."""
_FEATURES = Features("logmel")
_LOOKAHEAD = 8
"""Frames, as in the shipped models. The scorer makes no use of them, but the timers must allow for them."""
_POINTS_PER_UNIT, _PAUSE_SCORE = 24, 24
"""A unit of the features is 14.5 dB, and a tone beats the pause once it stands that far over the average band."""


def say(script, dbfs=-20):
    """The sound of a script, from the start of its first item to the end of its last, over a faint hiss.

    An item is a word, "talk", "letter", a string of digits, or a pause in seconds with a decimal point.
    """
    sounds = [silence(float(item)) if "." in item else _word(item) for item in items_of(script)]
    samples = np.concatenate(sounds) * np.float32(10 ** (dbfs / 20))
    return samples + silence(len(samples) / 8000, 1e-4)


def items_of(script):
    """The script's words and pauses, with digits spelled out."""
    spelled = ([DIGIT_NAMES[int(digit)] for digit in item] if item.isdecimal() else [item] for item in script.split())
    return list(itertools.chain(*spelled))


@cache
def _word(word):
    """At a power of 1. Like a spoken word, it fades in and out."""
    states = {"talk": [_TALK], "letter": [_LETTER]}.get(word) or _WORD_STATES[word]
    count = round(WORD_SECONDS * 8000)
    hertz = np.repeat(_mel_bank(0)[1][[_BAND_OF_STATE[state] for state in states]], count // len(states))
    fade = np.sin(np.pi / 2 * np.minimum(1, np.minimum(np.arange(count), np.arange(count)[::-1]) / 240)) ** 2
    samples = fade * np.sin(2 * np.pi * np.cumsum(hertz) / 8000)
    return (samples / samples.std()).astype(np.float32)


@cache
def toy_model():
    """Its second pass needs an encoder, but ignores what that gives, and so hears what the first pass does."""
    vocabulary = Vocabulary("toy", tuple(_VALUES), tuple(_VALUES.values()), joiners=("and",), letters=True)
    layout = Layout((3 * _POSITIONS_PER_TONE,) * len(_VALUES))
    states = np.int32([0, 0, 0, _TALK, _LETTER, *np.repeat(list(_WORD_STATES.values()), _POSITIONS_PER_TONE)])
    topology = Topology(layout, np.repeat(states[:, None], layout.silence + 1, axis=1))
    search = SearchSettings(
        word_cost=2,
        aside_cost=2,
        speech_cost=4,
        speech_bias=0.25,
        beam=400,
        max_active=500,
        shared_tails=True,
        in_sentences=True,
    )
    # As in a trained model, a lone digit in much other speech is no number.
    questions = {SAID: {"lead_over_nothing": 1, "speech_outside": -5}, WORDS: {"lead": 1}}
    doubts = {cue: {"constant": CERTAIN, cue: -1} for cue in ("second_meaning", "letter_rival")}
    weights = questions | doubts | {"faint": {"constant": 20, "faint_digits": -21}}
    calibration = Calibration(tuple(Factor(name, "", tuple(own.items())) for name, own in weights.items()), 0.5)
    scale = np.float32([0] * WIDTH + [1] * _FEATURES.size)
    second = SecondPass(_network(0, WIDTH), np.zeros_like(scale), scale, 0.5, search)
    return Model(
        vocabulary,
        _FEATURES,
        _network(_LOOKAHEAD, 0),
        topology,
        Durations.none(layout),
        search,
        (calibration,) * 3,
        second,
    )


def _network(lookahead, ignored_inputs):
    """One layer. A state's score is the level of its band less the average level, in the frame's later slice."""
    weights = np.zeros((1 + len(_BAND_OF_STATE), 2 if lookahead else 1, ignored_inputs + _FEATURES.size), np.int8)
    first_band = ignored_inputs + BANDS + 1
    for state, band in _BAND_OF_STATE.items():
        weights[state, 0, first_band : first_band + BANDS] = -1
        weights[state, 0, first_band + band] += BANDS
    states, taps, _ = weights.shape
    scales, biases = np.full(states, _POINTS_PER_UNIT / BANDS, np.float32), np.zeros(states, np.float32)
    biases[0] = _PAUSE_SCORE
    return Network(
        (Layer(weights.reshape(states, -1), scales, biases, taps, lookahead or 1, lookahead, "linear", False),)
    )


@cache
def toy_path():
    """The model as a file, for a `Recognizer` or a server."""
    folder = tempfile.TemporaryDirectory(prefix="digitline-toy-")
    atexit.register(folder.cleanup)
    path = Path(folder.name) / "toy.dlm"
    save_model(toy_model(), path)
    return path


DIGITS = "0060455"
NUMBER = say(f"0.2 {DIGITS} 0.2")
"""A number for tests in which any will do."""
