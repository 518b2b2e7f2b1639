"""Finds key presses in the audio, within the tolerances of ITU-T Q.24.

Every 5 ms a short window is correlated with the eight tones. If the strongest of each group carry most of the energy,
the turn of their phases since the last look gives their exact frequencies, and that makes a candidate.

A child's vowel can pass that test. So two steady sine waves of those frequencies are then taken out of the last 32 ms,
and what is left must be faint and have no third tone in it. A 40 ms key fills that window, and a 23 ms blip does not.

A much weaker tone of a key that has just sounded is its echo. A tone that breaks off briefly is one press, unless both
parts are of one length, as a dialler's are, and the second does not simply carry on the wave of the first.
"""

from libc.math cimport M_PI, atan2f, cos, fabsf, remainder, sin
from libc.string cimport memcpy, memmove

from digitline.features.fft cimport power_spectra

KEYS = "123A456B789C*0#D"

cdef enum:
    NONE = -1
    MISSES = 8  # looks that end a key: more than a 10 ms drop-out spoils, fewer than a 40 ms gap does
    LONGEST_RUN = 1 << 20
    # The rest are samples. A tone measures about 10 ms shorter than it is, and a gap as much longer.
    DROPOUT = 640  # three lost packets
    DIALLING = 960  # from one of a dialler's tones to the next
    JITTER = 160  # between the lengths of a dialler's tones
    ECHO = 8000  # the longest delay

cdef float TOLERANCE = 0.025  # of frequency: 1.5% must pass and 3.5% must not
cdef float QUIETEST = 0.0025 ** 2  # squared amplitude of a tone: -52 dB of full scale
cdef float LOW_TWIST = 11.5, HIGH_TWIST = 5.0  # power ratios: 8 dB and 4 dB, plus room for noise and mistuning
cdef float ECHO_POWER = 0.1  # of the key's own
cdef float IN_PHASE = 0.07  # of a turn
# The rest are shares of the window's energy.
cdef float PURITY = 0.7  # that a candidate's tones carry
cdef float RESIDUE = 0.055  # that may be left over; noise 15 dB down is 0.03
cdef float THIRD_TONE = 0.004  # that may be left at any one frequency
cdef float THIRD_TONE_IN_ECHO = 0.03  # the same, while an earlier key may be echoing

cdef float HERTZ[TONES]
cdef float TAPER[SHORT]
cdef float BASIS[2 * TONES][SHORT]
cdef float TURN[2][TONES]
HERTZ = [697, 770, 852, 941, 1209, 1336, 1477, 1633]
TAPER = [sin(M_PI * (i + 0.5) / SHORT) ** 2 * 4 / SHORT for i in range(SHORT)]
BASIS = [[cos(M_PI * (HERTZ[k % 8] * i / 4000 + k // 8 / 2.0)) for i in range(SHORT)] for k in range(2 * TONES)]
TURN = [[cos(M_PI * (HERTZ[k] * STRIDE / 4000 + part / 2.0)) for k in range(TONES)] for part in range(2)]


cdef class ToneDetector:
    def __cinit__(self):
        self.candidate = self.held = self.key = self.waiting = self.tone.key = NONE

    cdef bint step(self, const float* samples, long long now) noexcept nogil:
        """Take the 160 samples that end at sample `now`. True if a key went down; `key` is its index in KEYS."""
        cdef const float* window
        cdef int look
        self.pressed = self.waiting != NONE
        if self.pressed:
            self.key, self.waiting = self.waiting, NONE
        memmove(self.recent, self.recent + 160, (LONG - STRIDE) * sizeof(float))
        memcpy(self.recent + LONG - STRIDE, samples, 160 * sizeof(float))
        if self.in_doubt and self.held == NONE and now - self.tone.end > DIALLING + LONG:
            self.resolve(False)
        if not self.watching and self.held == NONE:
            # Any key is there at the end of some frame, so most frames need only that one look.
            if self.find_pair(self.recent + 160 - STRIDE + LONG - SHORT, self.last_sums) == NONE:
                return self.pressed
            correlate(self.recent - STRIDE + LONG - SHORT, self.last_sums)
        for look in range(160 // STRIDE):
            window = self.recent + look * STRIDE
            self.follow(self.propose(window + LONG - SHORT), window, now - 160 + (look + 1) * STRIDE)
        return self.pressed

    cdef bint settle(self) noexcept nogil:
        """The audio stops here, so decide what is still open. The answer is as `step`'s."""
        self.pressed = self.waiting != NONE
        if self.pressed:
            self.key, self.waiting = self.waiting, NONE
        elif self.in_doubt:
            self.resolve(False)
        return self.pressed

    cdef void follow(self, int found, const float* window, long long now) noexcept nogil:
        """Take one look's candidate."""
        cdef bint keying = self.last_heard and now - self.last_heard < ECHO
        if found != NONE and now - self.ends[found] < ECHO and self.power < ECHO_POWER * self.powers[found]:
            found = NONE
        self.hits = min(self.hits + 1, LONGEST_RUN) if found == self.candidate else 1
        self.candidate = found
        if found != NONE and found != self.held and self.hits >= HITS:
            if self.confirm(window, THIRD_TONE_IN_ECHO if keying else THIRD_TONE):
                self.begin_tone(found, now)
        if found != NONE and found == self.held:
            self.misses = 0
            self.last_heard = self.tone.end = self.ends[found] = now
        elif self.held != NONE:
            self.misses += 1
            if self.misses >= MISSES:
                self.held = NONE

    cdef void begin_tone(self, int key, long long now) noexcept nogil:
        cdef long long start = now - self.hits * STRIDE, gap = start - self.tone.end
        cdef int group, k
        if self.in_doubt:
            self.resolve(gap < DIALLING)
        self.in_doubt = key == self.tone.key and gap < DROPOUT
        self.dialling = self.tone.start - self.earlier.end < DIALLING and self.earlier.end
        self.earlier = self.tone
        self.tone.key, self.tone.start, self.tone.confirmed = key, start, now
        for group in range(2):
            k = 4 + key % 4 if group else key // 4
            self.tone.phases[group] = atan2f(self.last_sums[TONES + k], self.last_sums[k])
            self.tone.hertz[group] = (self.hertz[group][HITS - 2] + self.hertz[group][HITS - 1]) / 2
        self.held, self.powers[key] = key, self.power
        if not self.in_doubt:
            self.press(key)

    cdef void resolve(self, bint dialling) noexcept nogil:
        """The same key sounded twice, with only a short break. No finger is that fast, but a dialler is."""
        cdef long long length = self.tone.end - self.tone.start, before = self.earlier.end - self.earlier.start
        cdef bint alike = max(length, before) <= min(length, before) + JITTER
        self.in_doubt = False
        if alike and (dialling or self.dialling or not is_one_wave(&self.earlier, &self.tone)):
            self.press(self.tone.key)
        else:
            self.tone.start = self.earlier.start

    cdef void press(self, int key) noexcept nogil:
        if self.pressed:
            self.waiting = key
        else:
            self.key, self.pressed = key, True

    cdef int find_pair(self, const float* window, float* sums) noexcept nogil:
        """The key whose two tones carry the window, if any does."""
        cdef float power[TONES]
        cdef float energy = correlate(window, sums)
        cdef int k, row = 0, column = 4
        for k in range(TONES):
            power[k] = sums[k] * sums[k] + sums[TONES + k] * sums[TONES + k]
        for k in range(4):
            row = k if power[k] > power[row] else row
            column = 4 + k if power[4 + k] > power[column] else column
        cdef float low = power[row], high = power[column]
        if low + high > PURITY * energy and min(low, high) > QUIETEST:
            if low < LOW_TWIST * high and high < HIGH_TWIST * low:
                self.power = low + high
                return 4 * row + column - 4
        return NONE

    cdef int propose(self, const float* window) noexcept nogil:
        """The same, if both tones are also in tune."""
        cdef float sums[2 * TONES]
        cdef float real, imag, offset
        cdef int k, group, key = self.find_pair(window, sums)
        cdef bint in_tune = key != NONE
        self.watching = in_tune
        for group in range(2 if key != NONE else 0):
            k = 4 + key % 4 if group else key // 4
            real = sums[k] * self.last_sums[k] + sums[TONES + k] * self.last_sums[TONES + k]
            imag = sums[TONES + k] * self.last_sums[k] - sums[k] * self.last_sums[TONES + k]
            offset = atan2f(imag * TURN[0][k] + real * TURN[1][k], real * TURN[0][k] - imag * TURN[1][k])
            offset *= 8000 / (2 * M_PI * STRIDE)
            in_tune &= fabsf(offset) < TOLERANCE * HERTZ[k]
            memmove(self.hertz[group], self.hertz[group] + 1, (HITS - 1) * sizeof(float))
            self.hertz[group][HITS - 1] = HERTZ[k] + offset
        memcpy(self.last_sums, sums, sizeof(sums))
        return key if in_tune else NONE

    cdef bint confirm(self, const float* window, float third_tone) noexcept nogil:
        cdef float rest[LONG]
        cdef float unused[LONG]
        cdef float energy = 0, left = 0, peak = 0, hertz
        cdef int i, turn
        memcpy(rest, window, sizeof(rest))
        for turn in range(4):  # each tone twice, since the first fit is a little off while the other tone is there
            hertz = 0
            for i in range(HITS):
                hertz += self.hertz[turn % 2][i] / HITS
            remove_tone(rest, hertz)
        for i in range(LONG):
            energy += window[i] * window[i]
            left += rest[i] * rest[i]
            unused[i] = 0
        power_spectra(rest, unused)
        for i in range(5, LONG // 2):  # above mains hum
            peak = max(peak, rest[i] * 2 / LONG)
        return left < RESIDUE * energy and peak < third_tone * energy


cdef bint is_one_wave(const Tone* first, const Tone* second) noexcept nogil:
    """Whether the second tone is in phase with the first, as it is when only the line broke off."""
    cdef double turns
    cdef int group
    for group in range(2):
        turns = (first.hertz[group] + second.hertz[group]) / 2 * (second.confirmed - first.confirmed) / 8000.0
        turns -= (second.phases[group] - first.phases[group]) / (2 * M_PI)
        if fabsf(remainder(turns, 1)) > IN_PHASE:
            return False
    return True


cdef float correlate(const float* window, float* sums) noexcept nogil:
    """Each tone's complex amplitude into `sums`. Returns the squared amplitude of one tone with the window's energy."""
    cdef float tapered[SHORT]
    cdef int i
    for i in range(SHORT):
        tapered[i] = TAPER[i] * window[i]
    for i in range(2 * TONES):
        sums[i] = dot(tapered, BASIS[i])
    return dot(tapered, window)


cdef inline float dot(const float* a, const float* b) noexcept nogil:
    """Summed in halves, which a compiler may vectorise. It may not reorder one running sum."""
    cdef float part[32]
    cdef int i
    for i in range(32):
        part[i] = (a[i] * b[i] + a[32 + i] * b[32 + i]) + (a[64 + i] * b[64 + i] + a[96 + i] * b[96 + i])
    for i in range(8):
        part[i] = (part[i] + part[8 + i]) + (part[16 + i] + part[24 + i])
    for i in range(4):
        part[i] += part[4 + i]
    return (part[0] + part[2]) + (part[1] + part[3])


cdef void remove_tone(float* samples, float hertz) noexcept nogil:
    cdef double cosines[LONG]
    cdef double sines[LONG]
    cdef double turn_cos = cos(M_PI * hertz / 4000), turn_sin = sin(M_PI * hertz / 4000), real = 0, imag = 0
    cdef int i
    cosines[0], sines[0] = 1, 0
    for i in range(1, LONG):
        cosines[i] = cosines[i - 1] * turn_cos - sines[i - 1] * turn_sin
        sines[i] = sines[i - 1] * turn_cos + cosines[i - 1] * turn_sin
    for i in range(LONG):
        real += samples[i] * cosines[i] * 2 / LONG
        imag += samples[i] * sines[i] * 2 / LONG
    for i in range(LONG):
        samples[i] -= real * cosines[i] + imag * sines[i]
