"""Measures the cues that confidence is worked out from."""

import math
from collections.abc import Sequence

from digitline.models.confidence import Cues
from digitline.numbers.grammar import Kind
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import SHORTEST_SPEECH, Role
from digitline.search.hypothesis import Segment

_CLEAR = 12.0
"""Log odds beyond which a lead tells no more."""
_CLOSE = 4.0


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
        passes_agree=0.0,
        first_pass_for=0.0,
        first_pass_against=0.0,
    )


def _lead(odds_against: float) -> float:
    return max(-math.log(odds_against + math.exp(-_CLEAR)), -_CLEAR)
