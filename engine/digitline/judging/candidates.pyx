"""From the N best strings of words to the digit strings that they may mean, each with its odds."""

cimport cython
from libc.math cimport exp

from digitline.numbers.readings cimport Meaning
from digitline.search.wordgraph cimport TAIL

from collections import namedtuple
from operator import attrgetter

from digitline.numbers.meaning import Interpreter
from digitline.search.hypothesis import Hypothesis

cdef double UNWEIGHED = 1e-3  # scales the odds of a string that is listed but too far behind to count
cdef double LARGEST_EXPONENT = 50
cdef object make = tuple.__new__  # a named tuple's own constructor is Python, and takes three times as long
cdef object by_cost = attrgetter("cost"), by_odds = attrgetter("odds")

Ranking = namedtuple("Ranking", "candidates rivals nothing with_letter", module=__name__)
Ranking.__doc__ = "The candidates, best first, and the odds of all but the best, of no usable digits and of a letter."


@cython.final
@cython.no_gc
cdef class Candidate:
    cdef readonly str digits
    cdef readonly object hypothesis
    cdef readonly Meaning meaning
    cdef readonly bint allowed
    cdef readonly double odds
    cdef readonly double share  # its probability among the meanings of the same words
    cdef bint close  # whether its string is near enough to the best to count


def allow_for_the_voice(nbest, settings):
    """The hypotheses, best first, with other speech charged for as `SearchSettings.speech_doubt` says."""
    cdef list hypotheses = nbest.hypotheses(), charged = []
    first = first_with_words(hypotheses)
    if first is None or not settings.speech_doubt or not any([hypothesis.aside for hypothesis in hypotheses]):
        return hypotheses
    like_speech = [word.speech / (word.end - word.start) for word in nbest.segments(first.rank) if word.role == TAIL]
    cdef double extra = settings.speech_doubt * median(like_speech) - settings.speech_bias
    for rank, cost, words, has_letter, aside, tokens in hypotheses:
        charged.append(make(Hypothesis, (rank, cost + extra * aside, words, has_letter, aside, tokens)))
    charged.sort(key=by_cost)
    return charged


def rank_candidates(list hypotheses not None, vocabulary, constraint, search, judging, str favoured=""):
    """`favoured` is the decoder's digits, which settle a close call between strings that the search has found."""
    cdef bint restricts = constraint.restricts, close
    cdef int weighed = judging.strings_for(restricts)
    cdef double graph_beam = search.graph_beam, lowest, cost
    cdef list options = [], own
    cdef Candidate option
    cdef Meaning meaning
    interpreter, first = Interpreter(vocabulary.grammar, constraint, search.in_sentences), first_with_words(hypotheses)
    allows, excluded, lowest = constraint.allows, constraint.excluded, 0 if first is None else first.cost
    for hypothesis in hypotheses:
        cost, own = hypothesis.cost, []
        close = hypothesis.rank <= weighed and cost - lowest <= graph_beam
        for meaning in interpreter.meanings(hypothesis.tokens):
            option = Candidate.__new__(Candidate)
            option.digits, option.hypothesis, option.meaning = meaning.digits, hypothesis, meaning
            option.allowed, option.close, option.share = not meaning.flaw and allows(meaning.digits), close, 1
            option.odds = exp(min(lowest - cost - meaning.cost, LARGEST_EXPONENT))
            if (restricts and not option.allowed) or option.digits in excluded:
                lettered = vocabulary.letters and option.digits and meaning.flaw
                option.odds *= exp(-judging.letter_breach_cost if lettered else -judging.breach_cost)
            if favoured and option.digits == favoured:
                option.odds *= exp(judging.decoder_bonus)
            option.odds = max(option.odds, 1e-300)
            own.append(option)
        if len(own) > 1:
            set_shares(own)
        options += own
    if search.in_sentences:  # meanings have costs of their own, which can change the order
        options.sort(key=by_odds, reverse=True)
    return merge(options)


cdef merge(list options):
    """Add up the odds of the options that have the same digits. The first of them stands for all."""
    cdef dict candidates = {}
    cdef double nothing = 0, total = 0, with_letter = 0, weight
    cdef Candidate option, first
    for option in options:
        weight = option.odds if option.close else 0
        with_letter += weight if option.digits and option.meaning.flaw == "letter" else 0
        if not option.digits or (option.meaning.flaw and option.digits in candidates):
            nothing += weight
            continue
        total += weight
        option.odds = weight if weight else option.odds * UNWEIGHED
        first = candidates.setdefault(option.digits, option)
        if first is not option:
            first.odds += option.odds
    ranked = sorted(candidates.values(), key=by_odds, reverse=True)
    return make(Ranking, (ranked, max(0.0, total - ranked[0].odds) if ranked else 0.0, nothing, with_letter))


cdef set_shares(list meanings):
    cdef dict odds = {}
    cdef double total = 0
    cdef Candidate own
    for own in meanings:
        odds[own.digits], total = odds.get(own.digits, 0) + own.odds, total + own.odds
    for own in meanings:
        own.share = odds[own.digits] / total


cdef first_with_words(list hypotheses):
    for hypothesis in hypotheses:
        if hypothesis.words:
            return hypothesis
    return None


cdef double median(list values) except? -1:
    cdef Py_ssize_t count = len(values)
    if not count:
        raise ValueError("there are no values")
    values.sort()
    return (values[(count - 1) // 2] + values[count // 2]) / 2
