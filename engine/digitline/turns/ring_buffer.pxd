from libc.stdint cimport int16_t

from digitline.features.frontend cimport FRAME

cdef enum:
    FAULTS = 4  # the most outputs of a fault detector
    RECENT = 128  # frames that are always kept: 2.56 s
    NOTHING = -1  # in `held_from`: no number is being held
    OUTGROWN = -2  # the number was too long to hold, and what is left of it is of no use

cdef struct Slot:
    int16_t samples[FRAME]
    float faults[FAULTS]  # the fault detector's log odds, or minus infinity if it has not heard the frame


cdef class RingBuffer:
    cdef Slot* slots
    cdef int capacity
    cdef long long held_from
    cdef long long start, end

    cdef void clear(self) noexcept nogil
    cdef void write(self, const float* frame) noexcept nogil
    cdef void note_faults(self, long long index, const float* logits, int count) noexcept nogil
    cdef void pass_silence(self, long long frames) noexcept nogil
    cdef void read(self, long long index, float* frame) noexcept nogil
    cdef void hold(self, long long index) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef void resize(self, int capacity) noexcept nogil
    cdef copy(self, long long start, long long end)
    cdef copy_faults(self, long long start, long long end)
