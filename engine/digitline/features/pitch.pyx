"""Pitch from 60 to 500 Hz, by normalised cross-correlation at 2 kHz. It looks no further ahead than the spectrum does.

Each slice gives how voiced it is, its pitch against the caller's usual, and the change since the slice before.
The pitch is held through sounds that have none. Periods are natural logarithms of lags.
"""

from libc.math cimport fabsf, logf, sqrtf
from libc.string cimport memcpy, memmove, memset

import numpy as np

cdef enum:
    DECIMATION = 4
    FRESH = PITCH_HOP // DECIMATION
    KEPT = LONGEST_LAG + COMPARED
    SHORTEST_LAG = 4

cdef float VOICED = 0.6  # the least correlation of a voiced slice
cdef float LONG_PERIOD_COST = 0.1  # twice a period correlates as well as the period does
cdef float JUMP_COST = 0.35
cdef float LARGEST_GLIDE = 0.1  # any more from one slice to the next is a new start, or a mistake
cdef float MEMORY = 150  # voiced slices


cdef class Pitch:
    def __init__(self):
        taps = np.sinc(0.2 * (np.arange(TAPS) - (TAPS - 1) / 2)) * np.hamming(TAPS)  # up to 800 Hz
        self.low_pass = (taps / taps.sum()).tolist()
        self.reset()

    cdef void reset(self) noexcept nogil:
        memset(self.recent, 0, sizeof(self.recent))
        memset(self.coarse, 0, sizeof(self.coarse))
        self.period = self.usual = self.voiced_slices = self.trust = 0

    cdef void step(self, const float* samples, float* features) noexcept nogil:
        cdef float likeness[LONGEST_LAG + 1]
        cdef float best = -10, strength = 0, period = 0, glide = 0
        cdef float slope, shift, height, own, worth
        cdef int lag
        self.correlate(samples, likeness)
        for lag in range(SHORTEST_LAG, LONGEST_LAG):
            if likeness[lag - 1] < likeness[lag] >= likeness[lag + 1]:  # a parabola finds the peak between the lags
                slope = likeness[lag + 1] - likeness[lag - 1]
                shift = 0.5 * slope / max(2 * likeness[lag] - likeness[lag - 1] - likeness[lag + 1], <float>1e-6)
                height, own = likeness[lag] + 0.25 * slope * shift, logf(lag + shift)
                worth = height - LONG_PERIOD_COST * own - JUMP_COST * self.trust * fabsf(own - self.period)
                if worth > best:
                    best, strength, period = worth, height, own
        self.trust *= 0.9
        if strength > VOICED:
            glide = self.period - period if fabsf(self.period - period) <= LARGEST_GLIDE else 0
            self.period, self.trust = period, max(strength, self.trust)
            self.voiced_slices = min(self.voiced_slices + 1, MEMORY)
            self.usual += (period - self.usual) / self.voiced_slices
        features[0] = -logf(1.05 - min(max(strength, 0), 1))
        features[1] = 5 * min(max(self.usual - self.period, -0.5), 0.5)
        features[2] = 40 * glide

    cdef void correlate(self, const float* samples, float* likeness) noexcept nogil:
        """Take a slice of samples, and compare the latest 28 ms with those at each lag."""
        cdef float centred[KEPT]
        cdef const float* latest = centred + LONGEST_LAG
        cdef float total, mean = 0, energy = 0, earlier
        cdef int i, k, lag
        memmove(self.recent, self.recent + PITCH_HOP, TAPS * sizeof(float))
        memcpy(self.recent + TAPS, samples, PITCH_HOP * sizeof(float))
        memmove(self.coarse, self.coarse + FRESH, (KEPT - FRESH) * sizeof(float))
        for i in range(FRESH):
            total = 0
            for k in range(TAPS):
                total += self.low_pass[k] * self.recent[DECIMATION * (i + 1) + k]
            self.coarse[KEPT - FRESH + i] = total
        for i in range(KEPT):
            mean += self.coarse[i]
        for i in range(KEPT):
            centred[i] = self.coarse[i] - mean / KEPT
        for i in range(COMPARED):
            energy += latest[i] * latest[i]
        for lag in range(SHORTEST_LAG - 1, LONGEST_LAG + 1):
            total = earlier = 0
            for i in range(COMPARED):
                total += latest[i] * latest[i - lag]
                earlier += latest[i - lag] * latest[i - lag]
            likeness[lag] = total / sqrtf(energy * earlier + <float>1e-14)
