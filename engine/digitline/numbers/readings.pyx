"""Reads a row of number words as digits, by the rules that grammar.py describes. It is a small beam search.

It is compiled because it runs on every string of the N-best list, on the thread that serves all the calls.
"""

cimport cython
from libc.math cimport exp, log, log1p
from libc.stdlib cimport free, malloc

cdef enum:
    MAX_READINGS = 32  # as in settings.py
    MAX_ADDENDS = 12  # each one ends in a smaller multiplier than the one before it
    MAX_DIGITS = 48  # that a word adds on average, at most: nine digits nine times, by two words


cdef struct Step:  # one word of a path
    int parent, index
    bint opens_group, after_joiner
    long long total  # of its group so far, or -1 while that holds only a word such as "double"
    int times

cdef struct Sum:
    int count
    long long values[MAX_ADDENDS]
    long long multipliers[MAX_ADDENDS]  # the room after each value: the multiplier that it ends in, or 1

cdef struct Path:
    double cost
    Step last
    Sum sum


@cython.final
@cython.no_gc
@cython.freelist(32)
cdef class Meaning:
    """Digits, with the negative log of their probability. A `flaw` says why they are no more than a guess."""

    @property
    def value(self):
        """The digits, under the name that every kind of answer has for its value."""
        return self.digits

    @property
    def parts(self):
        """For each word of the number: its index among the tokens, and the digits that it adds."""
        cdef const Part* part = <const Part*><const char*>self.packed
        cdef int i, at = 0
        parts = []
        for i in range(len(self.packed) // sizeof(Part)):
            parts.append((part[i].index, self.digits[at:at + part[i].length]))
            at += part[i].length
        return tuple(parts)

    cdef Meaning judged(self, double cost, str flaw):
        return make_meaning(cost, self.digits, self.packed, flaw)

    cdef Meaning from_word(self, int word, double cost, str flaw):
        """The number without its first words."""
        cdef const Part* part = <const Part*><const char*>self.packed
        cdef int i, dropped = 0
        for i in range(word):
            dropped += part[i].length
        return make_meaning(cost, self.digits[dropped:], self.packed[word * sizeof(Part):], flaw)

    cdef Meaning with_new_end(self, int kept, Meaning end, double cost):
        """The first `kept` digits of this number, and then another."""
        cdef bytearray packed = bytearray(self.packed)
        cdef Part* part = <Part*><char*>packed
        cdef int words = 0, left = kept
        while left > 0:
            part[words].length = min(part[words].length, left)
            left -= part[words].length
            words += 1
        joined = bytes(packed[:words * sizeof(Part)]) + end.packed
        return make_meaning(cost, self.digits[:kept] + end.digits, joined, self.flaw or end.flaw)


cdef Meaning make_meaning(double cost, str digits, bytes packed, str flaw):
    cdef Meaning meaning = Meaning.__new__(Meaning)
    meaning.cost, meaning.digits, meaning.packed, meaning.flaw = cost, digits, packed, flaw
    return meaning


@cython.final
@cython.no_gc
cdef class Phrase:
    """Tokens as an array."""

    def __dealloc__(self):
        free(self.said)


@cython.final
cdef class Reader:
    def __init__(self, terms, order, settings):
        if len(terms) > MAX_WORDS:
            raise ValueError("there are too many words")
        for word, term in enumerate(terms):
            self.terms[word] = as_term(term)
        self.word_count, self.order, self.settings = len(terms), order._asdict(), vars(settings)

    def total(self, terms):
        """The value of these terms if they are exactly one sum, with each joiner in its place. Otherwise None."""
        cdef Sum sum, grown
        cdef Term term, before = Term(NO_WORD, 0, 0, 1, False, False)
        cdef bint joiner = False
        sum.count = 0
        for own in terms:
            term = as_term(own)
            if term.kind >= HESITATION and term.joins and sum.count and not joiner:
                joiner = True
                continue
            if term.kind >= REPEAT:
                return None
            if not sum.count:
                sum.count, sum.values[0], sum.multipliers[0] = 1, term.value, term.room
            elif add(&sum, &term, self.order.units_first, &grown) and fits(&self.order, &before, &term, joiner):
                sum = grown
            else:
                return None
            before, joiner = term, False
        return total_of(&sum, 0) if sum.count and not joiner and not (before.joins and sum.values[0]) else None

    def readings(self, tokens, int start, int stop):
        if not 0 <= start <= stop <= len(tokens):
            raise IndexError("the span is not within the tokens")
        return self.read(self.look_up(tokens), start, stop)

    cdef Phrase look_up(self, tokens):
        cdef Phrase phrase = Phrase.__new__(Phrase)
        cdef tuple own = tuple(tokens), fields
        cdef Said* said = <Said*>malloc((len(own) + 1) * sizeof(Said))
        if not said:
            raise MemoryError
        phrase.said, phrase.count = said, len(own)
        for token in own:
            if not isinstance(token, tuple) or len(<tuple>token) != 3:
                raise TypeError("a token is a word, its start and its end")
            fields = <tuple>token
            said.word, said.start, said.end = fields[0], fields[1], fields[2]
            if said.word >= self.word_count:
                raise IndexError("the vocabulary has no such word")
            said.term = self.terms[said.word] if said.word >= 0 else Term(NO_WORD, 0, 0, 1, False, False)
            said += 1
        return phrase

    cdef list read(self, Phrase phrase, int start, int stop):
        """The likeliest readings of some of the tokens, best first."""
        cdef Path paths[MAX_READINGS]
        cdef size_t room = stop - start + 1
        cdef Step* steps = <Step*>malloc(room * (self.settings.readings * sizeof(Step) + sizeof(Part) + MAX_DIGITS))
        cdef Part* parts_end = <Part*>(steps + room * self.settings.readings) + room
        cdef char* digits_end = <char*>parts_end + room * MAX_DIGITS
        cdef int i, index, count = 1, step_count = 0
        cdef double total = 0
        if not steps:
            raise MemoryError
        paths[0].cost, paths[0].last, paths[0].sum.count = 0, Step(-1, -1, False, False, -1, 1), 0
        for index in range(start, stop):
            if counts(phrase.said + index):
                for i in range(count):
                    steps[step_count + i] = paths[i].last
                step_count, count = step_count + count, advance(self, paths, count, step_count, phrase, index, stop)
        for i in range(count):
            total += exp(paths[0].cost - paths[i].cost)
        total = log(total) - paths[0].cost
        readings = []
        try:
            for i in range(count):
                readings.append(write_out(&paths[i].last, paths[i].cost + total, steps, phrase, parts_end, digits_end))
        finally:
            free(steps)
        return readings


cdef Term as_term(term):
    return Term(term.kind, len(str(term.value)), term.value, term.room, term.joins, term.bare)


cdef int advance(Reader reader, Path* paths, int count, int first_step, Phrase phrase, int index, int stop) noexcept:
    """Extend each path by a word, which adds to its group or opens a new one. Returns how many paths are kept."""
    cdef Path grown[2 * MAX_READINGS]
    cdef int order[2 * MAX_READINGS]
    cdef const Term* term = &phrase.said[index].term
    cdef int i, at, made = 0, previous = paths[0].last.index
    cdef const Term* before = &phrase.said[previous].term if previous >= 0 else NULL
    cdef bint joiner = previous >= 0 and previous == index - 2 and phrase.said[index - 1].term.joins
    cdef bint repeated = before != NULL and before.kind == REPEAT and term.kind <= NUMBER
    cdef bint bare = before != NULL and term.kind == MULTIPLIER and term.value > 10
    cdef double odds, split
    cdef Path* path
    for i in range(count):
        split = reader.settings.bare_multiplier_cost if bare else 0
        path = &grown[made]
        if not repeated and paths[i].last.times == 1 and add(&paths[i].sum, term, reader.order.units_first, &path.sum):
            odds = split_odds(reader, phrase, previous, index, stop, joiner)
            split = log1p(exp(-odds))
            path.cost = paths[i].cost + split + odds
            path.last = Step(first_step + i, index, False, joiner, total_of(&path.sum, 0), 1)
            made += 1
        path = &grown[made]
        path.cost, path.sum.count = paths[i].cost + split, term.kind != REPEAT
        path.sum.values[0], path.sum.multipliers[0] = term.value, term.room
        path.last = Step(first_step + i, index, not repeated, False, term.value if path.sum.count else -1, 1)
        if repeated:
            path.last.times = before.value
        made += 1
    for i in range(made):  # an insertion sort, which keeps equal paths in their order
        at = i
        while at and grown[order[at - 1]].cost > grown[i].cost:
            order[at] = order[at - 1]
            at -= 1
        order[at] = i
    count = min(made, reader.settings.readings)
    for i in range(count):
        paths[i] = grown[order[i]]
    return count


cdef bint add(const Sum* sum, const Term* term, bint units_first, Sum* result) noexcept:
    """Whether the sum can take this word. If it can, `result` is the sum with the word in it."""
    cdef int last = sum.count - 1, kept = 0
    cdef long long value = term.value, factor, tens, units
    if last < 0 or term.kind == REPEAT or not sum.values[0]:
        return False
    if term.kind == MULTIPLIER:
        while kept <= last and sum.multipliers[kept] >= term.value:
            kept += 1
        factor = total_of(sum, kept) or term.bare
        if not 0 < factor < term.value or (kept and factor * term.value >= sum.multipliers[kept - 1]):
            return False
        value *= factor
    elif sum.multipliers[last] > 1:
        if term.joins:  # Mandarin says the zero in 105
            result[0] = sum[0]
            return sum.multipliers[last] > 10
        if not 0 < term.value < sum.multipliers[last]:
            return False
        kept = sum.count
    else:
        tens, units = sum.values[last], term.value
        if units_first:
            tens, units = units, tens
        if not (is_tens(tens) and 0 < units < 10):
            return False
        kept, value = last, tens + units
    result[0] = sum[0]
    result.count, result.values[kept], result.multipliers[kept] = kept + 1, value, term.room
    return True


cdef inline bint is_tens(long long value) noexcept:
    return 20 <= value < 100 and value % 10 == 0


cdef inline bint fits(const Order* order, const Term* before, const Term* term, bint joiner) noexcept:
    """Whether the language has a joiner, or none, between these two words of a sum."""
    if before.room == 1 and term.kind != MULTIPLIER and not before.joins:
        return joiner == order.joins_tens
    return not joiner or (order.joins_multipliers and before.room > term.value)


cdef inline long long total_of(const Sum* sum, int first) noexcept:
    cdef long long total = 0
    cdef int i
    for i in range(first, sum.count):
        total += sum.values[i]
    return total


cdef double split_odds(Reader reader, Phrase phrase, int previous, int index, int stop, bint joiner) noexcept:
    """The log odds that a word which could add to the sum before it opens a new group instead."""
    cdef const GrammarSettings* settings = &reader.settings
    cdef const Order* order = &reader.order
    cdef const Said* said = phrase.said + index
    cdef const Term* before = &phrase.said[previous].term
    cdef bint after_multiplier = before.room > 10, runs_on
    cdef double pause = said.start - phrase.said[previous].end if previous == index - 1 else settings.aside_frames
    cdef double odds = settings.split
    if before.joins or (joiner and (order.joins_multipliers if after_multiplier else order.joins_tens)):
        return settings.split_after_joiner
    if order.joins_tens and before.room == 1 and said.term.kind != MULTIPLIER:
        return -settings.split_after_joiner
    if after_multiplier and said.term.kind != MULTIPLIER and not said.term.joins:
        runs_on = said.term.kind == DIGIT and index + 1 < stop and counts(said + 1) and said[1].term.kind != MULTIPLIER
        odds = settings.split_before_run if runs_on else settings.split_after_multiplier
    return min(odds + settings.split_per_frame * pause, settings.surest_split)


cdef Meaning write_out(
    const Step* step, double cost, const Step* steps, Phrase phrase, Part* parts_end, char* digits_end
):
    """Follow a path backwards. Each word of a group gets the group's digits from its own place to the next word's."""
    cdef Part* part = parts_end
    cdef char* digits = digits_end
    cdef const Term* term
    cdef int length = 0, times = 1, start, end = 0, largest = 0, shift = 0
    cdef bint ends_group = True
    while step.index >= 0:
        if ends_group:
            length = end = write_group(step, digits)
            digits, times, largest, shift = digits - length, step.times, 0, 0
        term, start = &phrase.said[step.index].term, end
        if term.kind == MULTIPLIER:
            shift = term.length - 1 + (0 if term.length - 1 > largest else largest)
            largest, start = max(largest, term.length - 1), length - shift
        elif term.kind <= NUMBER:
            start = length - shift - term.length * times
        start = 0 if step.opens_group else max(0, min(start, end))
        part -= 1
        part[0], end = Part(step.index, end - start), start
        if step.after_joiner:
            part -= 1
            part[0] = Part(step.index - 1, 0)
        ends_group, step = step.opens_group, steps + step.parent
    packed = (<char*>part)[:(parts_end - part) * sizeof(Part)]
    return make_meaning(cost, digits[:digits_end - digits].decode("ascii"), packed, None)


cdef int write_group(const Step* last, char* end) noexcept:
    """Write the digits of a group so that they stop at `end`, and return how many there are."""
    cdef char* at = end
    cdef long long left
    for _ in range(last.times if last.total >= 0 else 0):
        left = last.total
        while True:
            at -= 1
            at[0], left = c"0" + left % 10, left // 10
            if not left:
                break
    return end - at
