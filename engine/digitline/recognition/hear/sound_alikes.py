"""Settles the words among digits that sound like others, by the decoder's score for each whole sentence."""

import math
from collections.abc import Iterator, Sequence

from digitline.models.model import Model
from digitline.numbers.grammar import OTHER, Kind
from digitline.recognition.hear.transcript import Change, Transcript, Written
from digitline.search.hypothesis import Segment


def settle_sound_alikes(transcript: Transcript, asides: Sequence[Segment], model: Model) -> list[Written]:
    """`asides` are those that the search heard. Each settled word gets its probability against its rival."""
    words = list(transcript.words)
    rivals = list(_rivals(words, asides, model))[: model.hearing.scored_changes]
    costs = transcript.costs([Change(range(index, index + 1), (text,)) for index, text, _ in rivals])
    for (index, text, prior), cost in zip(rivals, costs, strict=True):
        word, share = words[index].word, 1 / (1 + math.exp(min(cost, 50)) / prior)
        word = word._replace(text=text, probability=share) if share > 0.5 else word
        words[index] = words[index]._replace(
            word=word._replace(probability=min(word.probability, max(share, 1 - share)))
        )
    return words


def runs_on(earlier: Written, word: Written, model: Model) -> bool:
    """A number seldom follows other talk with no pause, unless a word such as "is" leads into it."""
    is_led_in = earlier.text in model.wording.group("lead_ins")
    return not is_led_in and word.start - earlier.end < model.cues.group_pause_frames


def _rivals(words: Sequence[Written], asides: Sequence[Segment], model: Model) -> Iterator[tuple[int, str, float]]:
    """Each is a place, another word for it, and the odds for that word before the decoder is asked."""
    lexicon, settings = model.lexicon, model.hearing
    is_number = [lexicon.is_number_word(word.text) for word in words]
    for index in range(1, len(words) - 1):
        word, label = words[index], lexicon.number_word(words[index].text)
        if is_number[index - 1] and is_number[index + 1]:  # the decoder may write "come" or "oh" for an "um"
            for aside in asides:
                harmless = model.vocabulary.kind(aside.word) in (Kind.HESITATION, Kind.SEPARATOR)
                covers = 2 * (min(aside.end, word.end) - max(aside.start, word.start)) > word.end - word.start
                if harmless and covers and model.vocabulary.words[aside.word] != word.text:
                    yield index, model.vocabulary.words[aside.word], settings.aside_odds
        elif is_number[index + 1] and label != OTHER and label in lexicon.confusable:  # "calling for two seven"
            everyday = model.judging.lookalike_odds if runs_on(words[index - 1], word, model) else 1.0
            for other in lexicon.sound_alikes(word.text):
                if lexicon.number_word(other) == label and lexicon.is_number_word(other) != is_number[index]:
                    yield index, other, everyday if is_number[index] else 1 / everyday
