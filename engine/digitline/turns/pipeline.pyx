"""The loop that runs once a frame: samples to features to scores to search, and the tone and fault detectors.

It needs no GIL. It stops after any frame in which something happened, so that `TurnManager` makes its decisions at
the same points of the audio however that was cut into chunks. endpointer.pyx says when a number starts and ends.

Features wait until there are DL_BATCH frames of them, which score much faster together. They are scored sooner when the
start or the end of a number could be due, so it is the partials that bear the delay.

Frames are numbered as in the ring buffer, from the last `reset`. The scorer normally hears each as it comes. It is
given earlier ones from the ring buffer when it wakes after a steady stretch, and when faint speech is dropped.

The turn logic sees only what pipeline.pyi lists: a few commands, and questions whose answers are in status.py.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from digitline.acoustics.kernels cimport DL_BATCH
from digitline.acoustics.scorer cimport MAX_STATES, Scorer
from digitline.audio.dtmf cimport ToneDetector
from digitline.features.frontend cimport FRAME, FrontEnd
from digitline.search.beam cimport BeamSearch
from digitline.search.wordgraph cimport HEAD, SPEECH
from digitline.turns.meter cimport Meter
from digitline.turns.endpointer cimport ALARM, DROPPED, GAP, KEY, Endpointer
from digitline.turns.sample_reader cimport SampleReader
from digitline.turns.ring_buffer cimport FAULTS, NOTHING, RECENT, RingBuffer
from digitline.turns.background cimport BackgroundGate

import numpy as np

from digitline.audio.dtmf import KEYS
from digitline.turns.endpointer import Signal  # no-cython-lint: earlier releases had it here
from digitline.turns.status import Activity, Gap, Levels, Position, Tone, Voice

cdef enum:
    DRAIN = 3  # frames of silence, beyond the look-ahead, that let a path reach the closing pause
    TONE_EDGE = 2 * FRAME  # samples: how closely the end of a key's tone is known
    BRIEF = 1600  # samples for which the GIL is kept: getting it back from a busy thread would take far longer

cdef struct SleepSettings:  # as in models/settings.py
    bint on_steady_noise
    int idle_frames, pause_frames, warm_up_frames

cdef object make = tuple.__new__  # a named tuple's own constructor is Python, and takes three times as long
cdef float RULED_OUT = -100  # the score of any state but a pause's, in a frame that is taken for a pause


@cython.final
cdef class Pipeline:
    cdef FrontEnd front_end
    cdef Scorer scorer, fault_scorer
    cdef BeamSearch search
    cdef ToneDetector tones
    cdef RingBuffer buffer
    cdef Meter meter
    cdef BackgroundGate gate
    cdef Endpointer endpointer
    cdef float* memory  # the scorer's, and then the fault detector's
    cdef int memory_size
    cdef float* features  # `waiting` rows
    cdef float* scores  # `ready` rows, of which the search has taken `searched`
    cdef int waiting, ready, searched
    cdef int stale  # rows still to come that are for frames which the search has had
    cdef int held  # signals that wait for the search to catch up
    cdef float frame[FRAME]
    cdef int filled
    cdef long long scored
    cdef long long heard  # the next frame for the scorer
    cdef bint asleep
    cdef SleepSettings settings
    cdef int lead_frames, hangover_frames

    cdef int signals, delay
    cdef readonly long long clock  # samples taken so far
    cdef long long origin  # the sample at which frame 0 begins
    cdef long long opening  # the frame at which this number's turn began
    cdef long long first  # the frame that is the search's frame 0
    cdef long long alarm
    cdef bint listening, keys

    def __cinit__(self, model):
        self.front_end = FrontEnd(model.features.analysis)
        self.scorer, self.fault_scorer = model.scorer, model.fault_scorer
        self.search = BeamSearch(model.tables)
        self.delay = self.front_end.analysis.delay + self.scorer.delay
        self.tones, self.buffer, self.meter = ToneDetector(), RingBuffer(), Meter()
        self.gate = BackgroundGate(self.meter, self.delay, model.background)
        self.settings = vars(model.sleep)
        self.lead_frames, self.hangover_frames = model.endpointing.lead_frames, model.holes.hangover_frames
        self.endpointer = Endpointer(self.search, self.gate, model.endpointing, self.settings.idle_frames)
        self.memory_size = self.scorer.memory_size + (self.fault_scorer.memory_size if self.fault_scorer else 0)
        self.memory = <float*>calloc(self.memory_size + 1, sizeof(float))
        self.features = <float*>calloc(DL_BATCH * self.scorer.inputs, sizeof(float))
        self.scores = <float*>calloc(DL_BATCH * self.scorer.states, sizeof(float))
        if not (self.memory and self.features and self.scores):
            raise MemoryError
        self.steer(True, False, -1, 0, 0)

    def __dealloc__(self):
        free(self.memory)
        free(self.features)
        free(self.scores)

    def begin(self, long long skipped, float beam_factor, float min_level, int longest):
        """Begin a prompt after `skipped` more samples, with beams that are `beam_factor` times the model's.

        `longest` is the most frames that a turn may have. A turn of talk is ended in a pause before that.
        """
        self.endpointer.longest = longest
        self.clock += skipped
        self.reset()
        self.search.widen(beam_factor)
        self.gate.require(min_level)

    def steer(self, bint listening, bint keys, long long alarm, int closing, int extra_wait):
        """Say whether to hear speech and keys, and at which sample to signal ALARM.

        `closing` frames of silence end a number. Speech that is not digits may put that off by `extra_wait` more.
        """
        self.listening, self.keys = listening, keys
        self.alarm, self.endpointer.closing, self.endpointer.extra_wait = alarm, closing, extra_wait

    def run(self, SampleReader reader not None):
        """Take samples until they run out or something happens. Call again as long as it returns `signals`."""
        if reader.left <= BRIEF:
            self.take(reader)
        else:
            with nogil:
                self.take(reader)
        if not reader.left:
            reader.owner = None
        return self.signals

    cdef void take(self, SampleReader reader) noexcept nogil:
        cdef long long count
        cdef float replayed[FRAME]
        self.signals = 0
        while not self.signals:
            if self.searched < self.ready:
                if self.search_frame():
                    self.watch()
            elif self.heard < self.buffer.end:
                self.buffer.read(self.heard, replayed)
                self.hear(replayed)
            elif self.held:
                self.signals, self.held = self.held, 0
            elif reader.left:
                if reader.is_silence():
                    reader.left -= self.skip_silence(reader.left)
                count = reader.read(self.frame + self.filled, FRAME - self.filled)
                self.clock += count
                self.filled += count
                if self.filled == FRAME:
                    self.take_frame(self.settings.on_steady_noise or reader.is_silence())
            else:
                break

    cdef void take_frame(self, bint may_sleep) noexcept nogil:
        self.filled = 0
        if self.keys and self.tones.step(self.frame, self.clock):
            self.held |= KEY
        if 0 <= self.alarm <= self.clock:
            self.held |= ALARM
        if not self.listening:
            return
        self.buffer.write(self.frame)
        if self.meter.step(self.frame):
            self.held |= GAP
        if may_sleep and self.should_sleep():
            self.sleep()
        elif self.asleep:
            self.wake()
        else:
            self.hear(self.frame)

    cdef void hear(self, const float* frame) noexcept nogil:
        self.heard += 1
        self.waiting += self.front_end.step(frame, self.features + self.waiting * self.scorer.inputs)
        if self.heard < self.buffer.end:
            if self.waiting == DL_BATCH:
                self.score()
        elif self.held or self.waiting >= self.endpointer.frames_to_spare(DL_BATCH):
            self.score()

    cdef void score(self) noexcept nogil:
        self.ready = self.scorer.step(self.memory, self.scored, self.waiting, self.features, self.scores)
        if self.fault_scorer is not None:
            self.detect_faults()
        self.scored += self.waiting
        self.waiting = 0
        self.searched = min(self.stale, self.ready)
        self.stale -= self.searched

    cdef void detect_faults(self) noexcept nogil:
        cdef float logits[DL_BATCH * FAULTS]
        cdef long long row, first = self.heard - self.front_end.analysis.delay - self.waiting
        self.fault_scorer.step(self.memory + self.scorer.memory_size, self.scored, self.waiting, self.features, logits)
        for row in range(self.waiting):
            self.buffer.note_faults(first + row, logits + row * self.fault_scorer.states, self.fault_scorer.states)

    cdef bint search_frame(self) noexcept nogil:
        """False if that led the search to begin anew."""
        cdef float scores[MAX_STATES + 1]
        cdef long long cut, frame = self.first + self.search.frame
        cdef bint masked = False
        if self.asleep:
            self.make_pause(scores)
        else:
            memcpy(scores, self.scores + self.searched * self.scorer.states, self.scorer.states * sizeof(float))
            masked = self.gate.is_background(frame) and not self.is_pause(scores)
            if masked:
                self.make_pause(scores)
        self.searched += 1
        self.search.faint_frames = self.gate.quiet_frames
        self.search.step(scores)

        cdef int role = self.search.leading_role()
        cdef bint risen = self.gate.note(frame, self.clock, role >= SPEECH, role >= HEAD, masked)
        if self.buffer.held_from == NOTHING and self.gate.now.audible:
            self.buffer.hold(max(self.opening, frame - self.endpointer.spoken_frames - self.lead_frames))
        cut = self.gate.find_cut(max(self.first, self.buffer.end - RECENT + 1), frame) if risen else -1
        if cut >= 0:
            self.drop_before(cut)
        return cut < 0

    cdef bint is_pause(self, const float* scores) noexcept nogil:
        cdef float pause = -INFINITY
        cdef int i, better = 0
        for i in range(self.search.tables.pause_states.shape[0]):
            pause = max(scores[self.search.tables.pause_states[i]], pause)
        for i in range(self.scorer.states):
            better += scores[i] > pause
        return not better

    cdef void make_pause(self, float* scores) noexcept nogil:
        cdef int i
        for i in range(self.scorer.states):
            scores[i] = RULED_OUT
        for i in range(self.search.tables.pause_states.shape[0]):
            scores[self.search.tables.pause_states[i]] = 0

    cdef void watch(self) noexcept nogil:
        self.signals |= self.endpointer.watch()
        if self.endpointer.is_false_start():
            self.forget()

    # A steady line

    cdef bint should_sleep(self) noexcept nogil:
        if self.asleep:
            return self.meter.steady > 0
        if self.waiting or self.scored <= self.delay or self.search.leading_role() >= SPEECH:
            return False
        if self.endpointer.speaking or self.endpointer.spoken_frames:
            return self.meter.steady >= self.settings.pause_frames
        return self.meter.steady >= self.settings.idle_frames

    cdef void sleep(self) noexcept nogil:
        """Take a frame for a pause, unscored. While nothing has been said, the search need not run either."""
        self.asleep = True
        self.heard += 1
        if self.endpointer.speaking or self.endpointer.spoken_frames:
            self.ready, self.searched = 1, 0
            return
        if self.search.frame:
            self.forget()
        self.first += 1

    cdef void wake(self) noexcept nogil:
        """The scorer's memory is of the same noise, so it goes on from a little before the search's next frame."""
        cdef long long frame = self.first + self.search.frame
        self.asleep = False
        self.heard = max(frame - self.settings.warm_up_frames, self.buffer.start)
        self.stale = frame + self.delay - self.heard
        self.front_end.level = -INFINITY

    cdef long long skip_silence(self, long long count) noexcept nogil:
        """Pass silence all at once, up to the alarm, if each frame of it would leave everything as it is."""
        cdef long long frames = (count if self.alarm < 0 else min(count, self.alarm - self.clock)) // FRAME - 1
        if frames <= 0 or not (self.asleep and self.meter.is_blank()) or self.search.frame or self.filled:
            return 0
        self.buffer.pass_silence(frames)
        self.meter.pass_silence(frames)
        self.first += frames
        self.heard += frames
        self.clock += frames * FRAME
        return frames * FRAME

    # Starting again

    cdef void forget(self) noexcept nogil:
        """Begin a new search where this one stands. Sounds that are still in the look-ahead belong to it."""
        self.first += self.search.frame
        self.search.restart()
        self.gate.clear()
        self.buffer.release()
        self.endpointer.forget()

    cdef void rewind(self, long long frame) noexcept nogil:
        """Have the scorer hear from this frame on, as if there had been nothing before it."""
        self.front_end.reset()
        if self.scored:
            memset(self.memory, 0, self.memory_size * sizeof(float))
        self.first = self.opening = self.heard = frame
        self.scored = self.waiting = self.ready = self.searched = self.stale = 0
        self.asleep = False

    cdef void drop_before(self, long long cut) noexcept nogil:
        self.rewind(cut)
        self.search.restart()
        self.gate.begin_again()
        self.buffer.hold(cut)
        self.endpointer.begin_again()
        if self.endpointer.speaking:
            self.signals |= DROPPED

    def restart(self):
        """Begin a new number where the search stands."""
        self.forget()
        self.opening, self.endpointer.speaking = self.first, False

    def reset(self):
        """Begin a new number at the clock, and forget all that came before."""
        self.restart()
        self.rewind(0)
        self.buffer.clear()
        self.meter.clear()
        self.origin, self.filled = self.clock, 0

    def drain(self):
        """Push the last sounds through the look-ahead with silence. The clock stands still. Call `reset` next.

        Returns whether the audio ended in a key's tone.
        """
        cdef float replayed[FRAME]
        cdef bint pressed
        with nogil:
            memset(self.frame + self.filled, 0, (FRAME - self.filled) * sizeof(float))
            pressed = self.keys and ((self.filled and self.tones.step(self.frame, self.clock)) or self.tones.settle())
            if self.asleep:
                self.wake()
            for _ in range(self.delay + DRAIN if self.listening else 0):
                self.buffer.write(self.frame)
                self.meter.step(self.frame)
                memset(self.frame, 0, sizeof(self.frame))
            while self.searched < self.ready or self.heard < self.buffer.end or self.waiting:
                if self.searched < self.ready:
                    self.search_frame()
                elif self.heard < self.buffer.end:
                    self.buffer.read(self.heard, replayed)
                    self.hear(replayed)
                else:
                    self.score()
            self.filled = 0
        return pressed

    def remember_caller(self, voice):
        """This voice gave a number, so much fainter ones start no number for a while."""
        self.gate.remember(voice.loudest, voice.clock)

    # Questions. None of them changes a later result.

    def activity(self):
        cdef Endpointer rules = self.endpointer
        cdef bint pausing = rules.speaking and self.search.leading_role() < SPEECH, audible = self.gate.now.audible
        cdef int pause_left = max(0, rules.silence_left() - self.waiting) if pausing else -1
        cdef bint starting = rules.spoken_frames > 0 and audible
        return make(Activity, (rules.speaking, starting, rules.speaking or audible, pause_left, rules.is_talk()))

    def position(self):
        cdef long long end = self.first + self.search.frame
        cdef int pause = self.search.best_path.speech_end if self.search.leading_role() < SPEECH else 0
        held = self.buffer.held_from if self.buffer.held_from >= self.buffer.start else None
        speech_end = self.first + pause if pause else end
        return make(Position, (self.origin, self.opening, self.first, end, speech_end, held, self.buffer.end))

    def levels(self):
        cdef long long now = self.buffer.end, searched = self.first + self.search.frame
        cdef float faint = self.gate.threshold() if self.gate.has_background else 0
        unsearched, steady = self.meter.peak(max(searched, now - RECENT), now), self.meter.steady >= now - searched
        latest = self.meter.power(now - 1)
        return make(
            Levels, (self.gate.level, self.meter.noise, faint, self.gate.is_doubtful(), unsearched, steady, latest)
        )

    def voice(self):
        return make(Voice, (self.gate.loudest, self.clock))

    def gap(self):
        """The digital silence that GAP signals."""
        cdef Meter meter = self.meter
        cdef long long start = self.origin + meter.gap_start * FRAME, end = self.origin + meter.gap_end * FRAME
        if meter.after_noise or self.tones.last_heard > max(0, start - TONE_EDGE):
            return Gap(start, end, 0.0, meter.after_gap, 0.0)
        lately = meter.peak(meter.gap_start - self.hangover_frames, meter.gap_start + 1)
        return Gap(start, end, meter.before_gap, meter.after_gap, lately)

    def tone(self):
        return make(Tone, (KEYS[self.tones.key] if 0 <= self.tones.key < len(KEYS) else "", self.tones.last_heard))

    def words(self):
        """The words of the best path so far."""
        return self.search.words()

    def read(self, judge):
        """What `judge` makes of the search as it stands. It may close the search, which is opened again afterwards."""
        cdef int points = self.search.graph.point_count, links = self.search.graph.link_count
        cdef bint full = self.search.full
        try:
            return judge(self.search)
        finally:
            self.search.graph.point_count, self.search.graph.link_count, self.search.full = points, links, full

    def samples(self, frames):
        """A copy of a range of frames from the ring buffer."""
        return self.buffer.copy(frames.start, frames.stop)

    def fault_logits(self, frames):
        """What the fault detector made of the same frames."""
        return self.buffer.copy_faults(frames.start, frames.stop)

    def recent_samples(self, int count):
        """The last `count` samples that arrived, or as many of them as are still there."""
        cdef long long first = max(self.buffer.start, self.buffer.end - max(count, 0) // FRAME - 1)
        whole = self.buffer.copy(first, self.buffer.end) / np.float32(32768)
        samples = np.concatenate([whole, np.float32([self.frame[i] for i in range(self.filled)])])
        return samples[max(0, len(samples) - count):]
