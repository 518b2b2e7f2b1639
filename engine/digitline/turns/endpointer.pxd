cimport cython
from libc.stdint cimport uint64_t

from digitline.search.beam cimport BeamSearch
from digitline.turns.background cimport BackgroundGate

cpdef enum Signal:  # what the pipeline reports of a frame
    GAP = 1  # digital silence has ended; `Pipeline.gap` has the details
    DROPPED = 2  # the speech so far was background, and the number begins anew
    SPEECH_BEGAN = 4
    WORDS_CHANGED = 8
    SILENCE = 16  # the closing silence has passed
    FULL = 32  # the word graph has no room left
    ALARM = 64  # the audio has reached `alarm`
    KEY = 128  # a key went down
    PAUSE_IN_TALK = 256  # a long turn of talk has reached a pause with no number word near it

cdef struct RuleSettings:  # those of EndpointSettings that are used here
    int onset_frames, faint_start_frames, partial_wait_frames
    int talk_frames, talk_pause_frames, talk_clear_frames, talk_wait_frames, run_on_frames


@cython.final
cdef class Endpointer:
    cdef BeamSearch search
    cdef BackgroundGate gate
    cdef RuleSettings settings
    cdef int idle_frames  # of pause, after which speech that started no number is forgotten
    cdef int closing  # frames of silence that end the number as it stands
    cdef int extra_wait  # frames by which speech that is not digits may put that off
    cdef int longest  # the most frames that a turn may have

    cdef bint speaking  # a number has started
    cdef int spoken_frames  # for which the best path had held speech, up to the start
    cdef int began_at, partials_from
    cdef uint64_t shown  # the hash of the words that were last signalled

    cdef int watch(self) noexcept nogil
    cdef bint starts(self) noexcept nogil
    cdef bint is_false_start(self) noexcept nogil
    cdef bint has_new_words(self) noexcept nogil
    cdef bint has_fallen_silent(self) noexcept nogil
    cdef bint talk_runs_on(self) noexcept nogil
    cdef bint long_talk_pauses(self) noexcept nogil
    cdef bint is_talk(self) noexcept nogil
    cdef int speech_end(self) noexcept nogil
    cdef int pause(self) noexcept nogil
    cdef int silence_left(self) noexcept nogil
    cdef int frames_to_spare(self, int most) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void begin_again(self) noexcept nogil
