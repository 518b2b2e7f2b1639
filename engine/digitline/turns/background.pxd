from digitline.turns.meter cimport Meter
from digitline.turns.ring_buffer cimport RECENT

cdef enum:
    DECIBELS = 100


cdef struct GateSettings:  # as BackgroundSettings, with each level as a ratio of powers
    bint mask_from_start
    int level_weight, word_weight, min_level_frames, background_frames, fade_frames, drop_frames, memory_ms
    int frames_before, frames_after, known_frames_before, known_frames_after
    float other_speech_ratio, mask_ratio, known_mask_ratio, dropped_mask_ratio, as_loud_ratio, after_match_ratio
    float drop_words_ratio, surely_dropped_ratio, drop_talk_ratio, drop_inaudible_ratio

cdef struct SpeechTotals:  # the speech of a number, up to some frame
    float peak
    int frames, word_frames
    bint audible


cdef class BackgroundGate:
    cdef Meter meter
    cdef GateSettings settings
    cdef int ahead
    cdef float least, remembered, loudest, dropped
    cdef long long remembered_until
    cdef bint has_background, in_loud_word, dropped_words
    cdef int faint_frames
    cdef int quiet_frames  # in a row under the threshold, speech or not
    cdef int weights[DECIBELS]
    cdef SpeechTotals history[RECENT]
    cdef SpeechTotals now
    cdef float level

    cdef void require(self, float min_level) noexcept nogil
    cdef void remember(self, float loudest, long long clock) noexcept
    cdef bint is_doubtful(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void begin_again(self) noexcept nogil
    cdef bint is_background(self, long long frame) noexcept nogil
    cdef bint is_faint(self, long long frame) noexcept nogil
    cdef float threshold(self) noexcept nogil
    cdef bint note(self, long long frame, long long clock, bint speech, bint word, bint masked) noexcept nogil
    cdef bint weigh(self, float power, int weight) noexcept nogil
    cdef long long find_cut(self, long long first, long long frame) noexcept nogil
