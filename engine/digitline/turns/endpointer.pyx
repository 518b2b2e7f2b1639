"""The rules for the start and the end of a spoken number. `watch` is the table, and each rule is a method below it.

They look at the search's best path after each frame, and count in its frames. `timers.py` chooses how long the closing
silence is, and `manager.py` acts on the signals.
"""

cimport cython

from digitline.search.wordgraph cimport HEAD, SPEECH


@cython.final
cdef class Endpointer:
    def __cinit__(self, BeamSearch search not None, BackgroundGate gate not None, settings, int idle_frames):
        self.search, self.gate, self.settings, self.idle_frames = search, gate, vars(settings), idle_frames

    cdef int watch(self) noexcept nogil:
        """The signals for the frame that the search has just taken. The first rule that applies decides."""
        cdef int began = SPEECH_BEGAN if not self.speaking and self.starts() else 0
        if not self.speaking:
            return 0
        if self.search.full:
            return began | FULL
        if self.has_new_words():  # the closing silence may change with them, so it waits for the next frame
            self.shown = self.search.best_path.words
            return began | WORDS_CHANGED
        if self.search.leading_role() >= HEAD:  # a number word is under way
            return began
        if self.has_fallen_silent() or self.talk_runs_on():
            return began | SILENCE
        if self.long_talk_pauses():
            return began | PAUSE_IN_TALK
        return began

    # The start

    cdef inline bint starts(self) noexcept nogil:
        """Start a number if the best path has held speech for long enough, and that speech is loud enough."""
        self.spoken_frames = self.spoken_frames + 1 if self.speech_end() else 0
        if self.spoken_frames < self.settings.onset_frames or not self.gate.now.audible:
            return False
        cdef bint faint_start = self.spoken_frames > self.settings.faint_start_frames
        self.speaking, self.began_at = True, self.search.frame
        self.partials_from = self.began_at + self.settings.partial_wait_frames if faint_start else 0
        return True

    cdef bint is_false_start(self) noexcept nogil:
        """Whether the search should be forgotten, because the speech in it is over and has started no number."""
        if self.speaking:
            return False
        return self.search.full or (self.speech_end() and self.pause() >= max(self.closing, self.idle_frames))

    # The middle and the end

    cdef inline bint has_new_words(self) noexcept nogil:
        return self.search.best_path.words != self.shown and self.search.frame >= self.partials_from

    cdef inline bint has_fallen_silent(self) noexcept nogil:
        return self.search.leading_role() < SPEECH and self.silence_left() <= 0

    cdef inline bint talk_runs_on(self) noexcept nogil:
        """Talk that runs on after a number is cut in its next pause, since another number may begin at any moment."""
        cdef int word_end = self.search.best_path.word_end
        cdef int grace = 0 if self.pause() >= self.settings.talk_pause_frames else self.settings.run_on_frames
        return word_end and self.search.frame - word_end >= self.closing + self.extra_wait + grace

    cdef inline bint long_talk_pauses(self) noexcept nogil:
        """Talk that nears the longest turn is cut in a pause with no number word near it."""
        cdef int word_end = self.search.best_path.word_end, left = self.longest - (self.search.frame - self.began_at)
        return (
            left <= min(self.settings.talk_wait_frames, self.longest // 4)
            and self.is_talk()
            and self.pause() >= self.settings.talk_pause_frames
            and (not word_end or self.search.frame - word_end >= self.settings.talk_clear_frames)
        )

    # What the rules measure

    cdef bint is_talk(self) noexcept nogil:
        cdef int words = self.gate.now.word_frames, other = self.gate.now.frames - words
        return self.settings.talk_pause_frames and other > max(words, self.settings.talk_frames)

    cdef inline int speech_end(self) noexcept nogil:
        """The frame up to which the best path holds speech, or 0 if it holds none."""
        return self.search.frame if self.search.leading_role() >= SPEECH else self.search.best_path.speech_end

    cdef inline int pause(self) noexcept nogil:
        return self.search.frame - self.speech_end()

    cdef int silence_left(self) noexcept nogil:
        """The frames of closing silence still to come, while the best path is in a pause."""
        cdef int speech_end = max(self.search.best_path.speech_end, self.began_at - self.settings.onset_frames)
        return speech_end + self.closing - self.search.frame

    cdef int frames_to_spare(self, int most) noexcept nogil:
        """How many more frames it takes for the number to start or to end if the best path holds, up to `most`."""
        cdef int to_start = self.settings.onset_frames - self.spoken_frames
        if not self.speaking:
            return min(to_start, most) if to_start > 0 else most
        return min(self.closing + 1 if self.search.leading_role() >= SPEECH else self.silence_left(), most)

    # When the search restarts

    cdef void forget(self) noexcept nogil:
        self.spoken_frames = self.shown = 0

    cdef void begin_again(self) noexcept nogil:
        """The speech so far has been dropped as background. A number that had started goes on from frame 0."""
        self.spoken_frames = self.shown = self.partials_from = 0
        if self.speaking:
            self.began_at = self.settings.onset_frames
