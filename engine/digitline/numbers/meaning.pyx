"""What a caller meant by all that they said: where the number is in a sentence, and which attempt at it stands.

A meaning may have one of three flaws. "letter" says that there is a letter in the number. "unsettled" says that a
correction could mean several things. "unfinished" says that the number stops after a word such as "double".
"""

cimport cython
from libc.math cimport NAN, exp, isnan, log1p

from digitline.numbers.readings cimport (
    CORRECTION,
    HESITATION,
    NO_WORD,
    REPEAT,
    RESTART,
    Meaning,
    Part,
    Phrase,
    Reader,
    Said,
    counts,
    make_meaning,
)

from operator import attrgetter

from digitline.numbers import grammar as _grammar
from digitline.numbers.constraint import compile_constraint

cdef int OTHER = _grammar.OTHER, LETTER = _grammar.LETTER
cdef Meaning NOTHING = make_meaning(0, "", b"", None)
cdef object by_cost = attrgetter("cost")
globals()["Meaning"] = Meaning


cdef struct MeaningSettings:
    int anchor_words, touching_frames, sentence_frames, sentence_spread, group_pause_frames, attempts
    double surest_stray, lone_stray, restated_cost, repair_cost, silent_restart_cost

cdef struct Edges:  # the places at which the number may begin, or may end
    int count
    int places[2]
    double costs[2]


@cython.final
cdef class Interpreter:
    cdef Reader reader
    cdef object allows
    cdef bint restricts, in_sentences
    cdef MeaningSettings settings

    def __init__(self, grammar, constraint=None, bint in_sentences=False):
        constraint = constraint.shape if constraint else compile_constraint(None, None, None)
        self.reader, self.settings, self.in_sentences = grammar.reader, vars(grammar.meaning_settings), in_sentences
        self.allows, self.restricts = constraint.allows, constraint.restricts

    def meanings(self, tokens):
        """There is always one, though it may have no digits."""
        cdef Phrase phrase = self.reader.look_up(tokens)
        cdef Edges starts, ends
        cdef Meaning meaning
        cdef int i, j
        self.find_edges(phrase, &starts, &ends)
        found = []
        for i in range(starts.count):
            for j in range(ends.count):
                flaw = flaw_of(phrase.said, starts.places[i], ends.places[j])
                for meaning in self.attempts(phrase, starts.places[i], ends.places[j]):
                    found.append(meaning.judged(starts.costs[i] + ends.costs[j] + meaning.cost, flaw or meaning.flaw))
        return found

    def read_words(self, words):
        """The likeliest meaning of words that are all said in one breath."""
        return min(self.meanings([(word, 0, 0) for word in words]), key=by_cost)

    # Where the number is in a sentence

    cdef void find_edges(self, Phrase phrase, Edges* starts, Edges* ends) noexcept:
        """The number is all of the tokens, or all but the stray words of a sentence on either side."""
        cdef int index, run_start = 0, words = 0, first = -1, stop = phrase.count
        cdef bint corrected = False
        for index in range(phrase.count + 1 if self.in_sentences else 0):
            if index < phrase.count and phrase.said[index].word != OTHER:
                words += counts(phrase.said + index)
                continue
            if words >= self.settings.anchor_words:
                first, stop = run_start if first < 0 else first, index
            run_start, words = index + 1, 0
        first = max(first, 0)
        for index in range(stop, phrase.count):  # a correction after the number counts, whatever else is said
            corrected |= corrects(phrase.said + index)
        either(self.stray_odds(phrase.said, first), first, 0, starts)
        either(NAN if corrected else self.stray_odds(phrase.said + stop, phrase.count - stop), stop, phrase.count, ends)

    cdef double stray_odds(self, const Said* said, int count) noexcept:
        """Log odds that the number words and letters among these are only part of the sentence. NAN if it has none."""
        cdef bint has_strays = False, touching = False
        cdef double speech = 0
        cdef int i
        for i in range(count):
            has_strays |= is_stray(said + i)
            speech += 0 if is_stray(said + i) else said[i].end - said[i].start
            if i and is_stray(said + i) != is_stray(said + i - 1):
                touching |= said[i].start - said[i - 1].end <= self.settings.touching_frames
        if not touching:
            return self.settings.lone_stray if has_strays else NAN
        return min((speech - self.settings.sentence_frames) / self.settings.sentence_spread, self.settings.surest_stray)

    # Which attempt stands

    cdef list attempts(self, Phrase phrase, int start, int end):
        """Read the stretches between the corrections, and let each mend what came before it."""
        cdef list meanings = [NOTHING], said, mended
        cdef Meaning before, after
        cdef bint afresh = False
        cdef int stop
        while start < end:
            afresh |= phrase.said[start].term.kind == RESTART
            stop = start + 1
            while stop < end and not corrects(phrase.said + stop):
                stop += 1
            if last_number_word(phrase.said, start, stop):
                said, mended = [], []
                for after in self.reader.read(phrase, start, stop):
                    self.add_restarts(phrase, after, said)
                    said.append(after)
                for before in meanings:
                    for after in said:
                        mended.append(self.mend(before, after, afresh))
                if len(mended) > 1:
                    mended.sort(key=by_cost)
                    del mended[self.settings.attempts:]
                meanings, afresh = mended, False
            elif stop == end and corrects(phrase.said + start):  # it was taken back, and nothing took its place
                return [before.judged(before.cost, "unsettled" if before.packed else None) for before in meanings]
            start = stop
        return meanings

    cdef Meaning mend(self, Meaning before, Meaning after, bint afresh):
        """The number, given what was said before a correction and after it."""
        cdef double cost = before.cost + after.cost
        cdef int old = len(before.digits), new = len(after.digits), dropped
        if afresh or not old:
            return after.judged(cost, after.flaw)
        cdef int shared = shared_start(before.digits, after.digits)
        if new >= old and shared >= min(2, max(1, old - 1)):
            return after.judged(cost + self.settings.restated_cost * min(shared, 3), after.flaw)
        # Otherwise it is a new start, or it replaces the last digit, or as many as it has. Only a constraint can tell.
        if self.restricts:
            options = [after.judged(cost, after.flaw)]
            for dropped in {1, max(new, 1)}:
                if shared < 2 and dropped < old:
                    options.append(before.with_new_end(old - dropped, after, cost + self.settings.repair_cost))
            fitting = [option for option in options if self.allows(option.digits)]
            if len(fitting) == 1:
                return fitting[0]
        return after.judged(cost, "unsettled" if old > 1 or new > 1 else after.flaw)

    cdef add_restarts(self, Phrase phrase, Meaning whole, list found):
        """Callers also start over with only "um" or a breath, or with a word that the vocabulary lacks."""
        cdef const Part* part = <const Part*><const char*>whole.packed
        cdef int place, index, left, right, shared, length = 0, total = len(whole.digits)
        cdef double cost = self.settings.silent_restart_cost
        cdef bint spoke
        if not self.in_sentences or (self.restricts and self.allows(whole.digits)):
            return
        for place in range(1, len(whole.packed) // sizeof(Part)):
            length += part[place - 1].length
            left, right, spoke = part[place - 1].index, part[place].index, False
            for index in range(left + 1, right):
                spoke |= phrase.said[index].term.kind == NO_WORD or phrase.said[index].term.kind == HESITATION
            if not spoke and phrase.said[right].start - phrase.said[left].end < self.settings.group_pause_frames:
                continue
            shared = 0
            while shared < min(length, total - length) and whole.digits[shared] == whole.digits[length + shared]:
                shared += 1
            if shared < max(2, length - spoke):
                continue
            if self.restricts and self.allows(whole.digits[length:]):
                found.append(whole.from_word(place, whole.cost + cost, None))
            elif spoke and total - length > length:
                found.append(whole.from_word(place, whole.cost - cost, "unsettled"))


cpdef int shared_start(str one, str other):
    """How many digits two numbers share at their start."""
    cdef int shared = 0, most = min(len(one), len(other))
    while shared < most and one[shared] == other[shared]:
        shared += 1
    return shared


cdef str flaw_of(const Said* said, int start, int stop):
    cdef const Said* last = last_number_word(said, start, stop)
    cdef int index
    for index in range(start, stop):
        if said[index].word == LETTER:
            return "letter"
    return "unfinished" if last and last.term.kind == REPEAT else None


cdef inline const Said* last_number_word(const Said* said, int start, int stop) noexcept:
    cdef int index
    for index in range(stop - 1, start - 1, -1):
        if counts(said + index):
            return said + index
    return NULL


cdef inline bint corrects(const Said* said) noexcept:
    return said.term.kind == CORRECTION or said.term.kind == RESTART


cdef inline bint is_stray(const Said* said) noexcept:
    return counts(said) or said.word == LETTER


cdef void either(double odds, int likely, int unlikely, Edges* edges) noexcept:
    if isnan(odds):
        edges.count, edges.places[0], edges.costs[0] = 1, unlikely, 0
    else:
        edges.count, edges.places[0], edges.places[1] = 2, likely, unlikely
        edges.costs[0] = log1p(exp(-odds))
        edges.costs[1] = edges.costs[0] + odds
