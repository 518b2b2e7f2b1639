from libc.stdint cimport uint16_t

cdef enum Role:  # as in graph.py
    PAUSE, SHORT_PAUSE, BREAK, SPEECH, LETTER, ASIDE, HEAD, BODY, TAIL

cdef enum:
    MAX_POINTS = 2048
    MAX_LINKS = 5120


cdef struct Evidence:  # frames' worth of each kind of sound, summed since the search began
    float speech, letter, digit

cdef struct Point:  # a junction of the graph, reached at a frame
    int frame
    uint16_t best  # the link by which the best path arrives
    Evidence heard

cdef struct Link:  # a unit of the graph, travelled from one point to another
    uint16_t source, target
    signed char role, word
    float slack  # how much worse than by `best` it is to reach the target this way
    float fit  # the sum of its frames' scores, each relative to the frame's best


cdef class WordGraph:
    cdef Point* points
    cdef Link* links
    cdef int point_count, link_count, next_pruning

    cdef void clear(self) noexcept nogil
    cdef int add_point(self, int frame, Evidence heard) noexcept nogil
    cdef void add_link(self, Link link) noexcept nogil
    cdef void prune(self, float beam, uint16_t** live, int live_count) noexcept nogil
