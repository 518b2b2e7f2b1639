from digitline.turns.meter cimport Meter
from digitline.turns.ring_buffer cimport RECENT

cdef enum:
    DECIBELS = 100


cdef struct SpeechTotals:  # the speech of a number, up to some frame
    float peak
    int frames, word_frames
    bint audible


cdef class BackgroundGate:
    cdef Meter meter
    cdef int ahead
    cdef float least, remembered, loudest, dropped
    cdef long long remembered_until
    cdef bint eager, has_background, in_loud_word, dropped_words
    cdef int faint_frames
    cdef int quiet_frames  # in a row under the threshold, speech or not
    cdef int weights[DECIBELS]
    cdef SpeechTotals history[RECENT]
    cdef SpeechTotals now
    cdef readonly float level

    cdef void clear(self) noexcept nogil
    cdef void begin_again(self) noexcept nogil
    cdef bint is_background(self, long long frame) noexcept nogil
    cdef bint is_faint(self, long long frame) noexcept nogil
    cdef float threshold(self) noexcept nogil
    cdef bint note(self, long long frame, long long clock, bint speech, bint word, bint masked) noexcept nogil
    cdef bint weigh(self, float power, int weight) noexcept nogil
    cdef long long find_cut(self, long long first, long long frame) noexcept nogil
