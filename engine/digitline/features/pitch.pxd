cdef enum:
    PITCH_FEATURES = 3
    PITCH_HOP = 80  # samples from one slice to the next
    TAPS = 32
    COMPARED = 56  # samples at 2 kHz
    LONGEST_LAG = 34


cdef class Pitch:
    cdef float low_pass[TAPS]
    cdef float recent[TAPS + PITCH_HOP]
    cdef float coarse[LONGEST_LAG + COMPARED]
    cdef float period, usual, voiced_slices, trust

    cdef void reset(self) noexcept nogil
    cdef void step(self, const float* samples, float* features) noexcept nogil
    cdef void correlate(self, const float* samples, float* likeness) noexcept nogil
