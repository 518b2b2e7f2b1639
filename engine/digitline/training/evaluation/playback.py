"""Plays the clips of a manifest through a recogniser, as `digitline evaluate` does."""

import math
import time
from pathlib import Path
from typing import Any

from digitline.answers.kind import AnswerKind
from digitline.answers.kinds import KINDS
from digitline.basics.clock import SAMPLE_RATE
from digitline.errors import DataError
from digitline.events import Result
from digitline.models.files import load_model
from digitline.numbers.grammar import OTHER, Token
from digitline.numbers.meaning import Interpreter
from digitline.recognizer import Recognizer
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import Entry, read_manifests
from digitline.training.data.textfiles import built_in
from digitline.training.evaluation.error_rates import Outcome, Score, score
from digitline.training.progress import track


def evaluate(manifest: str | Path, model: str = "en", **options: Any) -> tuple[Score, float]:
    """The score, and the speed in times real time."""
    recognizer, language = Recognizer(model, **options), language_of(model)
    clips = load_clips(read_manifests([manifest]))
    started = time.process_time()
    outcomes = [
        hear(recognizer, clip, language, **_asked(clip.entry, options)) for clip in track(clips, Path(manifest).name)
    ]
    return score(outcomes), sum(outcome.seconds for outcome in outcomes) / max(time.process_time() - started, 1e-6)


def _asked(entry: Entry, options: dict[str, Any]) -> dict[str, str]:
    """A row's own kind of answer counts unless one was given for all rows."""
    return {"expect": entry.expect} if entry.expect and not options.get("expect") else {}


def language_of(model: str) -> Language:
    """The built-in language where it covers the model's words, since it also knows the words the model lacks."""
    own = Language.of(load_model(model).vocabulary)
    full = Language.load(own.name) if own.name in built_in("language") else own
    return full if full.digits.items() >= own.digits.items() else own


def hear(recognizer: Recognizer, clip: Clip, language: Language, **options: Any) -> Outcome:
    stream = recognizer.stream(**options, encoding="pcm16", sample_rate=SAMPLE_RATE, channels=1, channel="mix")
    finals = [event for event in stream.feed(clip.pcm.tobytes()) + stream.finish() if isinstance(event, Result)]
    kind = None if stream.options.expect == "digits" else KINDS[stream.options.expect]
    join = " ".join if kind else "".join
    return Outcome(
        right=_right_value(clip.entry, kind) if kind else right_answer(clip.entry, language),
        guess=join(final.alternatives[0].value for final in finals if final.alternatives),
        given=join(final.value for final in finals if final.value),
        confidence=math.prod(final.confidence for final in finals if final.value),
        speaker=clip.speaker,
        seconds=stream.duration,
        second_pass=any(final.second_pass for final in finals),
    )


def _right_value(entry: Entry, kind: AnswerKind) -> str:
    """The messages leave the value out, since it may be a caller's."""
    if entry.value is None:
        raise DataError(f"{entry.where}: value is missing; leave it empty for a clip that is no {kind.name}")
    value = kind.tidy(entry.value) if entry.value else ""
    if value is None:
        raise DataError(f"{entry.where}: value must look like {kind.example}; in a spreadsheet, format it as text")
    return value


def right_answer(entry: Entry, language: Language) -> str:
    """The manifest's `digits` or `value`, or else the number in its text. In a sentence, "to" is not a digit."""
    if entry.digits is not None:
        return entry.digits
    if entry.value and entry.value.isdecimal():
        return entry.value
    vocabulary = language.vocabulary(language.words)
    labels = language.labels(entry.tokens, vocabulary)
    if OTHER in labels:
        labels = [OTHER if language.is_lookalike(t) else n for t, n in zip(entry.tokens, labels, strict=True)]
    meanings = Interpreter(vocabulary.grammar).meanings([Token(label, 0, 0) for label in labels])
    best = min(meanings, key=lambda meaning: meaning.cost)
    return "" if best.flaw == "letter" else best.digits
