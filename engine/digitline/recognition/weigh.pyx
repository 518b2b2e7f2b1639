"""From the meanings of the N best sentences to the values that they may be, each with its odds."""

cimport cython
from libc.math cimport exp

from collections import namedtuple
from operator import attrgetter

cdef double UNWEIGHED = 1e-3  # scales the odds of a sentence that is listed but too far behind to count
cdef double LARGEST_EXPONENT = 50
cdef object make = tuple.__new__  # a named tuple's own constructor is Python, and takes three times as long
cdef object by_odds = attrgetter("odds")

Ranking = namedtuple("Ranking", "candidates rivals nothing with_letter objection", module=__name__)


@cython.final
@cython.no_gc
cdef class Candidate:
    cdef readonly str value
    cdef readonly object sentence, meaning, flaw
    cdef readonly bint allowed
    cdef public double odds
    cdef readonly double share
    cdef bint close  # whether its sentence is near enough to the best to count


def weigh(list understood not None, constraint, judging, int weighed, double beam, bint letters, str favoured=""):
    cdef bint restricts = constraint.restricts, close
    cdef double lowest = lowest_cost(understood), cost, nothing = 0
    cdef list options = [], own
    cdef Candidate option
    allows, excluded = constraint.allows, constraint.excluded
    for sentence, meanings in understood:
        cost, own = sentence.cost, []
        close = sentence.rank <= weighed and cost - lowest <= beam
        nothing += exp(min(lowest - cost, LARGEST_EXPONENT)) if close and not meanings else 0
        for meaning in meanings:
            option = Candidate.__new__(Candidate)
            option.value, option.flaw, option.sentence, option.meaning = meaning.value, meaning.flaw, sentence, meaning
            option.allowed, option.close, option.share = not option.flaw and allows(option.value), close, 1
            option.odds = exp(min(lowest - cost - meaning.cost, LARGEST_EXPONENT))
            if (restricts and not option.allowed) or option.value in excluded:
                lettered = letters and option.value and option.flaw
                option.odds *= exp(-judging.letter_breach_cost if lettered else -judging.breach_cost)
            if favoured and option.value == favoured:
                option.odds *= exp(judging.decoder_bonus)
            option.odds = max(option.odds, 1e-300)
            own.append(option)
        if len(own) > 1:
            set_shares(own)
        options += own
    options.sort(key=by_odds, reverse=True)
    return merge(options, nothing)


cdef merge(list options, double nothing):
    """Add up the odds of the options that have the same value. The first of them stands for all."""
    cdef dict candidates = {}
    cdef double total = 0, with_letter = 0, weight
    cdef Candidate option, first
    objection = options[0].flaw if options and not options[0].value and options[0].odds > nothing else None
    for option in options:
        weight = option.odds if option.close else 0
        with_letter += weight if option.value and option.flaw == "letter" else 0
        if not option.value or (option.flaw and option.value in candidates):
            nothing += weight
            continue
        total += weight
        option.odds = weight if weight else option.odds * UNWEIGHED
        first = candidates.setdefault(option.value, option)
        if first is not option:
            first.odds += option.odds
    ranked = sorted(candidates.values(), key=by_odds, reverse=True)
    rivals = max(0.0, total - ranked[0].odds) if ranked else 0.0
    return make(Ranking, (ranked, rivals, nothing, with_letter, objection))


cdef set_shares(list meanings):
    cdef dict odds = {}
    cdef double total = 0
    cdef Candidate own
    for own in meanings:
        odds[own.value], total = odds.get(own.value, 0) + own.odds, total + own.odds
    for own in meanings:
        own.share = odds[own.value] / total


cdef double lowest_cost(list understood) except? -1:
    """Of a sentence that has a value."""
    for sentence, meanings in understood:
        for meaning in meanings:
            if meaning.value:
                return sentence.cost
    return understood[0][0].cost if understood else 0
