"""Measures the cues that confidence is worked out from."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import sub, truediv

from digitline.models.confidence import CERTAIN, Cues
from digitline.numbers.constraint import Constraint
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import Lexicon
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
_SPEECH, _ASIDE, _TAIL = int(Role.SPEECH), int(Role.ASIDE), int(Role.TAIL)
_LARGE = Kind.NUMBER, Kind.MULTIPLIER
_GROUP_PAUSE = 4
"""Frames."""


def find_cues(
    segments: Sequence[Segment], words: Sequence[Segment], vocabulary: Vocabulary, rivals: float, nothing: float
) -> Cues:
    """`words` are the number's. `rivals` and `nothing` are the odds against it of other digits and of no digits."""
    first, last, count = words[0].start, words[-1].end, len(words)
    outside = inside = asides = tails = 0
    letters = digits_in_fillers = 0.0
    touches = False
    for role, word, start, end, _, _, letter, digit in segments:
        letters, asides, tails = letters + letter, asides + (role == _ASIDE), tails + (role == _TAIL)
        if word < 0:
            digits_in_fillers += digit
            if role >= _SPEECH:
                outside += end - start if end <= first or start >= last else 0
                inside += end - start if first < start < last else 0
                touches |= first - end in _TOUCHING or start - last in _TOUCHING
    names, starts, ends, fits, as_speech, as_letter = list(zip(*words, strict=True))[1:7]
    lengths, terms = list(map(sub, ends, starts)), vocabulary.grammar.terms
    frames, kinds, lead = sum(lengths), [terms[name].kind for name in names], _lead(rivals)
    other_speech, alone = math.sqrt(max(0, sum(as_speech) / frames)), count == 1
    return Cues(
        constant=1.0,
        lead=lead,
        lead_over_nothing=_lead(nothing),
        length=math.log(count),
        alone=float(alone),
        alone_and_unusual=float(alone and not (vocabulary.is_usual(names[0]) and vocabulary.is_digit(names[0]))),
        mean_fit=sum(fits) / frames,
        worst_fit=min(map(truediv, fits, lengths)),
        other_speech=other_speech,
        other_speech_alone=other_speech * alone,
        most_other_speech=max(map(truediv, map(sub, as_speech, as_letter), lengths)),
        letter_frames=math.log1p(max(0, letters)),
        digit_frames_in_fillers=math.log1p(max(0, digits_in_fillers)),
        speech_inside=math.log1p(inside / SHORTEST_SPEECH),
        speech_outside=math.log1p(outside / SHORTEST_SPEECH) / count,
        shortest_word=math.log(min(lengths)),
        close_lead=min(lead, _CLOSE),
        asides=math.log1p(asides),
        words_dropped=math.log1p(max(0, tails - count)),
        large_words=sum(map(kinds.count, _LARGE)) / count,
        letter_in_a_word=max(map(truediv, as_letter, lengths)),
        alone_and_large=float(alone and kinds[0] == Kind.NUMBER),
        speech_touches=float(touches),
    )


def doubt(probability: float) -> float:
    """As a cue: 0 for what is certain, and more for each nat of log odds under that."""
    held = min(max(probability, 1e-6), 1 - 1e-6)
    return min(max(CERTAIN - math.log(held / (1 - held)), 0), 1.5 * CERTAIN)


def _is_counted_pair(words: Sequence[Segment], index: int) -> bool:
    """Whether this word and the next are a group of their own, as a count and its plural are."""
    return _pause_before(words, index) and not _pause_before(words, index + 1) and _pause_before(words, index + 2)


def _pause_before(words: Sequence[Segment], index: int) -> bool:
    return not 0 < index < len(words) or words[index].start - words[index - 1].end >= _GROUP_PAUSE


def near_miss_cues(words: Sequence[Segment], lexicon: Lexicon) -> dict[str, float]:
    """Patterns in which a near miss is most often taken for a digit. The networks alone can seldom hear it."""
    cues, doubted = {}, []
    for index, (word, after) in enumerate(pairwise(words)):
        if index > 1 and word.word in lexicon.confusable and len(words) - index > 2:
            if _pause_before(words, index):
                cues["sound_alike_opens_group"] = 1.0
            doubted.append(word)
        if word.word in lexicon.counts and _is_counted_pair(words, index):
            cues["count_and_digit"] = 1.0
            doubted.append(after)
    like_talk = max((word.speech / (word.end - word.start) for word in doubted), default=0)
    return cues | {"near_miss_sound": math.sqrt(max(0, like_talk))}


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
