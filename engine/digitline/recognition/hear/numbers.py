"""Searches each number of an answer by itself, where the decoder's words say that it is."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from digitline.basics.arrays import Floats
from digitline.models.confidence import Listener
from digitline.models.word_roles import WordClass
from digitline.numbers.grammar import OTHER, Token
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.words import SaidWord, WordRole
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import Passage, hear_scores
from digitline.recognition.hear.scores import pause_scores
from digitline.recognition.hear.word_roles import HeardWord
from digitline.recognition.judge.decoder_cues import number_cues
from digitline.search.hypothesis import Hypothesis
from digitline.understand.sentence import Found, understand

_WRITTEN_AS_NUMBERS = WordClass.NUMBER, WordClass.SOUND_ALIKE, WordClass.PLURAL


def hear_numbers(heard: Sequence[HeardWord], scores: Floats, expectation: Expectation) -> Iterator[Passage]:
    said = [word for word in heard if word.role != WordRole.NOTHING]
    unsaid = [word for word in heard if word.role == WordRole.NOTHING]
    sentence = [SaidWord(_spelling(word, expectation.model.lexicon), word.role, word.start, word.end) for word in said]
    for found in understand(sentence, expectation.question, expectation.model.reader):
        passage = _search(found, said, scores, expectation)
        yield passage._replace(cues=partial(number_cues, found, said, unsaid, passage.written, expectation.model))


def _spelling(word: HeardWord, lexicon: Lexicon) -> str:
    """A sound-alike that was settled as the first digit is given as that digit, or the reader might leave it out."""
    is_digit = word.kind == WordClass.SOUND_ALIKE and word.role == WordRole.NUMBER and word.cues["before_number"]
    return lexicon.vocabulary.words[lexicon.number_word(word.text)] if is_digit else word.text


def _search(found: Found, words: Sequence[HeardWord], all_scores: Floats, expectation: Expectation) -> Passage:
    model, span = expectation.model, found.span
    lexicon, margin, first, last = model.lexicon, model.hearing.margin_frames, words[span.start], words[span[-1]]
    start = min(max(first.start - margin, words[span.start - 1].end if span.start else 0), first.start)
    stop = max(min(last.end + margin, words[span.stop].start if span.stop < len(words) else len(all_scores)), last.end)
    scores, inserted, names = all_scores[start:stop].copy(), [], list(lexicon.vocabulary.words)
    fillers = np.append(model.state_classes.letter, model.state_classes.other)
    decoded = list(zip(found.labels, words[span.start : span.stop], strict=True))
    for label, word in decoded:
        own = slice(max(word.start - start, 0), max(word.end - start, 0))
        if label == OTHER or lexicon.has_states(label):
            scores[own, fillers] -= model.hearing.filler_handicap * (word.kind in _WRITTEN_AS_NUMBERS)
            continue
        scores[own] = pause_scores(model)  # the search has no states for it, or is not asked about it
        inserted.append(Token(label, own.start, own.stop))
        if label >= 0:
            names[label] = word.text
    passage = hear_scores(scores, Listener.DECODER, expectation, start)
    return passage._replace(
        sentences=[_with_words(sentence, inserted, lexicon) for sentence in passage.sentences],
        names=names,
        vocabulary=lexicon.vocabulary,
        written=lexicon.spell([label for label, word in decoded if label != OTHER and word.kind != WordClass.MISSED]),
        is_all=len(span) == len(words) and not inserted,
        refusal=next((answer.flaw for answer in found.answers), None),
        corrects=found.corrects,
    )


def _with_words(sentence: Hypothesis, inserted: Sequence[Token], lexicon: Lexicon) -> Hypothesis:
    """With those that only the decoder heard, such as "million" and "sorry"."""
    own = (token._replace(word=lexicon.from_model(token.word)) for token in sentence.tokens)
    return sentence._replace(tokens=tuple(sorted([*own, *inserted], key=lambda token: token.start)))
