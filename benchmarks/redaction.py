"""Redaction: numbers that can still be heard, speech that is muted for nothing, other languages, and speed.

    python benchmarks/redaction.py [--real-calls MANIFEST] [--second-pass off] [--most CLIPS]

Each string of three or more digits is set between two turns of `dev/talk`, once with pauses and once without. So is
each code of three digits that can be cut from a string. It needs the encoder, and Debian's `flite`.
"""

import argparse
import io
import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from answer_sets import over_the_phone
from common import describe_machine, print_table, read_clips, trim
from digitline import Recognizer
from digitline.acoustics.decoder import MAX_SECONDS, decoder_of
from digitline.audio.files import read_samples
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.encoder_files import find_encoder
from digitline.models.files import load_model
from digitline.models.model import Model
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.manifest import read_manifests
from redaction_scenes import LEVEL_DB, Place, Scene, Spoken, align, at_level, cut_codes, make_scene, speech_frames
from redaction_sentences import EVERYDAY, draw_code, draw_expiry, other_peoples_sentences, say

AUDIBLE_SAMPLES = 2 * FRAME_SAMPLES
"""A digit can still be heard if more than this much of it is left. The alignment is no more exact than that."""
TURNS_IN_A_CALL = 10
CODES_OF_A_SET = 80
WHISPER_REACH = SAMPLE_RATE // 4
"""Whisper hears the output from this long before a string's clip to this long after it."""


class Timed:
    def __init__(self, recognizer: Recognizer) -> None:
        self._recognizer, self.audio_seconds, self.cpu_seconds = recognizer, 0.0, 0.0
        self.flagged: list[bool] = []
        """For each recording so far: whether it was reported to hold another language."""

    def redact(self, samples: Floats) -> tuple[Floats, Floats]:
        """The output, and which of its samples are muted."""
        soundfile.write(file := io.BytesIO(), samples, SAMPLE_RATE, "PCM_16", format="WAV")
        before = time.process_time()
        result = self._recognizer.redact(file.getvalue())
        self.cpu_seconds += time.process_time() - before
        self.audio_seconds += result.duration
        self.flagged.append("other_language" in result.warnings)
        assert result.audio
        output, muted = read_samples(result.audio), np.zeros(len(samples), bool)
        for span in result.spans:
            muted[round(span.start * SAMPLE_RATE) : round(span.end * SAMPLE_RATE)] = True
        assert not output[muted].any()
        return output, muted


def strings_of(model: Model, clips: list[Clip], clean: list[Clip]) -> list[Spoken]:
    """The places of the digits come from `clean`, which has the same speech."""
    strings = []
    for clip, same in zip(clips, clean, strict=True):
        assert clip.entry.tokens == same.entry.tokens
        if len(digits := clip.entry.digits or "".join(clip.entry.tokens)) >= 3:
            strings.append(Spoken(clip.samples(), digits, align(model, same.samples(), same.entry.tokens)))
    return strings


def whisper_hears_a_digit(model: Model, scene: Scene, output: Floats, muted: Floats) -> bool:
    """Whether Whisper writes a number word that is in the string, from what is left of the string's clip."""
    start, end = max(0, scene.clip[0] - WHISPER_REACH), scene.clip[1] + WHISPER_REACH
    if muted[scene.clip[0] : scene.clip[1]].all():
        return False
    # Long stretches of digital silence are left out, since they only cost time and make Whisper invent words.
    near_sound = np.convolve(~muted[start:end:FRAME_SAMPLES], np.ones(25), "same") > 0
    left = output[start:end][np.repeat(near_sound, FRAME_SAMPLES)[: len(output[start:end])]]
    decoder, vocabulary = decoder_of(find_encoder(required=True)), model.vocabulary
    words = decoder.transcribe(decoder.hear(left[: MAX_SECONDS * SAMPLE_RATE]), vocabulary.language) or []
    values = [str(vocabulary.values[vocabulary.words.index(w.text)]) for w in words if w.text in vocabulary.words]
    return any(value.isdecimal() and value[0] in scene.digits for value in values)


def muted_speech(timed: Timed, clips: list[Clip]) -> float:
    """The share of the speech that is muted, when the clips follow one another as the turns of a call do."""
    muted_frames = speech = 0
    for first in range(0, len(clips), TURNS_IN_A_CALL):
        turns = [at_level(c.samples(0, c.frames * FRAME_SAMPLES), LEVEL_DB) for c in clips[first:][:TURNS_IN_A_CALL]]
        is_speech = np.concatenate([speech_frames(turn) for turn in turns])
        muted_frames += (timed.redact(np.concatenate(turns))[1][::FRAME_SAMPLES] & is_speech).sum()
        speech += is_speech.sum()
    return float(muted_frames / speech)


def is_left(places: list[Place], muted: Floats) -> bool:
    return any((~muted[start:end]).sum() > AUDIBLE_SAMPLES for start, end in places)


def share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%} ({sum(flags)} of {len(flags)})"


def spanish_calls(talk: list[Floats], rng: np.random.Generator) -> Iterator[Scene]:
    """A card of 16 real Spanish digits. The talk around it is Spanish in one call, and English in the next."""
    spanish, digits = [clip.samples() for clip in read_clips("spanish/talk")], read_clips("spanish/digits")
    for index in itertools.count():
        speaker = digits[rng.integers(len(digits))].entry.speaker
        own = [clip for clip in digits if clip.entry.speaker == speaker]
        card = over_the_phone(np.concatenate([trim(own[at].samples(), 800) for at in rng.integers(len(own), size=16)]))
        yield make_scene(Spoken(card, "", [(1600, len(card) - 1600)]), talk if index % 2 else spanish, True, rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--real-calls", type=Path, help="The manifest of real-calls, beside its audio.")
    parser.add_argument("--model", default="en")
    parser.add_argument("--second-pass", choices=["always", "off"], default="always")
    parser.add_argument("--most", type=int, help="Use only this many strings of each set.")
    flags = parser.parse_args()
    model, timed = load_model(flags.model), Timed(Recognizer(flags.model, second_pass=flags.second_pass))
    print(describe_machine(), end="\n\n")

    sets = {name: read_clips(f"dev/{name}") for name in ("connected", "noisy", "children", "natural")}
    if flags.real_calls:
        sets = {"real-calls": load_clips(read_manifests([flags.real_calls]))} | sets
    talk = read_clips("dev/talk")
    turns, rows, beside = [clip.samples() for clip in talk], [], []
    left: dict[str, list[bool]] = defaultdict(list)
    for name, clips in sets.items():
        strings = strings_of(model, clips, sets["connected"] if name == "noisy" else clips)[: flags.most]
        rng = np.random.default_rng(len(name))
        codes = [code for string in strings for code in cut_codes(string)][:CODES_OF_A_SET]
        longer = [(string, pauses) for string in strings if len(string.digits) > 3 for pauses in (True, False)]
        for kind, own in ("codes", zip(codes, itertools.cycle([True, False]))), ("longer", longer):
            counts = np.zeros(3, int)
            for string, pauses in own:
                scene = make_scene(string, turns, pauses, rng)
                output, muted = timed.redact(scene.samples)
                by_position = is_left(scene.places, muted)
                by_whisper = whisper_hears_a_digit(model, scene, output, muted)
                counts += 1, by_position, by_whisper
                left[kind].append(by_position or by_whisper)
                lost = muted[::FRAME_SAMPLES][: len(muted) // FRAME_SAMPLES] & speech_frames(scene.samples)
                lost[scene.clip[0] // FRAME_SAMPLES : scene.clip[1] // FRAME_SAMPLES] = False
                beside.append(lost.sum() * FRAME_SAMPLES / SAMPLE_RATE)
            rows.append([f"`{name}`", kind, *map(str, counts)])
    print_table(["Set", "Kind", "Numbers", "Left by position", "Heard by Whisper"], rows)

    sentences = [clip for clip in read_clips("dev/reject") if len(clip.entry.tokens) >= 3]
    in_talk, in_sentences = muted_speech(timed, talk), muted_speech(timed, sentences)
    english, speed, rng = list(timed.flagged), timed.audio_seconds / timed.cpu_seconds, np.random.default_rng(0)
    spanish = [
        is_left(scene.places, timed.redact(scene.samples)[1]) and not timed.flagged[-1]
        for scene in itertools.islice(spanish_calls(turns, rng), flags.most or 50)
    ]
    for draw in draw_code, draw_expiry:
        spoken = (draw(index, rng) for index in range(flags.most or 50))
        left[draw.__name__] = [is_left(own.places, timed.redact(own.samples)[1]) for own in spoken]
    everyday = [*EVERYDAY * 2, *other_peoples_sentences("sgd", 40)]
    over_muted = [bool(timed.redact(say(text, index + index // 20))[1].any()) for index, text in enumerate(everyday)]
    print_table(
        ["", "Measured", "Target"],
        [
            ["Three-digit codes with a digit left", share(left["codes"]), "1%"],
            ["Longer numbers with a digit left", share(left["longer"]), "0.3%"],
            ["Synthetic codes in a sentence that are left", share(left["draw_code"]), ""],
            ["Synthetic expiry dates of which a part is left", share(left["draw_expiry"]), ""],
            ["Spanish cards that are neither muted nor flagged", share(spanish), "2%"],
            ["English recordings that are flagged", share(english), "3%"],
            ["Synthetic everyday sentences that are muted", share(over_muted), "15%"],
            ["Speech muted in `dev/talk`", f"{in_talk:.1%}", "3%"],
            [f"Speech muted in the {len(sentences)} read sentences of `dev/reject`", f"{in_sentences:.1%}", "3%"],
            ["Talk muted beside a number", f"{np.mean(beside):.1f} s on average", ""],
            ["Speed on one core, in English", f"{speed:.0f} times real time", ""],
        ],
    )


if __name__ == "__main__":
    main()
