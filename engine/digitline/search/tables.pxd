cdef enum:  # as in settings.py and topology.py
    STATE_FRAMES = 32
    WORD_FRAMES = 100
    SHARES = 16
    LONG_PAUSE = 13


cdef struct Node:
    int state, position, exit
    signed char role, word, resting
    signed char protected  # whether no beam may drop its token

cdef struct Entry:
    int node, state
    float cost
    float least  # of this and the junction's later entries; minus infinity if one of them is never pruned


cdef class SearchTables:
    cdef const Node[::1] nodes
    cdef const Entry[::1] entries
    cdef const int[::1] first_entry, pause_states, word_lengths, word_values
    cdef const float[:, ::1] stay, leave, share, word_cost, mixture_cost
    cdef int states, speech_state, letter_state, max_active
    cdef bint has_shares, has_letters
    cdef float scale, speech_bias, speech_lead, beam, graph_beam
