"""Measures each frame as it arrives: its power, whether the line is steady, and where there are gaps in the sound.

Power is the variance within blocks of 2 ms, with full scale at 1. That leaves out hum and any offset.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int16_t

import numpy as np

from digitline.features.frontend cimport FRAME

cdef enum:
    BLOCK = 16
    BLOCKS = 10  # in a frame
    SHORTEST_GAP = 90  # blocks. A codec or a resampler rings on into a gap of 200 ms
    EDGE = 2  # blocks after a gap that show whether it ended in the middle of a sound
    LULL = 8  # frames: longer than the quiet inside a word
    NO_WORD = 40  # steady frames, which is more than the end of any word has
    LONGEST_COUNT = 1 << 20

cdef float DIGITAL_SILENCE = 2e-10  # half a step of 16 bits
cdef float INAUDIBLE = 1e-8  # -80 dBFS. It is added to both sides of a comparison, so that a flickering bit is steady
cdef float RISE = 2.0  # 3 dB over the usual is a sound; a frame of line noise varies by about 0.7 dB
cdef float SETTLING = 0.1  # the share of each frame in the usual power
cdef float FADING = 0.25  # the same for a block, in the power before a gap


cdef class Meter:
    """`steady` counts the frames since the sound last rose over the line's noise. `noise` is the peak power of the
    call's quietest lull, not counting digital silence.

    When `step` returns true, digital silence has lasted from frame `gap_start` to `gap_end`, with sound on both sides.
    `before_gap` and `after_gap` are the powers at its very edges. `after_noise` says that it cut no word off.
    """

    def __cinit__(self):
        self.noise = INFINITY

    cdef void clear(self) noexcept nogil:
        self.frames = self.steady = self.silent_blocks = self.edge_blocks = self.live_frames = 0
        self.usual = self.usual_treble = self.fading = 0

    cdef bint step(self, const float* frame) noexcept nogil:
        cdef float blocks[BLOCKS]
        cdef float power = measure(frame, blocks)
        cdef bint gap = False
        cdef int block
        self.follow_noise(power, treble_of(frame))
        for block in range(BLOCKS):
            gap |= self.follow_gap(blocks[block], block)
        self.powers[self.frames % RECENT] = power
        self.frames += 1
        self.live_frames = min(self.live_frames + 1, <int>LULL) if power > DIGITAL_SILENCE else 0
        if power < self.noise and self.live_frames == LULL:
            self.noise = min(self.noise, self.peak(self.frames - LULL, self.frames))
        return gap

    cdef inline void follow_noise(self, float power, float treble) noexcept nogil:
        """The treble shows an "s" or an "f" that the whole band hides."""
        power, treble = power + INAUDIBLE, treble + INAUDIBLE
        if not self.frames:
            self.usual, self.usual_treble = power, treble
        if power > RISE * self.usual or treble > RISE * self.usual_treble:
            self.steady = 0
        else:
            self.steady += self.steady < LONGEST_COUNT
        self.usual += SETTLING * (min(power, RISE * RISE * self.usual) - self.usual)
        self.usual_treble += SETTLING * (min(treble, RISE * RISE * self.usual_treble) - self.usual_treble)
        self.usual, self.usual_treble = min(self.usual, RISE * power), min(self.usual_treble, RISE * treble)

    cdef inline bint follow_gap(self, float power, int block) noexcept nogil:
        if power < DIGITAL_SILENCE:
            if not self.silent_blocks:
                self.steady_before = self.steady
            self.silent_blocks += 1
            return False
        if self.silent_blocks >= SHORTEST_GAP and self.fading:
            self.gap_start = self.frames + (block - self.silent_blocks) // BLOCKS
            self.gap_end, self.before_gap = self.frames, self.fading
            self.after_noise = self.steady_before >= NO_WORD
            self.after_gap, self.edge_blocks = 0, EDGE
        self.silent_blocks = 0
        self.fading += FADING * (power - self.fading)
        if not self.edge_blocks:
            return False
        self.after_gap += power / EDGE
        self.edge_blocks -= 1
        return not self.edge_blocks

    cdef bint is_blank(self) noexcept nogil:
        return self.silent_blocks >= RECENT * BLOCKS

    cdef void pass_silence(self, long long frames) noexcept nogil:
        """The same as that many steps on zeros, when it `is_blank`."""
        self.frames += frames
        self.silent_blocks += frames * BLOCKS

    cdef float power(self, long long frame) noexcept nogil:
        """0 for a frame that is still to come or long gone."""
        return self.powers[frame % RECENT] if max(0, self.frames - RECENT) <= frame < self.frames else 0

    cdef float peak(self, long long start, long long end) noexcept nogil:
        cdef float most = 0
        cdef long long frame
        for frame in range(start, end):
            most = max(self.power(frame), most)
        return most

    cdef float mean(self, long long start, long long end) noexcept nogil:
        cdef float total = 0
        cdef long long frame
        for frame in range(start, end):
            total += self.power(frame)
        return total / (end - start)


def frame_powers(const int16_t[::1] samples):
    result = np.empty(samples.shape[0] // FRAME, np.float32)
    cdef float[::1] powers = result
    cdef float frame[FRAME]
    cdef float blocks[BLOCKS]
    cdef Py_ssize_t index, i
    for index in range(powers.shape[0]):
        for i in range(FRAME):
            frame[i] = samples[index * FRAME + i] / <float>32768
        powers[index] = measure(frame, blocks)
    return result


cdef inline float measure(const float* frame, float* blocks) noexcept nogil:
    """The power of each block into `blocks`, and their mean. Sums go by fours, which a compiler may vectorise."""
    cdef float sums[4]
    cdef float squares[4]
    cdef float total = 0, mean, a, b, c, d
    cdef const float* own
    cdef int block, i
    for block in range(BLOCKS):
        own = frame + block * BLOCK
        for i in range(4):
            a, b, c, d = own[i] - own[0], own[4 + i] - own[0], own[8 + i] - own[0], own[12 + i] - own[0]
            sums[i] = (a + b) + (c + d)
            squares[i] = (a * a + b * b) + (c * c + d * d)
        mean = ((sums[0] + sums[2]) + (sums[1] + sums[3])) / BLOCK
        blocks[block] = ((squares[0] + squares[2]) + (squares[1] + squares[3])) / BLOCK - mean * mean
        total += blocks[block]
    return total / BLOCKS


cdef inline float treble_of(const float* frame) noexcept nogil:
    """The power of the steps from each sample to the next."""
    cdef float squares[FRAME]
    cdef int i
    squares[0] = 0
    for i in range(1, FRAME):
        squares[i] = (frame[i] - frame[i - 1]) * (frame[i] - frame[i - 1])
    for i in range(32):
        squares[i] += (squares[32 + i] + squares[64 + i]) + (squares[96 + i] + squares[128 + i])
    for i in range(4):
        squares[i] += (squares[4 + i] + squares[8 + i]) + (squares[12 + i] + squares[16 + i])
        squares[i] += squares[20 + i] + (squares[24 + i] + squares[28 + i])
    return ((squares[0] + squares[2]) + (squares[1] + squares[3])) / FRAME
