"""Looks in the samples of an answer for signs that some of it was cut off or lost.

Speech starts and stops gradually. A stream that opens or closes inside a word does not, and nor does a loss.
"""

from libc.math cimport log10f
from libc.stdint cimport int16_t
from libc.stdlib cimport free, malloc

cdef enum:
    BLOCK = 40  # samples
    BLOCKS = 4  # in a frame

cdef float FLOOR = 1e-4  # of the speech's peak. What happens under it says nothing
cdef float AUDIBLE = 3e-3
cdef float LOUD = 0.06


def measure_edges(const int16_t[::1] samples, int start, int end):
    """For the speech in these frames, in dB: its peak over the line's noise; the levels of the very first and the very
    last samples, as far as they are audible; the sharpest rise to a loud level; the sharpest fall; and the sharpest
    fall from a loud level.
    """
    cdef int count = samples.shape[0] // BLOCK, first = max(start * BLOCKS, 0), last = min(end * BLOCKS, count), i
    if last - first < 2 * BLOCKS:
        return 100.0, 0.0, 0.0, 0.0, 0.0, 0.0
    cdef float* powers = <float*>malloc(count * sizeof(float))
    if not powers:
        raise MemoryError
    cdef float peak = 1, noise = 1e12, audible, onset, ending
    cdef float rises[2]
    cdef float falls[2]
    with nogil:
        for i in range(count):
            powers[i] = variance(&samples[i * BLOCK])
        for i in range(count - BLOCKS):
            noise = min(noise, mean(powers + i, BLOCKS))
            if first <= i < last:
                peak = max(peak, mean(powers + i, BLOCKS))
        audible = max(peak * AUDIBLE / 10, 8 * noise)
        onset = decibels(mean(powers, BLOCKS) / audible)
        ending = decibels(mean(powers + count - BLOCKS, BLOCKS) / audible)
        rises[0] = rises[1] = falls[0] = falls[1] = 0
        for i in range(max(first + 2 * BLOCKS, 4), last - 2 * BLOCKS):
            note_step(mean(powers + i, 2), mean(powers + i - 4, 3), peak, rises)
            note_step(mean(powers + i - 2, 2), mean(powers + i + 1, 3), peak, falls)
    free(powers)
    return max(decibels(peak / noise), 0), max(onset, 0), max(ending, 0), rises[1], falls[0], falls[1]


cdef inline float decibels(float ratio) noexcept nogil:
    return 10 * log10f(ratio + 1e-12)


cdef inline float mean(const float* values, int count) noexcept nogil:
    cdef float total = 0
    cdef int i
    for i in range(count):
        total += values[i]
    return total / count


cdef inline float variance(const int16_t* block) noexcept nogil:
    cdef long long total = 0, squares = 0
    cdef int i
    for i in range(BLOCK):
        total += block[i]
        squares += <int>block[i] * block[i]
    return (squares - total * total / <double>BLOCK) / BLOCK + 0.1


cdef inline void note_step(float high, float low, float peak, float* sharpest) noexcept nogil:
    cdef float step
    if high >= peak * AUDIBLE and high > 4 * low:
        step = decibels(high / max(low, peak * FLOOR))
        sharpest[0] = max(sharpest[0], step)
        if high >= peak * LOUD:
            sharpest[1] = max(sharpest[1], step)
