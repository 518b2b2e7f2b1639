"""The cues that the search's path gives: how well the words fit, and what else was said around them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import sub, truediv

from digitline.models.judging_settings import CueSettings
from digitline.numbers.constraint import Constraint
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.meaning import shared_start
from digitline.numbers.vocabulary import Vocabulary
from digitline.recognition.expectation import Expectation
from digitline.recognition.judge.pace import pace_cues
from digitline.search.graph import SHORTEST_SPEECH, Role
from digitline.search.hypothesis import Segment

_SPEECH, _ASIDE, _TAIL = int(Role.SPEECH), int(Role.ASIDE), int(Role.TAIL)
_LARGE = Kind.NUMBER, Kind.MULTIPLIER


def fit_cues(path: Sequence[Segment], words: Sequence[Segment], settings: CueSettings) -> dict[str, float]:
    """`words` are the answer's."""
    first, last, count, touching = words[0].start, words[-1].end, len(words), range(settings.group_pause_frames)
    outside = inside = asides = 0
    letters = digits_in_fillers = 0.0
    touches = False
    for role, word, start, end, _, _, letter, digit in path:
        letters, asides = letters + letter, asides + (role == _ASIDE)
        if word < 0:
            digits_in_fillers += digit
            if role >= _SPEECH:
                outside += end - start if end <= first or start >= last else 0
                inside += end - start if first <= start < last else 0
                touches |= first - end in touching or start - last in touching
    starts, ends, fits, as_speech, as_letter = list(zip(*words, strict=True))[2:7]
    lengths = list(map(sub, ends, starts))
    other_speech = math.sqrt(max(0, sum(as_speech) / sum(lengths)))
    return {
        "mean_fit": sum(fits) / sum(lengths),
        "worst_fit": min(map(truediv, fits, lengths)),  # a word that was forced on the wrong sound fits badly
        "other_speech": other_speech,  # how much the words sound like it, as those of a strange voice or line do
        "other_speech_alone": other_speech * (count == 1),
        "most_other_speech": max(map(truediv, map(sub, as_speech, as_letter), lengths)),
        "letter_frames": math.log1p(max(0, letters)),  # a letter may have been taken for a digit
        "letter_in_a_word": max(map(truediv, as_letter, lengths)),
        "digit_frames_in_fillers": math.log1p(max(0, digits_in_fillers)),  # a digit may have been skipped
        "speech_inside": math.log1p(inside / SHORTEST_SPEECH),
        "speech_outside": math.log1p(outside / SHORTEST_SPEECH) / count,
        "speech_touches": float(touches),  # the word at the join may belong to either
        "shortest_word": math.log(min(lengths)),  # an inserted word is a short one
        "asides": math.log1p(asides),  # each may be a digit that was misheard
    }


def digit_cues(
    path: Sequence[Segment], words: Sequence[Segment], digits: str, vocabulary: Vocabulary, expectation: Expectation
) -> dict[str, float]:
    """With those of `fit_cues`."""
    model, first, alone = expectation.model, words[0].word, len(words) == 1
    kinds = [vocabulary.grammar.terms[word.word].kind for word in words]
    cues = fit_cues(path, words, model.cues)
    cues |= {
        "sound_alike_touches": cues["speech_touches"] * (first in model.lexicon.confusable),
        # By itself, "oh" is seldom a number, and "eighty" may well be "baby".
        "alone_and_unusual": float(alone and not (vocabulary.is_usual(first) and vocabulary.is_digit(first))),
        "alone_and_large": float(alone and kinds[0] == Kind.NUMBER),
        "large_words": sum(map(kinds.count, _LARGE)) / len(words),  # these have been learnt from fewer voices
        "words_dropped": math.log1p(max(0, sum([own.role == _TAIL for own in path]) - len(words))),
    }
    cues |= pace_cues(words, model.durations.typical_lengths[: model.vocabulary.number_words], model.cues)
    cues |= _near_miss_cues(words, model.lexicon, model.cues.group_pause_frames)
    return cues | _repetition_cues(digits, expectation.constraint, model.cues.shortest_twice)


def _near_miss_cues(words: Sequence[Segment], lexicon: Lexicon, pause: int) -> dict[str, float]:
    """Patterns in which "or" or "two fives" is most often taken for digits. The networks alone can seldom hear it."""

    def pause_before(index: int) -> bool:
        return not 0 < index < len(words) or words[index].start - words[index - 1].end >= pause

    cues, doubted = {}, []
    for index, (word, after) in enumerate(pairwise(words)):
        if index > 1 and word.word in lexicon.confusable and len(words) - index > 2:
            doubted.append(word)
        if word.word in lexicon.counts and pause_before(index) and pause_before(index + 2) > pause_before(index + 1):
            cues["count_and_digit"] = 1.0
            doubted.append(after)
    like_talk = max((word.speech / (word.end - word.start) for word in doubted), default=0)
    return cues | {"near_miss_sound": math.sqrt(max(0, like_talk))}


def _repetition_cues(digits: str, constraint: Constraint, shortest: int) -> dict[str, float]:
    """Whether the number is one string twice, as when the caller repeats it or an agent reads it back."""
    half = len(digits) // 2
    one, other = digits[:half], digits[len(digits) - half :]
    if half < shortest or len(set(one)) < 2 or (constraint.restricts and not constraint.allows(one)):
        return {}
    same = max(
        shared_start(one, rest) + shared_start(one[::-1], rest[::-1]) for rest in (other, digits[half:])
    )  # twice the length if they are equal, and all but one if they differ in one place
    if same < (half - 1 if half > shortest + 1 else 2 * half):
        return {}
    return {"said_twice": 1.0, "said_twice_length": min(half - shortest, shortest)}
