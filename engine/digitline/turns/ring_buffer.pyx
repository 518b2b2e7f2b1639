"""A ring buffer with the last seconds of a call. On request it grows, to hold all the frames of a number."""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

from digitline.features.frontend cimport FRAME

cdef enum:
    LONGEST = 9000  # frames: 3 minutes. The second pass needs about 1 MB a second while it runs


cdef class RingBuffer:
    """A ring of 16-bit frames, numbered from `start` up to `end`."""

    def __cinit__(self):
        self.held_from = NOTHING
        self.resize(RECENT)
        if not self.samples:
            raise MemoryError

    def __dealloc__(self):
        free(self.samples)

    cdef void clear(self) noexcept nogil:
        self.start = self.end = 0
        self.release()

    cdef void write(self, const float* frame) noexcept nogil:
        cdef float value, least = 0, most = 65535  # as literals they would be doubles, and slower
        cdef int i
        if self.end - self.start == self.capacity and self.start == self.held_from:
            if self.capacity < LONGEST:
                self.resize(min(self.capacity + self.capacity // 4, <int>LONGEST))
            else:
                self.release()
                self.held_from = OUTGROWN
        cdef int16_t* slot = self.samples + self.end % self.capacity * FRAME
        for i in range(FRAME):
            value = frame[i] * 32768 + <float>32768.5  # positive, so that cutting off the fraction rounds
            value = value if value > least else least
            value = value if value < most else most
            slot[i] = <int16_t>(<int>value - 32768)
        self.end += 1
        self.start = max(self.start, self.end - self.capacity)

    cdef void pass_silence(self, long long frames) noexcept nogil:
        """The same as writing that many frames of zeros, when the ring buffer has nothing else in it."""
        self.start += frames
        self.end += frames

    cdef void read(self, long long index, float* frame) noexcept nogil:
        cdef const int16_t* slot = self.samples + index % self.capacity * FRAME
        cdef int i
        for i in range(FRAME):
            frame[i] = slot[i] / <float>32768

    cdef void hold(self, long long index) noexcept nogil:
        """Keep everything from this frame on, until `release`."""
        self.held_from = max(index, self.start)

    cdef void release(self) noexcept nogil:
        self.held_from = NOTHING
        if self.capacity > RECENT:
            self.resize(RECENT)

    cdef void resize(self, int capacity) noexcept nogil:
        """If there is no memory for it, nothing changes."""
        cdef int16_t* samples = <int16_t*>malloc(capacity * FRAME * sizeof(int16_t))
        cdef long long index
        if not samples:
            return
        self.start = max(self.start, self.end - capacity)
        for index in range(self.start, self.end):
            memcpy(
                samples + index % capacity * FRAME,
                self.samples + index % self.capacity * FRAME,
                FRAME * sizeof(int16_t),
            )
        free(self.samples)
        self.samples, self.capacity = samples, capacity

    cdef copy(self, long long start, long long end):
        if not self.start <= start <= end <= self.end:
            raise IndexError("those frames are not in the ring buffer")
        result = np.empty((end - start) * FRAME, np.int16)
        cdef int16_t[::1] out = result
        cdef long long index
        for index in range(start, end):
            memcpy(&out[(index - start) * FRAME], self.samples + index % self.capacity * FRAME, FRAME * sizeof(int16_t))
        return result
