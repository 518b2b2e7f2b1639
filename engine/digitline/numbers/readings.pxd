cimport cython

cdef enum:  # as Kind in grammar.py, and NO_WORD for other speech or a letter
    DIGIT, NUMBER, MULTIPLIER, REPEAT, HESITATION, SEPARATOR, CORRECTION, RESTART, CLOSING, NO_WORD

cdef enum:
    MAX_WORDS = 96  # as in vocabulary.py


cdef struct Term:  # as in grammar.py
    int kind, length  # of its value, in digits
    long long value, room
    bint joins, bare

cdef struct Order:  # as in grammar.py
    bint units_first, joins_tens, joins_multipliers

cdef struct Said:  # a token, and what its word means
    int word, start, end
    Term term

cdef struct Part:  # a word of a number
    int index, length  # its place among the tokens, and how many digits it adds

cdef struct GrammarSettings:
    double split, split_after_multiplier, split_before_run, split_after_joiner, split_per_frame, surest_split
    double bare_multiplier_cost
    int aside_frames, readings


@cython.final
@cython.no_gc
cdef class Meaning:
    cdef readonly double cost
    cdef readonly str digits
    cdef readonly str flaw
    cdef bytes packed  # an array of Part

    cdef Meaning judged(self, double cost, str flaw)
    cdef Meaning from_word(self, int word, double cost, str flaw)
    cdef Meaning with_new_end(self, int kept, Meaning end, double cost)


@cython.final
@cython.no_gc
cdef class Phrase:
    cdef Said* said
    cdef int count


@cython.final
cdef class Reader:
    cdef Term terms[MAX_WORDS]
    cdef int word_count
    cdef Order order
    cdef GrammarSettings settings

    cdef Phrase look_up(self, tokens)
    cdef list read(self, Phrase phrase, int start, int stop)


cdef Meaning make_meaning(double cost, str digits, bytes packed, str flaw)


cdef inline bint counts(const Said* said) noexcept:
    """Whether it is a number word."""
    return said.term.kind < HESITATION
