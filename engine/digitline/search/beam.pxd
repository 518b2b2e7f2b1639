cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint64_t

from digitline.search.tables cimport Node, SearchTables
from digitline.search.wordgraph cimport Evidence, WordGraph


cdef struct Token:  # the best path into one node
    float score  # relative to the best token's
    float fit  # its scores since it entered this unit
    uint16_t node
    uint16_t origin  # the point of the word graph at which it entered this unit
    uint8_t state_frames, word_frames
    uint64_t held  # frames spent in each earlier state of this word, five bits each

cdef struct Arrival:  # a token that could leave its unit now
    Token token
    int junction
    int point  # of the junction, once some path has gone on from it; kept in the junction's best arrival

cdef struct BestPath:  # of the best path so far
    uint64_t words  # a hash of them; 0 for none
    int word_end, speech_end  # frames at which its last word and its last speech of any kind ended; 0 for none


@cython.final
cdef class BeamSearch:
    cdef SearchTables tables
    cdef WordGraph graph
    cdef Token* tokens
    cdef Token* coming
    cdef Arrival* arrivals
    cdef int* slot_of_node
    cdef int* best_arrival
    cdef uint16_t** origins
    cdef int count, coming_count, arrival_count, leader, traced
    cdef float threshold, beam, graph_beam
    cdef float ceiling  # the frame's best score
    cdef int max_active, room
    cdef int faint_frames  # set before a step: no word may lie wholly within this many of the last frames
    cdef Evidence heard
    cdef BestPath best_path
    cdef readonly int frame
    cdef readonly bint full

    cdef void restart(self) noexcept nogil
    cdef void step(self, float* scores) noexcept nogil
    cdef void prepare(self, float* scores) noexcept nogil
    cdef void advance(self, const Token* token, const float* scores) noexcept nogil
    cdef float word_cost(self, const Token* token, const Node* node) noexcept nogil
    cdef void cross_junctions(self, const float* scores) noexcept nogil
    cdef void note_rival(self, Arrival* best, const float* scores) noexcept nogil
    cdef bint enter(self, const Token* token, int origin, int junction, const float* scores) noexcept nogil
    cdef Token* claim(self, int node, float score) noexcept nogil
    cdef void select(self) noexcept nogil
    cdef void make_room(self) noexcept nogil
    cdef void trace(self) noexcept nogil
    cdef int leading_role(self) noexcept nogil
    cdef int close(self) noexcept nogil
