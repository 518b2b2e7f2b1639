from digitline.turns.ring_buffer cimport RECENT


cdef class Meter:
    cdef float powers[RECENT]
    cdef long long frames
    cdef float usual, usual_treble
    cdef int steady
    cdef long long silent_blocks
    cdef int edge_blocks
    cdef float fading
    cdef int live_frames, steady_before
    cdef float noise
    cdef long long gap_start, gap_end
    cdef bint after_noise
    cdef float before_gap, after_gap

    cdef void clear(self) noexcept nogil
    cdef bint step(self, const float* frame) noexcept nogil
    cdef void follow_noise(self, float power, float treble) noexcept nogil
    cdef bint follow_gap(self, float power, int block) noexcept nogil
    cdef bint is_blank(self) noexcept nogil
    cdef void pass_silence(self, long long frames) noexcept nogil
    cdef float power(self, long long frame) noexcept nogil
    cdef float peak(self, long long start, long long end) noexcept nogil
    cdef float mean(self, long long start, long long end) noexcept nogil
