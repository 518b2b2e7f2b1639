"""Tells the caller from fainter voices, by level. The front end cannot, since it scales everything to the recent peak.

Only frames that the search takes for speech count, so a click or a bang is never taken for the caller. Levels are
powers, as `meter.pyx` measures them. `BackgroundSettings` explains each margin.
"""

from libc.math cimport log10f, powf
from libc.string cimport memset

from functools import lru_cache

import numpy as np

from digitline.turns.meter import frame_powers
from digitline.turns.times import samples_in


cdef float decibels(float change) noexcept nogil:
    return powf(10, change / 10)


@lru_cache(16)
def _with_ratios(settings):
    return {
        name.replace("_db", "_ratio"): decibels(value) if name.endswith("_db") else value
        for name, value in vars(settings).items()
    }


cdef class BackgroundGate:
    def __cinit__(self, Meter meter not None, int ahead, settings):
        """The meter is `ahead` frames ahead of the search."""
        self.meter, self.ahead = meter, ahead
        self.settings = _with_ratios(settings)

    cdef void require(self, float min_level) noexcept nogil:
        self.least = decibels(min_level)

    cdef void remember(self, float loudest, long long clock) noexcept:
        """A voice of this level gave a number at this time, so it is the caller's, unless a later number says not."""
        cdef long long until = clock + samples_in(self.settings.memory_ms)
        if until >= self.remembered_until:
            self.remembered, self.remembered_until = loudest, until

    cdef bint is_doubtful(self) noexcept nogil:
        """Whether digits were dropped that were nearly loud enough to be the caller's."""
        return self.dropped_words and self.dropped > self.level * self.settings.surely_dropped_ratio

    cdef void clear(self) noexcept nogil:
        self.level = self.dropped = self.dropped_words = 0
        self.begin_again()

    cdef void begin_again(self) noexcept nogil:
        memset(self.weights, 0, sizeof(self.weights))
        self.now = SpeechTotals(0, 0, 0, False)
        self.loudest = self.faint_frames = self.quiet_frames = self.in_loud_word = 0

    cdef bint is_background(self, long long frame) noexcept nogil:
        return (self.has_background or self.settings.mask_from_start) and self.is_faint(frame)

    cdef bint is_faint(self, long long frame) noexcept nogil:
        cdef int after = self.settings.known_frames_after if self.has_background else self.settings.frames_after
        cdef int before = self.settings.known_frames_before if self.has_background else self.settings.frames_before
        if self.in_loud_word or self.meter.power(frame) >= self.threshold():
            return False
        return self.meter.peak(frame - after, frame + min(self.ahead, before) + 1) < self.threshold()

    cdef float threshold(self) noexcept nogil:
        if not self.has_background:
            return self.level * self.settings.mask_ratio
        cdef float as_dropped = self.dropped * self.settings.as_loud_ratio
        as_dropped = min(as_dropped, self.level * self.settings.dropped_mask_ratio)
        return max(self.level * self.settings.known_mask_ratio, as_dropped)

    cdef bint note(self, long long frame, long long clock, bint speech, bint word, bint masked) noexcept nogil:
        """Take what the best path makes of a frame. True if the caller's level has risen."""
        cdef bint risen = False
        cdef float mean, needed
        cdef long long newest = frame + self.ahead
        if speech:
            mean = self.meter.mean(newest + 1 - self.settings.min_level_frames, newest + 1)
            needed = self.least if word else self.least * self.settings.other_speech_ratio
            if clock < self.remembered_until:
                needed = max(needed, self.remembered * self.settings.after_match_ratio)
            self.loudest = max(self.loudest, mean)
            self.now.audible |= mean >= needed
            self.now.peak = max(self.now.peak, self.meter.power(frame))
            self.now.frames += 1
            self.now.word_frames += word
            risen = self.weigh(self.meter.power(frame), self.settings.word_weight if word else 1)
        self.quiet_frames += 1
        if self.meter.power(frame) >= self.threshold() or not (self.has_background or self.settings.mask_from_start):
            self.quiet_frames = 0
        self.in_loud_word = word and (self.in_loud_word or self.meter.power(frame) >= self.threshold())
        self.in_loud_word &= self.quiet_frames < self.settings.fade_frames
        if not self.has_background:
            self.faint_frames = self.faint_frames + 1 if masked or (speech and self.is_faint(frame)) else 0
            self.has_background = self.faint_frames >= self.settings.background_frames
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
            if total >= self.settings.level_weight:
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
        cdef bint words
        cdef long long last
        for last in range(frame, first + self.settings.frames_before - 1, -1):
            then = &self.history[(last - self.settings.frames_before) % RECENT]
            if then.frames < self.settings.drop_frames:
                break
            words = 2 * then.word_frames > then.frames
            margin = self.settings.drop_words_ratio if words else self.settings.drop_talk_ratio
            margin = margin if then.audible else self.settings.drop_inaudible_ratio
            if self.history[last % RECENT].peak <= self.level * margin:
                self.dropped, self.has_background = then.peak, True
                self.dropped_words = then.audible and words
                return last - self.settings.frames_before + 1
        return -1


def find_background(samples, float faint, settings):
    """For each frame of 16-bit samples, whether all the sound around it is under `faint`."""
    before, after = settings.frames_before, settings.frames_after
    loud = np.cumsum(np.pad(frame_powers(samples) >= faint, (after + 1, before)))
    return loud[after + before + 1:] == loud[:len(loud) - after - before - 1]
