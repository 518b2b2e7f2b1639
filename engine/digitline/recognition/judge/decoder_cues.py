"""The cues that the decoder gives: how sure it is of its words, and how far the search bears them out."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from digitline.models.confidence import doubt
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER
from digitline.numbers.words import WordRole
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import Passage
from digitline.recognition.hear.word_roles import HeardWord
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis
from digitline.understand.sentence import Found

_ALIKE = dict.fromkeys((WordRole.OTHER, WordRole.NOTHING), (WordRole.OTHER, WordRole.NOTHING))
"""Roles that make no difference to a number."""


class Chosen(NamedTuple):
    """A word of one of the decoder's sentences."""

    text: str
    probability: float
    ending: float
    dispute: float
    """The search's cost for the run of number words that it is in."""
    changed: bool
    """Whether the decoder wrote something else."""


def _word_cues(probabilities: Sequence[float], span: range) -> dict[str, float]:
    """From the decoder's probability for each word of a sentence. `span` has the answer's."""
    worst, *others = sorted(probabilities[span.start : span.stop])
    clearness = math.prod(others) ** (3 / len(others)) if others else 1  # on a bad line it doubts every word
    return {
        "decoder_clearness": clearness,
        "decoder_odd_word": (1 - worst) * clearness,
        "decoder_doubt": -math.log(worst + 0.01) / 4,
        "decoder_rivals": doubt(math.prod(probabilities[span.start : span.stop + 1])),  # with the word after it
        "words_beside": math.log1p(len(probabilities) - len(span)),
    }


def number_cues(
    found: Found,
    words: Sequence[HeardWord],
    unsaid: Sequence[HeardWord],
    written: str,
    model: Model,
    sentence: Hypothesis,
    places: Sequence[int],
    digits: str,
) -> dict[str, float]:
    """For digits that the search has chosen, where the decoder wrote `written`."""
    span = found.span
    near = range(max(span.start - 1, 0), min(span.stop + 1, len(words)))
    # A word that parts two numbers may be a digit. The networks cannot tell "or" from "four", but the decoder can.
    numbers = {index for index, role in found.roles.items() if role in (WordRole.NUMBER, WordRole.LETTER)}
    partings = [index for index, step in ((span.start - 1, -1), (span.stop, 1)) if index + step in numbers]
    # Nor can they tell "for" from "four" where the number begins, so there only the decoder's own doubt counts.
    edge = [i for i in (span.start - 1, span.start) if i > 0 and words[i].cues["has_sound_alike"]]
    edge = [index for index in edge if words[index].cues["after_talk"]]
    sure = {*edge, *(index for index in partings if words[index].probability >= 0.5)}
    doubted = (index for index in near if index in found.roles and index not in sure)
    taken = [(words[index], found.roles[index]) for index in doubted]
    taken += [(own, WordRole.NOTHING) for own in unsaid if words[near.start].start <= own.start < words[near[-1]].end]
    certainty = math.prod(sum(word.roles[own] for own in _ALIKE.get(role, [role])) for word, role in taken)
    certainty *= math.prod(words[index].probability for index in edge)
    cues = _word_cues([word.probability for word in words], span)
    return cues | {
        "decoder_agrees": float(written == digits),
        "decoder_dissents": (written != digits) * cues["decoder_clearness"],
        "decoder_counts_otherwise": float(len(written) != len(digits)),
        "doubtful_parting": max((1 - words[index].probability for index in partings), default=0),
        "role_doubt": doubt(certainty),
        "not_meant": doubt(found.meant),
    }


def sentence_cues(
    chosen: Sequence[Chosen],
    head: Passage,
    expectation: Expectation,
    sentence: Hypothesis,
    places: Sequence[int],
    value: str,
) -> dict[str, float]:
    """For an answer that is read from the decoder's own words. `head` is the search over the same frames."""
    words, lexicon = [chosen[token.word] for token in sentence.tokens], expectation.question.lexicon
    span, spoken = range(places[0], places[-1] + 1), head.spoken
    own, start, end = words[span.start : span.stop], sentence.tokens[span.start].start, sentence.tokens[span[-1]].end
    frames = sum(segment.end - segment.start for segment in spoken)
    pace = math.log((frames + 1) / (expectation.model.cues.word_frames * len(words)))
    heard = [segment for segment in spoken if segment.role == Role.TAIL]
    written = [lexicon.number_word(word.text) for word in own if lexicon.is_number_word(word.text)]
    lacking = Counter(lexicon.spell([word]) for word in written if word != OTHER and lexicon.has_states(word))
    lacking -= Counter(lexicon.spell([word.word]) for word in heard if word.end > start and word.start < end)
    unwritten = [s for s in spoken if not any(2 * t.start <= s.start + s.end < 2 * t.end for t in sentence.tokens)]
    probabilities = [word.probability for word in words]
    return _word_cues(probabilities, span) | {
        "decoder_mean": sum(word.probability for word in own) / len(own),
        "decoder_goes_on": 1 - own[-1].ending,  # it thinks that a further word may follow its last
        "search_disputes": max(word.dispute for word in own),
        "search_lacks": math.log1p(lacking.total()),
        "unwritten": math.log1p(sum(segment.role == Role.TAIL for segment in unwritten)),
        "changed_words": math.log1p(sum(word.changed for word in own)),
        "short_words": math.log1p(sum(len(word.text) == 1 for word in own)),
        "slow": max(pace, 0.0),  # the decoder has left something out
        "fast": max(-pace, 0.0),  # or has made something up
    }
