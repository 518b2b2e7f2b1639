"""Looks in the samples of a number for signs that some of it was cut off or lost.

Speech starts and stops gradually. A stream that opens inside a word does not, and nor does audio that comes back after
a loss. A jitter buffer fills a loss with fading copies of the last pitch period, which no voice repeats so exactly.
"""

from libc.math cimport log10f, sqrtf
from libc.stdint cimport int16_t
from libc.stdlib cimport free, malloc

cdef enum:
    BLOCK = 40  # samples
    FRAME = 160
    BLOCKS = 4  # in a frame
    SHORTEST_PERIOD = 20
    QUIET_FRAMES = 3  # after a fade
    FADE_FRAMES = 5
    LANES = 32  # independent sums, which hide the latency of adding

cdef float FLOOR = 1e-4  # of the speech's peak. What happens under it says nothing
cdef float AUDIBLE = 3e-3
cdef float LOUD = 0.06


def measure_edges(const int16_t[::1] samples, int start, int end):
    """For the speech in these frames, in dB: its peak over the line's noise; the level of the very first samples, as
    far as it is audible; the sharpest rise and the sharpest fall, each to or from any level and to or from a loud one;
    and how exactly a sound repeats as it fades.
    """
    cdef int count = samples.shape[0] // BLOCK, first = max(start * BLOCKS, 0), last = min(end * BLOCKS, count), i
    if last - first < 2 * BLOCKS:
        return 100.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    cdef float* powers = <float*>malloc(count * sizeof(float))
    if not powers:
        raise MemoryError
    cdef float peak = 1, noise = 1e12, onset, repeated = 0
    cdef float rises[2]
    cdef float falls[2]
    with nogil:
        for i in range(count):
            powers[i] = variance(&samples[i * BLOCK])
        for i in range(count - BLOCKS):
            noise = min(noise, mean(powers + i, BLOCKS))
            if first <= i < last:
                peak = max(peak, mean(powers + i, BLOCKS))
        onset = decibels(mean(powers, BLOCKS) / max(peak * AUDIBLE / 10, 8 * noise))
        rises[0] = rises[1] = falls[0] = falls[1] = 0
        for i in range(max(first + 2 * BLOCKS, 4), last - 2 * BLOCKS):
            note_step(mean(powers + i, 2), mean(powers + i - 4, 3), peak, rises)
            note_step(mean(powers + i - 2, 2), mean(powers + i + 1, 3), peak, falls)
        for i in range(first // BLOCKS + FADE_FRAMES, last // BLOCKS - QUIET_FRAMES):
            if fades_out(powers + i * BLOCKS, max(peak * AUDIBLE, 8 * noise)):
                repeated = max(repeated, exactness(&samples[(i - FADE_FRAMES + 2) * FRAME]))
    free(powers)
    return max(decibels(peak / noise), 0), max(onset, 0), rises[0], rises[1], falls[0], falls[1], repeated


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


cdef inline bint fades_out(const float* powers, float threshold) noexcept nogil:
    """Whether this frame is the last over the threshold before a quiet stretch."""
    cdef int frame
    for frame in range(1, QUIET_FRAMES + 1):
        if mean(powers + frame * BLOCKS, BLOCKS) >= threshold:
            return False
    return mean(powers, BLOCKS) >= threshold


cdef float exactness(const int16_t* samples) noexcept nogil:
    """Over a few frames from here: the most by which an earlier period, scaled, predicts a frame, in dB."""
    cdef float own[(FADE_FRAMES + 1) * FRAME]
    cdef float best = 0, energy, earlier
    cdef const float* now
    cdef int frame, lag, i
    for i in range((FADE_FRAMES + 1) * FRAME):
        own[i] = samples[i - FRAME]
    for frame in range(1, FADE_FRAMES + 1):
        now = own + frame * FRAME
        energy, earlier = dot(now, now), dot(now - SHORTEST_PERIOD + 1, now - SHORTEST_PERIOD + 1)
        for lag in range(SHORTEST_PERIOD, FRAME + 1):
            earlier += now[-lag] * now[-lag] - now[FRAME - lag] * now[FRAME - lag]
            best = max(best, dot(now, now - lag) / (sqrtf(energy * max(earlier, <float>0)) + FRAME))
    return -decibels(1.001 - min(best * best, <float>1))


cdef inline float dot(const float* one, const float* other) noexcept nogil:
    cdef float lanes[LANES]
    cdef int block, i
    for i in range(LANES):
        lanes[i] = 0
    for block in range(FRAME // LANES):
        for i in range(LANES):
            lanes[i] += one[block * LANES + i] * other[block * LANES + i]
    for i in range(8):
        lanes[i] = (lanes[i] + lanes[8 + i]) + (lanes[16 + i] + lanes[24 + i])
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]))
