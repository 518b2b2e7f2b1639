from digitline.features.pitch cimport Pitch
from digitline.features.rasta cimport Rasta

cdef enum:
    FRAME = 160  # samples in a frame
    HOP = 80  # samples from one slice to the next
    WINDOW = 200
    BINS = 129
    BANDS = 32
    CEPSTRA = 13
    MAX_STATICS = BANDS + 1
    MAX_SPAN = 14
    MAX_FILTERS = 5


cdef class Analysis:
    cdef int kind, span, filter_count
    cdef readonly int statics, size, delay
    cdef float window[WINDOW]
    cdef float bank[BANDS][BINS]
    cdef int band_start[BANDS]
    cdef int band_end[BANDS]
    cdef float level_weights[BANDS]
    cdef float cosines[CEPSTRA][BANDS]
    cdef float mean[CEPSTRA]
    cdef float filters[MAX_FILTERS][MAX_SPAN]


cdef class FrontEnd:
    cdef Analysis analysis
    cdef Rasta rasta
    cdef Pitch pitch
    cdef float emphasised[WINDOW + HOP]
    cdef float last_sample, level, floor, mean_count
    cdef float drift[CEPSTRA]
    cdef float history[MAX_SPAN * MAX_STATICS]
    cdef int frames_seen
    cdef bint heard

    cdef void reset(self) noexcept nogil
    cdef bint step(self, const float* samples, float* features) noexcept nogil
    cdef void analyse(self, const float* samples, float* pair) noexcept nogil
    cdef void describe(self, const float* power, const float* bands, float* statics) noexcept nogil
    cdef void cepstra(self, const float* logs, float energy, float* statics) noexcept nogil
    cdef bint combine(self, const float* pair, float* features) noexcept nogil
