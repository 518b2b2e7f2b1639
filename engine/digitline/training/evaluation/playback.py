"""Plays the clips of a manifest through a recogniser, as `digitline evaluate` does."""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from digitline.basics.clock import SAMPLE_RATE
from digitline.events import Result, Transcript
from digitline.models.files import load_model
from digitline.numbers.grammar import OTHER, Token
from digitline.numbers.meaning import Interpreter
from digitline.options import Options
from digitline.recognizer import Recognizer
from digitline.stream import Stream
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language, tokenise
from digitline.training.data.manifest import Entry, read_each
from digitline.training.data.textfiles import built_in
from digitline.training.evaluation.error_rates import Outcome, Score, score
from digitline.training.progress import track


def evaluate(manifest: str | Path, model: str = "en", **options: Any) -> tuple[Score, float]:
    """The score, and the speed in times real time."""
    ((outcomes, speed),) = play([manifest], model, **options)
    return score(outcomes), speed


def play(manifests: Sequence[str | Path], model: str = "en", **options: Any) -> Iterator[tuple[list[Outcome], float]]:
    """The outcomes and the speed for each manifest. All rows and options are checked before any audio is read."""
    measuring = Options.parse({name: options[name] for name in ("expect", "phrases", "date_order") if name in options})
    sets = read_each(manifests, measuring)
    kinds = list(dict.fromkeys(entry.expect or "digits" for entries in sets for entry in entries))
    recognizers = {kind: Recognizer(model, **options | {"expect": kind}) for kind in kinds}
    language = language_of(model)
    for manifest, entries in zip(manifests, sets, strict=True):
        clips = load_clips(entries)
        started = time.process_time()
        outcomes = [
            hear(recognizers[clip.entry.expect or "digits"], clip, language)
            for clip in track(clips, Path(manifest).name)
        ]
        yield outcomes, sum(outcome.seconds for outcome in outcomes) / max(time.process_time() - started, 1e-6)


def language_of(model: str) -> Language:
    """The built-in language where it covers the model's words, since it also knows the words the model lacks."""
    own = Language.of(load_model(model).vocabulary)
    full = Language.load(own.name) if own.name in built_in("language") else own
    return full if full.digits.items() >= own.digits.items() else own


def hear(recognizer: Recognizer, clip: Clip, language: Language, **options: Any) -> Outcome:
    stream = recognizer.stream(**options, encoding="pcm16", sample_rate=SAMPLE_RATE, channels=1, channel="mix")
    return outcome_of(stream, clip, language)


def outcome_of(stream: Stream, clip: Clip, language: Language) -> Outcome:
    """The stream must be new, and take 16-bit samples at 8 kHz."""
    finals = [event for event in stream.feed(clip.pcm.tobytes()) + stream.finish() if isinstance(event, Result)]
    guesses = [final.alternatives[0] for final in finals if final.alternatives]
    given = Transcript(stream.duration, tuple(finals)).value
    right = _right_value(clip.entry, stream.options, language)
    return Outcome(
        right=right or "",
        guess=("" if all(guess.digits for guess in guesses) else " ").join(guess.value for guess in guesses),
        given=given,
        confidence=math.prod(final.confidence for final in finals if final.value),
        speaker=clip.speaker,
        seconds=stream.duration,
        second_pass=any(final.second_pass for final in finals),
        known=right is not None,
        cause="" if given else next((final.cause for final in finals if final.cause), "no_input"),
        entry=clip.entry,
    )


def _right_value(entry: Entry, options: Options, language: Language) -> str | None:
    """None if the manifest does not say. A text that holds one of the phrases stands for that phrase's value."""
    in_digits = options.expect == "digits"
    stated = entry.digits if in_digits else entry.value
    if stated or not entry.transcribed or (entry.denied and not (in_digits and entry.tokens)):
        return stated if stated or not entry.denied else None
    if stated is None:
        text = f" {' '.join(entry.tokens)} "
        for choice in options.menu():
            if any(f" {' '.join(tokenise(phrase))} " in text for phrase in choice.phrases):
                return choice.value
    return right_answer(entry, language) if in_digits else ""


def right_answer(entry: Entry, language: Language) -> str:
    """The manifest's `digits` or `value`, or else the number in its text. In a sentence, "to" is not a digit."""
    if entry.digits is not None:
        return entry.digits
    vocabulary = language.vocabulary(language.words)
    labels = language.labels(entry.tokens, vocabulary)
    if OTHER in labels:
        labels = [OTHER if language.is_lookalike(t) else n for t, n in zip(entry.tokens, labels, strict=True)]
    meanings = Interpreter(vocabulary.grammar).meanings([Token(label, 0, 0) for label in labels])
    best = min(meanings, key=lambda meaning: meaning.cost)
    return "" if best.flaw == "letter" else best.digits
