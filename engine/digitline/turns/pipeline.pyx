"""The loop that runs once a frame: samples to features to scores to search, with the tone detector beside them.

It runs without the GIL and allocates nothing. It stops after any frame in which something happened, so that `Floor`
makes its decisions at the same points of the audio however that was cut into chunks.

Features wait until there are DL_BATCH frames of them, which score much faster together. They are scored sooner when the
start or the end of a number could be due, so it is the partials that bear the delay.
"""

from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from digitline.acoustics.kernels cimport DL_BATCH
from digitline.acoustics.scorer cimport MAX_STATES, Scorer
from digitline.audio.dtmf cimport ToneDetector
from digitline.features.frontend cimport FRAME, FrontEnd
from digitline.search.beam cimport BeamSearch
from digitline.search.wordgraph cimport HEAD, SPEECH

cpdef enum Signal:
    KEY = 1  # a key went down
    SPEECH_BEGAN = 2
    WORDS_CHANGED = 4
    SILENCE = 8  # the closing silence has passed
    ALARM = 16  # the audio has reached `alarm`
    FULL = 32  # the word graph has no room left

cdef enum:
    ONSET = 5  # frames for which the best path must hold speech before that counts
    DRAIN = 3  # frames of silence, beyond the look-ahead, that let a path reach the closing pause


cdef class Pipeline:
    cdef FrontEnd front_end
    cdef Scorer scorer
    cdef readonly BeamSearch search
    cdef readonly ToneDetector tones
    cdef float* memory
    cdef float* features  # `waiting` rows
    cdef float* scores  # `ready` rows, of which the search has taken `searched`
    cdef int waiting, ready, searched
    cdef int held  # signals that wait for the search to catch up
    cdef float frame[FRAME]
    cdef int filled, spoken_frames, began_at
    cdef long long scored
    cdef uint64_t words

    cdef readonly int signals, delay
    cdef readonly bint speaking
    cdef readonly long long clock  # samples taken so far
    cdef readonly long long origin  # the sample at which the search's frame 0 begins
    cdef long long alarm
    cdef int closing, patience
    cdef bint listening, keys

    def __cinit__(self, model):
        self.front_end = FrontEnd(model.features.analysis)
        self.scorer = model.scorer
        self.search = BeamSearch(model.tables)
        self.tones = ToneDetector()
        self.delay = self.front_end.analysis.delay + self.scorer.delay
        self.memory = <float*>calloc(self.scorer.memory_size + 1, sizeof(float))
        self.features = <float*>calloc(DL_BATCH * self.scorer.inputs, sizeof(float))
        self.scores = <float*>calloc(DL_BATCH * self.scorer.states, sizeof(float))
        if not (self.memory and self.features and self.scores):
            raise MemoryError
        self.steer(True, False, -1, 0, 0)

    def __dealloc__(self):
        free(self.memory)
        free(self.features)
        free(self.scores)

    def steer(self, bint listening, bint keys, long long alarm, int closing, int patience):
        """Say whether to hear speech and keys, and at which sample to signal ALARM (-1 for never).

        `closing` frames of silence end a number. Speech that is not digits may put that off by `patience` more.
        """
        self.listening, self.keys, self.alarm, self.closing, self.patience = listening, keys, alarm, closing, patience

    def run(self, const float[::1] samples, Py_ssize_t position):
        """Take samples from `position`, and return the position reached. Call again as long as it sets `signals`."""
        cdef Py_ssize_t count
        self.signals = 0
        with nogil:
            while not self.signals:
                if self.searched < self.ready:
                    self.search_frame()
                    self.watch()
                elif self.held:
                    self.signals, self.held = self.held, 0
                elif 0 <= position < samples.shape[0]:
                    count = min(FRAME - self.filled, samples.shape[0] - position)
                    memcpy(self.frame + self.filled, &samples[position], count * sizeof(float))
                    position += count
                    self.clock += count
                    self.filled += count
                    if self.filled == FRAME:
                        self.filled = 0
                        self.take_frame()
                else:
                    break
        return position

    cdef void take_frame(self) noexcept nogil:
        if self.keys and self.tones.step(self.frame, self.clock):
            self.held |= KEY
        if 0 <= self.alarm <= self.clock:
            self.held |= ALARM
        if self.listening:
            self.analyse()
            if self.held or self.waiting >= min(self.frames_to_spare(), <int>DL_BATCH):
                self.score()

    cdef void analyse(self) noexcept nogil:
        self.waiting += self.front_end.step(self.frame, self.features + self.waiting * self.scorer.inputs)

    cdef void score(self) noexcept nogil:
        self.ready = self.scorer.step(self.memory, self.scored, self.waiting, self.features, self.scores)
        self.scored += self.waiting
        self.waiting = self.searched = 0

    cdef void search_frame(self) noexcept nogil:
        cdef float scores[MAX_STATES + 1]
        memcpy(scores, self.scores + self.searched * self.scorer.states, self.scorer.states * sizeof(float))
        self.searched += 1
        self.search.step(scores)

    cdef int frames_to_spare(self) noexcept nogil:
        """How many more frames it takes for the number to start or to end, if the best path holds."""
        if not self.speaking:
            return ONSET - self.spoken_frames
        if self.search.leading_role() >= SPEECH:
            return self.closing + 1
        return self.silence_left()

    cdef int silence_left(self) noexcept nogil:
        """The frames of closing silence still to come, while the best path is in a pause."""
        return max(self.search.outline.speech_end, self.began_at - ONSET) + self.closing - self.search.frame

    cdef void watch(self) noexcept nogil:
        """The rules for the start and the end of a number."""
        cdef int now = self.search.frame, role = self.search.leading_role()
        cdef int word_end = self.search.outline.word_end
        cdef int speech_end = now if role >= SPEECH else self.search.outline.speech_end
        if self.search.full:
            self.signals |= FULL
        if not self.speaking:
            self.spoken_frames = self.spoken_frames + 1 if speech_end else 0
            if self.spoken_frames < ONSET:
                return
            self.speaking = True
            self.began_at = now
            self.signals |= SPEECH_BEGAN
        if self.search.outline.words != self.words:
            self.words = self.search.outline.words
            self.signals |= WORDS_CHANGED  # the closing silence may change with them, so it waits for the next frame
        elif role < HEAD and not self.search.full:
            if role < SPEECH and self.silence_left() <= 0:
                self.signals |= SILENCE
            elif word_end and now - word_end >= self.closing + self.patience:
                self.signals |= SILENCE

    @property
    def stirring(self):
        """Whether the best path holds speech, if not yet for long enough to count."""
        return self.spoken_frames > 0

    def drain(self):
        """Push the last sounds through the look-ahead with silence. The clock stands still. Call `reset` next."""
        cdef int left
        self.signals = 0
        with nogil:
            memset(self.frame + self.filled, 0, (FRAME - self.filled) * sizeof(float))
            if self.keys and self.filled and self.tones.step(self.frame, self.clock):
                self.signals = KEY
            for left in range(self.delay + DRAIN if self.listening else 0, 0, -1):
                self.analyse()
                memset(self.frame, 0, sizeof(self.frame))
                if self.waiting == DL_BATCH or left == 1:
                    self.score()
                    while self.searched < self.ready:
                        self.search_frame()
            self.filled = 0

    def restart(self):
        """Begin a new number where the search stands. Sounds that are still in the look-ahead belong to it."""
        self.origin += self.search.frame * <long long>FRAME
        self.search.restart()
        self.speaking = False
        self.spoken_frames = self.words = 0

    def reset(self, Py_ssize_t skipped=0):
        """Begin a new number at the clock, after `skipped` more samples, and forget all that came before."""
        self.restart()
        self.front_end.reset()
        memset(self.memory, 0, self.scorer.memory_size * sizeof(float))
        self.clock += skipped
        self.origin = self.clock
        self.filled = self.scored = self.waiting = self.ready = self.searched = 0
