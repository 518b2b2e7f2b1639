cdef enum:
    TONES = 8
    SHORT = 128  # samples in the window that finds candidates: 16 ms
    LONG = 256  # samples in the window that confirms them: 32 ms
    STRIDE = 40  # from one look to the next: 5 ms
    HITS = 3  # looks whose frequencies are averaged; their windows all lie inside the long one


cdef struct Tone:  # one unbroken stretch of a key's tone
    int key
    long long start, end, confirmed  # samples
    float phases[2]  # of its two parts, when it was confirmed
    float hertz[2]


cdef class ToneDetector:
    cdef float recent[LONG - STRIDE + 160]
    cdef float last_sums[2 * TONES]
    cdef float hertz[2][HITS]
    cdef int candidate, hits, misses, held
    cdef bint watching
    cdef float power  # of the pair that was last found
    cdef float powers[16]  # per key: of its last press
    cdef long long ends[16]
    cdef Tone tone, earlier
    cdef bint in_doubt  # whether `tone` may be the rest of `earlier`
    cdef bint dialling  # whether `earlier` came as fast as only a machine dials
    cdef int waiting  # a key that went down in the same frame as `key`
    cdef bint pressed
    cdef readonly int key
    cdef readonly long long last_heard

    cdef bint step(self, const float* samples, long long now) noexcept nogil
    cdef bint settle(self) noexcept nogil
    cdef void follow(self, int found, const float* window, long long now) noexcept nogil
    cdef void begin_tone(self, int key, long long now) noexcept nogil
    cdef void resolve(self, bint dialling) noexcept nogil
    cdef void press(self, int key) noexcept nogil
    cdef int find_pair(self, const float* window, float* sums) noexcept nogil
    cdef int propose(self, const float* window) noexcept nogil
    cdef bint confirm(self, const float* window, float third_tone) noexcept nogil
