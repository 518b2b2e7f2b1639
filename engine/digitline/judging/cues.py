"""Measures the cues that confidence is worked out from."""

import math
from collections.abc import Sequence

from digitline.models.confidence import CERTAIN, Cues
from digitline.numbers.constraint import Constraint
from digitline.numbers.grammar import Kind
from digitline.numbers.meaning import shared_start
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import SHORTEST_SPEECH, Role
from digitline.search.hypothesis import Segment

_CLEAR = 12.0
"""Log odds beyond which a lead tells no more."""
_CLOSE = 4.0
_TOUCHING = range(4)
"""Frames between a number and other speech that runs into it."""
_SHORTEST_TWICE = 3


def find_cues(
    segments: Sequence[Segment], words: Sequence[Segment], vocabulary: Vocabulary, rivals: float, nothing: float
) -> Cues:
    """`words` are the number's. `rivals` and `nothing` are the odds against it of other digits and of no digits."""
    first, last = words[0].start, words[-1].end
    fillers = [segment for segment in segments if segment.word < 0]
    speech = [segment for segment in fillers if segment.role >= Role.SPEECH]
    frames = sum(word.end - word.start for word in words)
    outside = sum(s.end - s.start for s in speech if s.end <= first or s.start >= last)
    inside = sum(s.end - s.start for s in speech if first < s.start < last)
    other_speech = math.sqrt(max(0, sum(word.speech for word in words) / frames))
    alone = len(words) == 1
    return Cues(
        constant=1.0,
        lead=_lead(rivals),
        lead_over_nothing=_lead(nothing),
        length=math.log(len(words)),
        alone=float(alone),
        alone_and_unusual=float(
            alone and not (vocabulary.is_usual(words[0].word) and vocabulary.is_digit(words[0].word))
        ),
        mean_fit=sum(word.fit for word in words) / frames,
        worst_fit=min(word.fit / (word.end - word.start) for word in words),
        other_speech=other_speech,
        other_speech_alone=other_speech * alone,
        most_other_speech=max((word.speech - word.letter) / (word.end - word.start) for word in words),
        letter_frames=math.log1p(max(0, sum(segment.letter for segment in segments))),
        digit_frames_in_fillers=math.log1p(max(0, sum(filler.digit for filler in fillers))),
        speech_inside=math.log1p(inside / SHORTEST_SPEECH),
        speech_outside=math.log1p(outside / SHORTEST_SPEECH) / len(words),
        shortest_word=math.log(min(word.end - word.start for word in words)),
        close_lead=min(_lead(rivals), _CLOSE),
        asides=math.log1p(sum(segment.role == Role.ASIDE for segment in segments)),
        words_dropped=math.log1p(max(0, sum(segment.role == Role.TAIL for segment in segments) - len(words))),
        large_words=sum(vocabulary.kind(word.word) in (Kind.NUMBER, Kind.MULTIPLIER) for word in words) / len(words),
        letter_in_a_word=max(word.letter / (word.end - word.start) for word in words),
        alone_and_large=float(alone and vocabulary.kind(words[0].word) == Kind.NUMBER),
        speech_touches=float(any(first - s.end in _TOUCHING or s.start - last in _TOUCHING for s in speech)),
    )


def doubt(probability: float) -> float:
    """As a cue: 0 for what is certain, and more for each nat of log odds under that."""
    held = min(max(probability, 1e-6), 1 - 1e-6)
    return min(max(CERTAIN - math.log(held / (1 - held)), 0), 1.5 * CERTAIN)


def repetition_cues(digits: str, constraint: Constraint) -> dict[str, float]:
    """Whether the number is one string twice, as when the caller repeats it or an agent reads it back."""
    half = len(digits) // 2
    one, other = digits[:half], digits[len(digits) - half :]
    if half < _SHORTEST_TWICE or len(set(digits)) < 2 or (constraint.restricts and not constraint.allows(one)):
        return {}
    same = max(
        shared_start(one, rest) + shared_start(one[::-1], rest[::-1]) for rest in (other, digits[half:])
    )  # twice the length if they are equal, and all but one if they differ in one place
    if same < (half - 1 if half > _SHORTEST_TWICE + 1 else 2 * half) or len(set(one)) < 2:
        return {}
    return {"said_twice": 1.0, "said_twice_length": min(half - _SHORTEST_TWICE, 3)}


def _lead(odds_against: float) -> float:
    return max(-math.log(odds_against + math.exp(-_CLEAR)), -_CLEAR)
