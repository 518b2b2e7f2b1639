"""The decoder's N-best sentences, from a confusion network: for each place, what else may have been said there.

The decoder gives the places and its own rivals, and the lexicon adds the sound-alikes. The HBT search votes on each run
of number words, because it counts repeats and bears noise far better. The decoder then scores the likeliest rivals.
"""

import difflib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from digitline.models.confidence import Listener
from digitline.models.judging_settings import HearingSettings
from digitline.numbers.grammar import Token
from digitline.numbers.lexicon import Lexicon
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import Passage
from digitline.recognition.hear.transcript import Change, Transcript, Written
from digitline.recognition.judge.decoder_cues import Chosen, sentence_cues
from digitline.search.hypothesis import Hypothesis


class _Choice(NamedTuple):
    words: tuple[Written, ...]
    change: Change | None = None
    """None for what the decoder wrote."""
    doubt: float = 0.0
    """The decoder's cost, against what it wrote. Until it is scored, this only says which rivals come first."""
    dispute: float = 0.0
    """The search's cost. It is 0 if the search agrees, or has no opinion."""

    @property
    def cost(self) -> float:
        return self.doubt + self.dispute


def hear_rivals(transcript: Transcript, head: Passage, expectation: Expectation) -> Passage:
    """`head` is the search over the same frames."""
    lexicon, settings, words = expectation.question.lexicon, expectation.model.hearing, transcript.words
    places = []
    for is_run, group in groupby(range(len(words)), lambda i: lexicon.has_states(_label(words[i].text, lexicon))):
        run = list(group)
        spans = [range(run[0], run[-1] + 1)] if is_run else [range(index, index + 1) for index in run]
        for span in spans:
            choices = [_Choice(tuple(words[span.start : span.stop])), *_near_choices(words, span, lexicon, settings)]
            if expectation.kind.alphabet and any(own.words[0].text in lexicon.own_words for own in choices[1:]):
                is_known = lexicon.knows(words[span.start].text)  # "sierrah" is no word, and "sierra" is a letter
                choices[0] = choices[0]._replace(dispute=0.0 if is_known else settings.unknown_word_cost)
            places.append(_with_votes(choices, words, span, head, expectation) if is_run else choices)
    rivals = sorted((own for place in places for own in place if own.change), key=lambda own: own.cost)
    asked = [own.change for own in rivals[: settings.scored_changes] if own.change]
    doubts = dict[Change | None, float]([(None, 0.0), *zip(asked, transcript.costs(asked), strict=True)])
    places = [[own._replace(doubt=doubts[own.change]) for own in place if own.change in doubts] for place in places]
    chosen: list[Chosen] = []
    network = [[(own.cost, _tokens(own, place, chosen, expectation)) for own in place] for place in places]
    count = settings.sentences_with_constraint if expectation.constraint.restricts else settings.sentences
    sentences, names = _likeliest(network, count, settings.sentence_beam), [own.text for own in chosen]
    cues = partial(sentence_cues, chosen, head, expectation)
    return head._replace(listener=Listener.DECODER, sentences=sentences, names=names, path=None, cues=cues)


def _label(text: str, lexicon: Lexicon) -> int:
    return lexicon.number_word(text) if lexicon.is_number_word(text) else -1


def _near_choices(words: Sequence[Written], span: range, lexicon: Lexicon, settings: HearingSettings) -> list[_Choice]:
    """Those that differ in one word, each with a first guess at its cost."""
    choices = []
    for index in span:
        for text, cost in _near_words(words[index], lexicon, settings).items():
            other = words[index]._replace(word=words[index].word._replace(text=text, spelling=text))
            own = (*words[span.start : index], other, *words[index + 1 : span.stop])
            choices.append(_Choice(own, Change(range(index, index + 1), (text,)), cost))
    return choices


def _near_words(written: Written, lexicon: Lexicon, settings: HearingSettings) -> dict[str, float]:
    """A rival of the decoder's is only a first token: "Jul" begins "Juliet", and "k" for "golf" is not the letter."""
    word, near = written.word, dict.fromkeys(lexicon.sound_alikes(written.text), settings.unlisted_cost)
    is_long = len(word.text) > settings.letter_name and not lexicon.is_number_word(word.text)
    if not lexicon.knows(word.text):
        spelt = difflib.get_close_matches(word.text, lexicon.own_words, 1, settings.alike_spelling)
        near |= dict.fromkeys(spelt, settings.unlisted_cost)
    for token, share in word.rivals:
        begun = [own for own in lexicon.own_words if own.startswith(token) and " " not in own][:1]
        known = [token] if lexicon.knows(token) else begun * is_long
        for text in known if len(token) > 1 or not is_long else ():
            near[text] = math.log(max(word.probability, 1e-6) / max(share, 1e-6))
    return {text: cost for text, cost in near.items() if text != word.text}


def _with_votes(
    choices: list[_Choice], words: Sequence[Written], span: range, head: Passage, expectation: Expectation
) -> list[_Choice]:
    """The votes are for digits, so that "twenty thirty" and "two thousand and thirty" do not dispute each other."""
    lexicon, own, votes = expectation.question.lexicon, expectation.model.hearing, defaultdict[str, float](float)
    for share, tokens in _opinions(words, span, head, expectation.model.judging.flatten):
        digits = lexicon.spell([token.word for token in tokens])
        if digits not in votes and digits not in (_digits(choice, lexicon) for choice in choices):
            said = words[span.start].word
            heard = tuple(Written(said._replace(text=head.text(t), spelling=""), t.start, t.end) for t in tokens)
            choices = [*choices, _Choice(heard, Change(span, tuple(w.text for w in heard)), 0.0)]
        votes[digits] += share
    undecided, written = max(0.0, 1 - sum(votes.values())), _digits(choices[0], lexicon)
    shares = (votes[_digits(choice, lexicon) or written] + undecided for choice in choices)
    return [
        choice._replace(dispute=-math.log((share + own.least_vote) / (1 + own.least_vote)))
        for choice, share in zip(choices, shares, strict=True)
    ]


def _digits(choice: _Choice, lexicon: Lexicon) -> str:
    """Empty if it has a word that the search cannot tell from a number word, such as "nineteenth"."""
    labels = [_label(word.text, lexicon) for word in choice.words]
    return lexicon.spell(labels) if min(labels) >= 0 else ""


def _opinions(
    words: Sequence[Written], span: range, head: Passage, flatten: float
) -> Iterator[tuple[float, list[Token]]]:
    """Each path's share of the vote, with its number words in the place of a run. Other speech there is no opinion.

    The search hears "dollars" or "September" as anything at all, so the frames of the words on each side do not count.
    """
    start = words[span.start - 1].end if span.start else 0
    end = words[span.stop].start if span.stop < len(words) else len(head.frames)
    odds = [math.exp(flatten * (head.sentences[0].cost - own.cost)) for own in head.sentences]
    for sentence, own in zip(head.sentences, odds, strict=True):
        inside = [token for token in sentence.tokens if 2 * start <= token.start + token.end < 2 * end]
        if inside and all(map(head.vocabulary.grammar.counts, inside)):
            yield own / sum(odds), inside


def _tokens(choice: _Choice, place: Sequence[_Choice], chosen: list[Chosen], expectation: Expectation) -> list[Token]:
    """Its words are added to `chosen`. Where letters are expected, an unknown word in capitals is a row of them."""
    tokens, lexicon = [], expectation.question.lexicon
    for written in choice.words:
        word, is_own = written.word, written in place[0].words
        spells = expectation.kind.alphabet and word.spelling.isupper() and not lexicon.knows(word.text)
        texts = list(word.text) if spells else [word.text]
        probability = min(1.0, word.probability * (1 if is_own else math.exp(min(-choice.doubt, 50))))
        for index, text in enumerate(texts):
            start, end = (written.start + (written.end - written.start) * n // len(texts) for n in (index, index + 1))
            tokens.append(Token(len(chosen), start, max(end, start + 1)))
            chosen.append(Chosen(text, probability ** (1 / len(texts)), word.ending, choice.dispute, not is_own))
    return tokens


def _likeliest(network: Sequence[Sequence[tuple[float, list[Token]]]], count: int, beam: float) -> list[Hypothesis]:
    paths: list[tuple[float, list[Token]]] = [(0.0, [])]
    for place in network:
        grown = sorted((cost + more, tokens + own) for cost, tokens in paths for more, own in place)
        paths = [path for path in grown[:count] if path[0] <= grown[0][0] + beam]
    return [Hypothesis(rank, cost, (), False, 0, tuple(tokens)) for rank, (cost, tokens) in enumerate(paths)]
