"""The decoder's N-best sentences for the user's phrases: each is what it wrote, with one phrase in its place."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from digitline.models.confidence import Cues, Listener
from digitline.models.model import Model
from digitline.numbers.grammar import Token
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import Passage
from digitline.recognition.hear.transcript import HeardPhrase, Transcript, Written
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis, Segment


def hear_menu(transcript: Transcript, head: Passage, expectation: Expectation) -> Passage:
    """`head` is the search over the same frames."""
    words, found = transcript.words, sorted(transcript.phrases(expectation.menu), key=lambda own: own.cost)
    names, sentences, places = [word.text for word in words], [], []
    written = [Token(index, word.start, word.end) for index, word in enumerate(words)]
    for rank, (value, (span, said), cost, _) in enumerate(found):
        edges = np.linspace(words[span.start].start, words[span[-1]].end, len(said) + 1).astype(int).tolist()
        own = [Token(at, start, max(end, start + 1)) for at, (start, end) in enumerate(pairwise(edges), len(names))]
        names += map(str.lower, said)
        sentences.append(Hypothesis(rank, cost, (), False, 0, (*written[: span.start], *own, *written[span.stop :])))
        places.append((value, range(span.start, span.start + len(said))))
    return head._replace(
        listener=Listener.DECODER,
        sentences=sentences,
        names=names,
        spoken=head.spoken or [Segment(Role.SPEECH, -1, word.start, word.end, 0, 0, 0, 0) for word in words],
        path=None,
        cues=lambda sentence, *_: _cues(found[sentence.rank], words, expectation.model),
        is_all=all(len(own.change.span) == len(words) for own in found[:1]),
        phrases=places,
    )


def _cues(phrase: HeardPhrase, words: Sequence[Written], model: Model) -> Cues:
    span, said = phrase.change
    taken = [own.word for own in words[span.start : span.stop]]
    doubt = phrase.cost - sum(math.log(max(word.probability, 1e-6)) for word in taken)
    takes_numbers = all(model.lexicon.is_number_word(word.text) for word in taken)
    return {
        "phrase_doubt": max(doubt, 0.0),  # of its words, in their place
        "phrase_cost": max(phrase.cost, 0.0),
        "phrase_letters": math.log(sum(map(len, said))),
        "phrase_in_sentence": float(len(span) < len(words)),
        "phrase_for_numbers": float(takes_numbers and not phrase.is_written),
    }
