"""A ring buffer with the last seconds of a call. On request it grows, to hold all the frames of a number."""

from libc.math cimport INFINITY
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
        if not self.slots:
            raise MemoryError

    def __dealloc__(self):
        free(self.slots)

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
        cdef Slot* slot = &self.slots[self.end % self.capacity]
        for i in range(FRAME):
            value = frame[i] * 32768 + <float>32768.5  # positive, so that cutting off the fraction rounds
            value = value if value > least else least
            value = value if value < most else most
            slot.samples[i] = <int16_t>(<int>value - 32768)
        for i in range(FAULTS):
            slot.faults[i] = -INFINITY
        self.end += 1
        self.start = max(self.start, self.end - self.capacity)

    cdef void note_faults(self, long long index, const float* logits, int count) noexcept nogil:
        if index >= self.start:
            memcpy(self.slots[index % self.capacity].faults, logits, count * sizeof(float))

    cdef void pass_silence(self, long long frames) noexcept nogil:
        """The same as writing that many frames of zeros, when the ring buffer has nothing else in it."""
        self.start += frames
        self.end += frames

    cdef void read(self, long long index, float* frame) noexcept nogil:
        cdef const int16_t* samples = self.slots[index % self.capacity].samples
        cdef int i
        for i in range(FRAME):
            frame[i] = samples[i] / <float>32768

    cdef void hold(self, long long index) noexcept nogil:
        """Keep everything from this frame on, until `release`."""
        self.held_from = max(index, self.start)

    cdef void release(self) noexcept nogil:
        self.held_from = NOTHING
        if self.capacity > RECENT:
            self.resize(RECENT)

    cdef void resize(self, int capacity) noexcept nogil:
        """If there is no memory for it, nothing changes."""
        cdef Slot* slots = <Slot*>malloc(capacity * sizeof(Slot))
        cdef long long index
        if not slots:
            return
        self.start = max(self.start, self.end - capacity)
        for index in range(self.start, self.end):
            slots[index % capacity] = self.slots[index % self.capacity]
        free(self.slots)
        self.slots, self.capacity = slots, capacity

    cdef copy(self, long long start, long long end):
        result = np.empty(count_frames(self, start, end) * FRAME, np.int16)
        cdef int16_t[::1] out = result
        cdef long long index
        for index in range(start, end):
            memcpy(&out[(index - start) * FRAME], self.slots[index % self.capacity].samples, FRAME * sizeof(int16_t))
        return result

    cdef copy_faults(self, long long start, long long end):
        result = np.empty((count_frames(self, start, end), FAULTS), np.float32)
        cdef float[:, ::1] out = result
        cdef long long index
        for index in range(start, end):
            memcpy(&out[index - start, 0], self.slots[index % self.capacity].faults, FAULTS * sizeof(float))
        return result


cdef long long count_frames(RingBuffer ring, long long start, long long end) except -1:
    if not ring.start <= start <= end <= ring.end:
        raise IndexError("those frames are not in the ring buffer")
    return end - start
