"""Tells the caller from fainter voices, by level. The front end cannot, since it scales everything to the recent peak.

Only frames that the search takes for speech count, so a click or a bang is never taken for the caller. Levels are
powers, as `meter.pyx` measures them. docs/turns.md gives the measurements behind the margins.
"""

from libc.math cimport log10f, powf
from libc.string cimport memset

import numpy as np

from digitline.basics.clock import SAMPLE_RATE
from digitline.turns.meter import frame_powers

cdef enum:
    SPAN = 20  # frames over which sound is measured for `min_level`
    BEHIND = 10  # frames after a loud one that still belong to it, as the end of "six" does
    BEFORE = 10  # and frames before it
    LONGEST_FADE = 16  # or this many, while the best path stays in number words
    NARROW_BEHIND = 3  # the same two, once there is known to be a background
    NARROW_BEFORE = 6
    ENOUGH = 25  # the caller's level is the highest that this weight of frames has reached
    WORD_WEIGHT = 5  # of a frame in a number word; other speech has 1, so that a cough is not enough
    WORTH_DROPPING = 10  # frames of speech. Fewer are a breath, or the start of the first word
    SUSPICIOUS = 5  # frames of faint speech that show that there is a background


cdef float decibels(float change) noexcept nogil:
    return powf(10, change / 10)


cdef float NOT_A_WORD = decibels(5)  # other speech must pass `min_level` by this, as a room's talk has high peaks
cdef float PLAINLY_FAINT = decibels(-23)  # of the caller's level. A caller's weakest digit peaks at most 14 dB under
cdef float FAINT = decibels(-20)  # the same, once there is known to be a background
cdef float FAINT_AGAIN = decibels(-15)  # the same, for sound no louder than speech that has been dropped
cdef float AS_LOUD = decibels(2)
cdef float EARLIER_WORDS = decibels(-13)  # a caller's first digit peaks at most 7 dB under
cdef float SURELY_EARLIER = decibels(-15)
cdef float EARLIER_TALK = decibels(-11)
cdef float EARLIER_INAUDIBLE = decibels(-8)
cdef float AFTER_A_NUMBER = decibels(-23)  # wider, since a recording may go on with another speaker
cdef long long MEMORY = 30 * SAMPLE_RATE  # a caller who has moved away from the phone is heard again after this


cdef class BackgroundGate:
    def __cinit__(self, Meter meter not None, int ahead, bint eager):
        """The meter is `ahead` frames ahead of the search.

        Until it has heard a background, it masks only frames that are far from a loud one, and only if `eager`.
        """
        self.meter, self.ahead, self.eager = meter, ahead, eager

    def require(self, float min_level):
        self.least = decibels(min_level)

    def remember(self, long long clock):
        """This voice gave a number, so it is the caller's."""
        self.remembered, self.remembered_until = self.loudest, clock + MEMORY

    @property
    def audible(self):
        """Whether the speech so far has been loud enough to start a number."""
        return self.now.audible

    @property
    def faint(self):
        """The power under which sound is background, or 0 if no background has been heard."""
        return self.threshold() if self.has_background else 0

    @property
    def doubtful(self):
        """Whether digits were dropped that were nearly loud enough to be the caller's."""
        return self.dropped_words and self.dropped > self.level * SURELY_EARLIER

    cdef void clear(self) noexcept nogil:
        self.level = self.dropped = self.dropped_words = 0
        self.begin_again()

    cdef void begin_again(self) noexcept nogil:
        memset(self.weights, 0, sizeof(self.weights))
        self.now = SpeechTotals(0, 0, 0, False)
        self.loudest = self.faint_frames = self.quiet_frames = self.in_loud_word = 0

    cdef bint is_background(self, long long frame) noexcept nogil:
        return (self.has_background or self.eager) and self.is_faint(frame)

    cdef bint is_faint(self, long long frame) noexcept nogil:
        cdef long long start = frame - (NARROW_BEHIND if self.has_background else BEHIND)
        cdef long long end = frame + min(self.ahead, <int>(NARROW_BEFORE if self.has_background else BEFORE)) + 1
        if self.in_loud_word or self.meter.power(frame) >= self.threshold():
            return False
        return self.meter.peak(start, end) < self.threshold()

    cdef float threshold(self) noexcept nogil:
        if not self.has_background:
            return self.level * PLAINLY_FAINT
        return max(self.level * FAINT, min(self.dropped * AS_LOUD, self.level * FAINT_AGAIN))

    cdef bint note(self, long long frame, long long clock, bint speech, bint word, bint masked) noexcept nogil:
        """Take what the best path makes of a frame. True if the caller's level has risen."""
        cdef bint risen = False
        cdef float mean, needed
        if speech:
            mean = self.meter.mean(frame + self.ahead + 1 - SPAN, frame + self.ahead + 1)
            needed = self.least if word else self.least * NOT_A_WORD
            if clock < self.remembered_until:
                needed = max(needed, self.remembered * AFTER_A_NUMBER)
            self.loudest = max(self.loudest, mean)
            self.now.audible |= mean >= needed
            self.now.peak = max(self.now.peak, self.meter.power(frame))
            self.now.frames += 1
            self.now.word_frames += word
            risen = self.weigh(self.meter.power(frame), WORD_WEIGHT if word else 1)
        self.quiet_frames += 1
        if self.meter.power(frame) >= self.threshold() or not (self.has_background or self.eager):
            self.quiet_frames = 0
        self.in_loud_word = word and (self.in_loud_word or self.meter.power(frame) >= self.threshold())
        self.in_loud_word &= self.quiet_frames < LONGEST_FADE
        if not self.has_background:
            self.faint_frames = self.faint_frames + 1 if masked or (speech and self.is_faint(frame)) else 0
            self.has_background = self.faint_frames >= SUSPICIOUS
        self.history[frame % RECENT] = self.now
        return risen

    cdef bint weigh(self, float power, int weight) noexcept nogil:
        cdef int under, total = 0
        cdef float level
        if power <= max(self.level, decibels(1 - DECIBELS)):
            return False
        self.weights[max(0, <int>(-10 * log10f(power)))] += weight
        for under in range(DECIBELS):
            total += self.weights[under]
            if total >= ENOUGH:
                level = decibels(-under - <float>0.5)
                if level <= self.level:
                    return False
                self.level = level
                return True
        return False

    cdef long long find_cut(self, long long first, long long frame) noexcept nogil:
        """The frame, from `first` on, before which all speech was faint beside the caller's. -1 if there is none."""
        cdef const SpeechTotals* then
        cdef float margin
        cdef long long last
        for last in range(frame, first + BEFORE - 1, -1):
            then = &self.history[(last - BEFORE) % RECENT]
            if then.frames < WORTH_DROPPING:
                break
            margin = EARLIER_WORDS if 2 * then.word_frames > then.frames else EARLIER_TALK
            if self.history[last % RECENT].peak <= self.level * (margin if then.audible else EARLIER_INAUDIBLE):
                self.dropped, self.has_background = then.peak, True
                self.dropped_words = then.audible and margin == EARLIER_WORDS
                return last - BEFORE + 1
        return -1


def find_background(samples, float faint):
    """For each frame of 16-bit samples, whether all the sound around it is under `faint`."""
    loud = np.cumsum(np.pad(frame_powers(samples) >= faint, (BEHIND + 1, BEFORE)))
    return loud[BEHIND + BEFORE + 1:] == loud[:len(loud) - BEHIND - BEFORE - 1]
