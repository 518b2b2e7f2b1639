"""The front end proper. `spec.py` describes the features and makes the tables."""

from libc.math cimport logf
from libc.string cimport memcpy, memmove, memset

import numpy as np

from digitline.features.fft cimport power_spectra
from digitline.features.pitch cimport PITCH_FEATURES

cdef enum:
    LOGMEL, MFCC, PLP_MFCC, MFCC_PITCH

# Levels are natural logarithms of power, with full scale at 0; one unit is 4.3 dB.
cdef float QUIETEST_LEVEL = -14.0  # the peak level never falls below -61 dBFS
cdef float LEVEL_DECAY = 0.023  # per slice: 10 dB a second
cdef float FLOOR_RISE = 0.01
cdef float DYNAMIC_RANGE = 15.0  # bands are cut off 65 dB under the peak
cdef float DITHER = 2e-10  # about the noise of G.711, so that digital silence is not special
cdef float MEAN_PRIOR = 60  # slices of speech that the trained mean counts for
cdef float MEAN_MEMORY = 600


cdef class Analysis:
    """The front end's tables, shared by every call on a model."""

    def __init__(self, int kind, window, bank, level_weights, cosines, mean, filters):
        self.kind = kind
        self.statics = [BANDS + 1, CEPSTRA, 2 * CEPSTRA, CEPSTRA + PITCH_FEATURES][kind]
        self.filter_count, self.span = filters.shape
        self.size = self.filter_count * self.statics
        self.delay = (self.span - 2) // 4
        self.window = window.tolist()
        self.bank = bank.tolist()
        self.band_start = [np.flatnonzero(band).min() for band in bank]
        self.band_end = [np.flatnonzero(band).max() + 1 for band in bank]
        self.level_weights = level_weights.tolist()
        self.cosines = cosines.tolist()
        self.mean = mean.tolist()
        self.filters = np.pad(filters, [(0, MAX_FILTERS - self.filter_count), (0, MAX_SPAN - self.span)]).tolist()


cdef inline void sum_bands(Analysis analysis, const float* first, const float* second, float* bands) noexcept nogil:
    """The bands of two spectra, one after the other. Summing them side by side hides the latency of adding."""
    cdef float one, other
    cdef Py_ssize_t b, k
    for b in range(BANDS):
        one = other = 0
        for k in range(analysis.band_start[b], analysis.band_end[b]):
            one += analysis.bank[b][k] * first[k]
            other += analysis.bank[b][k] * second[k]
        bands[b], bands[BANDS + b] = one, other


cdef class FrontEnd:
    """One call's front end."""

    def __init__(self, Analysis analysis not None):
        self.analysis = analysis
        if analysis.kind == PLP_MFCC:
            self.rasta = Rasta()
        if analysis.kind == MFCC_PITCH:
            self.pitch = Pitch()
        self.reset()

    cdef void reset(self) noexcept nogil:
        memset(self.emphasised, 0, sizeof(self.emphasised))
        memset(self.drift, 0, sizeof(self.drift))
        self.last_sample = 0
        self.level = QUIETEST_LEVEL
        self.floor = QUIETEST_LEVEL
        self.mean_count = MEAN_PRIOR
        self.frames_seen = 0
        self.heard = False
        if self.analysis.kind == PLP_MFCC:
            self.rasta.reset()
        if self.analysis.kind == MFCC_PITCH:
            self.pitch.reset()

    cdef bint step(self, const float* samples, float* features) noexcept nogil:
        """Take one frame of samples. True if `features` now holds a vector, which lags by `analysis.delay` frames."""
        cdef float pair[2 * MAX_STATICS]
        self.analyse(samples, pair)
        return self.combine(pair, features)

    cdef void analyse(self, const float* samples, float* pair) noexcept nogil:
        cdef float first[256]
        cdef float second[256]
        cdef float bands[2 * BANDS]
        cdef float* fresh = self.emphasised + WINDOW - HOP
        cdef int i
        memmove(self.emphasised, self.emphasised + FRAME, (WINDOW - HOP) * sizeof(float))
        fresh[0] = samples[0] - <float>0.97 * self.last_sample
        for i in range(1, FRAME):
            fresh[i] = samples[i] - <float>0.97 * samples[i - 1]
        self.last_sample = samples[FRAME - 1]
        for i in range(WINDOW):
            first[i] = self.emphasised[i] * self.analysis.window[i]
            second[i] = self.emphasised[i + HOP] * self.analysis.window[i]
        for i in range(WINDOW, 256):
            first[i] = second[i] = 0
        power_spectra(first, second)
        sum_bands(self.analysis, first, second, bands)
        self.describe(first, bands, pair)
        self.describe(second, bands + BANDS, pair + self.analysis.statics)
        if self.analysis.kind == MFCC_PITCH:
            self.pitch.step(samples, pair + CEPSTRA)
            self.pitch.step(samples + HOP, pair + self.analysis.statics + CEPSTRA)
        self.heard = True

    cdef void describe(self, const float* power, const float* bands, float* statics) noexcept nogil:
        cdef float logs[BANDS]
        cdef float total = DITHER, energy
        cdef int b
        for b in range(BANDS):
            logs[b] = logf(bands[b] + DITHER)
        for b in range(BANDS):
            total += bands[b] * self.analysis.level_weights[b]
        energy = logf(total)
        self.level = max(energy, self.level - LEVEL_DECAY, QUIETEST_LEVEL)
        for b in range(BANDS):
            logs[b] = max(logs[b] - self.level, -DYNAMIC_RANGE)

        if self.analysis.kind == LOGMEL:  # shifted and scaled to lie around 0 with a spread near 1
            for b in range(BANDS):
                statics[b] = (logs[b] + 8) * <float>0.3
            statics[BANDS] = (self.level + 7) * <float>0.3
        else:
            self.cepstra(logs, energy, statics)
        if self.analysis.kind == PLP_MFCC:
            self.rasta.step(power, statics + CEPSTRA)

    cdef void cepstra(self, const float* logs, float energy, float* statics) noexcept nogil:
        cdef int b, c
        cdef float value
        # Only slices that stand out of the background move the mean, so a long wait leaves it where it was.
        self.floor = max(min(energy, self.floor + FLOOR_RISE) if self.heard else energy, QUIETEST_LEVEL)
        cdef bint speech = energy > self.floor + 2.5 and energy > self.level - 4
        if speech:
            self.mean_count = min(self.mean_count + 1, MEAN_MEMORY)
        statics[0] = max(energy - max(self.level, self.floor + 5), <float>-11)  # a lone background is no peak
        for c in range(1, CEPSTRA):
            value = -self.analysis.mean[c] - self.drift[c]
            for b in range(BANDS):
                value += self.analysis.cosines[c][b] * logs[b]
            statics[c] = value
            if speech:
                self.drift[c] += value / self.mean_count

    cdef bint combine(self, const float* pair, float* features) noexcept nogil:
        cdef int statics = self.analysis.statics, span = self.analysis.span, f, s, i
        cdef float weight
        if self.frames_seen == 0:
            for s in range(span):
                memcpy(self.history + s * statics, pair, statics * sizeof(float))
        memmove(self.history, self.history + 2 * statics, (span - 2) * statics * sizeof(float))
        memcpy(self.history + (span - 2) * statics, pair, 2 * statics * sizeof(float))
        if self.frames_seen <= self.analysis.delay:
            self.frames_seen += 1
            if self.frames_seen <= self.analysis.delay:
                return False
        memset(features, 0, self.analysis.size * sizeof(float))
        for f in range(self.analysis.filter_count):
            for s in range(span):
                weight = self.analysis.filters[f][s]
                if weight != 0:
                    for i in range(statics):
                        features[f * statics + i] += weight * self.history[s * statics + i]
        return True

    def slices(self, const float[::1] samples):
        """The first half of `step`, over a whole clip."""
        cdef Py_ssize_t count = samples.shape[0] // FRAME, t
        result = np.empty((2 * count, self.analysis.statics), np.float32)
        cdef float[:, ::1] out = result
        with nogil:
            for t in range(count):
                self.analyse(&samples[t * FRAME], &out[2 * t, 0])
        return result

    def frames(self, const float[:, ::1] slices):
        """The second half of `step`, over a whole clip. The last pair of slices is held until every frame is out."""
        if slices.shape[1] != self.analysis.statics:
            raise ValueError("these slices are of another kind")
        cdef Py_ssize_t count = slices.shape[0] // 2, done = 0, t = 0
        result = np.empty((count, self.analysis.size), np.float32)
        cdef float[:, ::1] out = result
        with nogil:
            while done < count:
                done += self.combine(&slices[2 * min(t, count - 1), 0], &out[done, 0])
                t += 1
        return result
