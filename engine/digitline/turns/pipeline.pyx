"""The loop that runs once a frame: samples to features to scores to search, with the tone detector beside them.

It needs no GIL. It stops after any frame in which something happened, so that `TurnManager` makes its decisions at
the same points of the audio however that was cut into chunks.

Features wait until there are DL_BATCH frames of them, which score much faster together. They are scored sooner when the
start or the end of a number could be due, so it is the partials that bear the delay.

Frames are numbered as in the ring buffer, from the last `reset`. The scorer normally hears each as it comes. It is
given earlier ones from the ring buffer when it wakes after a steady stretch, and when faint speech is dropped.

The turn logic sees only what pipeline.pyi lists: a few commands, and questions whose answers are in status.py.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from digitline.acoustics.kernels cimport DL_BATCH
from digitline.acoustics.scorer cimport MAX_STATES, Scorer
from digitline.audio.dtmf cimport ToneDetector
from digitline.features.frontend cimport FRAME, FrontEnd
from digitline.search.beam cimport BeamSearch
from digitline.search.wordgraph cimport HEAD, SPEECH
from digitline.turns.meter cimport Meter
from digitline.turns.sample_reader cimport SampleReader
from digitline.turns.ring_buffer cimport NOTHING, RECENT, RingBuffer
from digitline.turns.background cimport BackgroundGate

import numpy as np

from digitline.audio.dtmf import KEYS
from digitline.turns.status import Activity, Gap, Levels, Position, Tone, Voice

cpdef enum Signal:
    GAP = 1  # digital silence has ended; `gap` has the details
    DROPPED = 2  # the speech so far was background, and the number begins anew
    SPEECH_BEGAN = 4
    WORDS_CHANGED = 8
    SILENCE = 16  # the closing silence has passed
    FULL = 32  # the word graph has no room left
    ALARM = 64  # the audio has reached `alarm`
    KEY = 128  # a key went down
    PAUSE_IN_TALK = 256  # a long turn of talk has reached a pause with no number word near it

cdef enum:
    DRAIN = 3  # frames of silence, beyond the look-ahead, that let a path reach the closing pause
    TONE_EDGE = 2 * FRAME  # samples: how closely the end of a key's tone is known
    BRIEF = 1600  # samples for which the GIL is kept: getting it back from a busy thread would take far longer

cdef struct PipelineSettings:  # those of the model's settings that are used here
    bint on_steady_noise
    int onset_frames, faint_start_frames, partial_wait_frames, lead_frames
    int talk_frames, talk_pause_frames, talk_clear_frames, talk_wait_frames, run_on_frames
    int idle_frames, pause_frames, warm_up_frames, hangover_frames

cdef object make = tuple.__new__  # a named tuple's own constructor is Python, and takes three times as long
cdef float RULED_OUT = -100  # the score of any state but a pause's, in a frame that is taken for a pause


cdef class Pipeline:
    cdef FrontEnd front_end
    cdef Scorer scorer
    cdef BeamSearch search
    cdef ToneDetector tones
    cdef RingBuffer buffer
    cdef Meter meter
    cdef BackgroundGate gate
    cdef float* memory
    cdef float* features  # `waiting` rows
    cdef float* scores  # `ready` rows, of which the search has taken `searched`
    cdef int waiting, ready, searched
    cdef int stale  # rows still to come that are for frames which the search has had
    cdef int held  # signals that wait for the search to catch up
    cdef float frame[FRAME]
    cdef int filled, spoken_frames, began_at, partials_from
    cdef long long scored
    cdef long long heard  # the next frame for the scorer
    cdef uint64_t shown  # the hash of the words that were last signalled
    cdef bint asleep
    cdef PipelineSettings settings

    cdef int signals, delay
    cdef bint speaking
    cdef readonly long long clock  # samples taken so far
    cdef long long origin  # the sample at which frame 0 begins
    cdef long long opening  # the frame at which this number's turn began
    cdef long long first  # the frame that is the search's frame 0
    cdef long long alarm
    cdef int closing, extra_wait, longest
    cdef bint listening, keys, keeping

    def __cinit__(self, model):
        self.front_end = FrontEnd(model.features.analysis)
        self.scorer = model.scorer
        self.search = BeamSearch(model.tables)
        self.delay = self.front_end.analysis.delay + self.scorer.delay
        self.tones, self.buffer, self.meter = ToneDetector(), RingBuffer(), Meter()
        self.gate = BackgroundGate(self.meter, self.delay, model.background)
        self.settings = vars(model.endpointing) | vars(model.sleep) | vars(model.holes)
        self.memory = <float*>calloc(self.scorer.memory_size + 1, sizeof(float))
        self.features = <float*>calloc(DL_BATCH * self.scorer.inputs, sizeof(float))
        self.scores = <float*>calloc(DL_BATCH * self.scorer.states, sizeof(float))
        if not (self.memory and self.features and self.scores):
            raise MemoryError
        self.steer(True, False, False, -1, 0, 0)

    def __dealloc__(self):
        free(self.memory)
        free(self.features)
        free(self.scores)

    def begin(self, long long skipped, float beam_factor, float min_level, int longest):
        """Begin a prompt after `skipped` more samples, with beams that are `beam_factor` times the model's.

        `longest` is the most frames that a turn may have. A turn of talk is ended in a pause before that.
        """
        self.longest = longest
        self.clock += skipped
        self.reset()
        self.search.widen(beam_factor)
        self.gate.require(min_level)

    def steer(self, bint listening, bint keys, bint keeping, long long alarm, int closing, int extra_wait):
        """Say whether to hear speech and keys, whether to keep a number's audio, and at which sample to signal ALARM.

        `closing` frames of silence end a number. Speech that is not digits may put that off by `extra_wait` more.
        """
        self.listening, self.keys, self.keeping = listening, keys, keeping
        self.alarm, self.closing, self.extra_wait = alarm, closing, extra_wait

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
        elif self.held or self.waiting >= min(self.frames_to_spare(), <int>DL_BATCH):
            self.score()

    cdef void score(self) noexcept nogil:
        self.ready = self.scorer.step(self.memory, self.scored, self.waiting, self.features, self.scores)
        self.scored += self.waiting
        self.waiting = 0
        self.searched = min(self.stale, self.ready)
        self.stale -= self.searched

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
        if self.keeping and self.buffer.held_from == NOTHING and self.gate.now.audible:
            self.buffer.hold(max(self.opening, frame - self.spoken_frames - self.settings.lead_frames))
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

    cdef int frames_to_spare(self) noexcept nogil:
        """How many more frames it takes for the number to start or to end, if the best path holds."""
        cdef int to_start = self.settings.onset_frames - self.spoken_frames
        if not self.speaking:
            return to_start if to_start > 0 else <int>DL_BATCH
        if self.search.leading_role() >= SPEECH:
            return self.closing + 1
        return self.silence_left()

    cdef int silence_left(self) noexcept nogil:
        """The frames of closing silence still to come, while the best path is in a pause."""
        cdef int speech_end = max(self.search.best_path.speech_end, self.began_at - self.settings.onset_frames)
        return speech_end + self.closing - self.search.frame

    cdef void watch(self) noexcept nogil:
        """The rules for the start and the end of a number."""
        cdef int now = self.search.frame, role = self.search.leading_role()
        cdef bint over, faint_start
        cdef int word_end = self.search.best_path.word_end
        cdef int speech_end = now if role >= SPEECH else self.search.best_path.speech_end
        if not self.speaking:
            self.spoken_frames = self.spoken_frames + 1 if speech_end else 0
            if self.spoken_frames < self.settings.onset_frames or not self.gate.now.audible:
                over = speech_end and now - speech_end >= max(self.closing, self.settings.idle_frames)
                if self.search.full or over:
                    self.forget()
                return
            self.speaking, self.began_at = True, now
            faint_start = self.spoken_frames > self.settings.faint_start_frames
            self.partials_from = now + self.settings.partial_wait_frames if faint_start else 0
            self.signals |= SPEECH_BEGAN
        if self.search.full:
            self.signals |= FULL
        elif self.search.best_path.words != self.shown and now >= self.partials_from:
            self.shown = self.search.best_path.words
            self.signals |= WORDS_CHANGED  # the closing silence may change with them, so it waits for the next frame
        elif role < HEAD:
            if role < SPEECH and self.silence_left() <= 0:
                self.signals |= SILENCE
            elif word_end and self.may_cut(now - word_end - self.closing - self.extra_wait, now - speech_end):
                self.signals |= SILENCE
            elif self.is_long_talk() and now - speech_end >= self.settings.talk_pause_frames:
                if not word_end or now - word_end >= self.settings.talk_clear_frames:
                    self.signals |= PAUSE_IN_TALK

    cdef inline bint may_cut(self, int overdue, int pause) noexcept nogil:
        """Talk that runs on after a number is cut in its next pause, since another number may begin at any moment."""
        return overdue >= (0 if pause >= self.settings.talk_pause_frames else self.settings.run_on_frames)

    cdef inline bint is_talk(self) noexcept nogil:
        cdef int words = self.gate.now.word_frames, other = self.gate.now.frames - words
        return self.settings.talk_pause_frames and other > max(words, self.settings.talk_frames)

    cdef inline bint is_long_talk(self) noexcept nogil:
        cdef int left = self.longest - (self.search.frame - self.began_at)
        return left <= min(self.settings.talk_wait_frames, self.longest // 4) and self.is_talk()

    # A steady line

    cdef bint should_sleep(self) noexcept nogil:
        if self.asleep:
            return self.meter.steady > 0
        if self.waiting or self.scored <= self.delay or self.search.leading_role() >= SPEECH:
            return False
        if self.speaking or self.spoken_frames:
            return self.meter.steady >= self.settings.pause_frames
        return self.meter.steady >= self.settings.idle_frames

    cdef void sleep(self) noexcept nogil:
        """Take a frame for a pause, unscored. While nothing has been said, the search need not run either."""
        self.asleep = True
        self.heard += 1
        if self.speaking or self.spoken_frames:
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
        self.spoken_frames = self.shown = 0

    cdef void rewind(self, long long frame) noexcept nogil:
        """Have the scorer hear from this frame on, as if there had been nothing before it."""
        self.front_end.reset()
        memset(self.memory, 0, self.scorer.memory_size * sizeof(float))
        self.first = self.opening = self.heard = frame
        self.scored = self.waiting = self.ready = self.searched = self.stale = 0
        self.asleep = False

    cdef void drop_before(self, long long cut) noexcept nogil:
        self.rewind(cut)
        self.search.restart()
        self.gate.begin_again()
        if self.keeping:
            self.buffer.hold(cut)
        self.spoken_frames = self.shown = self.partials_from = 0
        if self.speaking:
            self.began_at = self.settings.onset_frames
            self.signals |= DROPPED

    def restart(self):
        """Begin a new number where the search stands."""
        self.forget()
        self.opening, self.speaking = self.first, False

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
        cdef bint pausing = self.speaking and self.search.leading_role() < SPEECH, audible = self.gate.now.audible
        cdef int pause_left = max(0, self.silence_left() - self.waiting) if pausing else -1
        cdef bint starting = self.spoken_frames > 0 and audible
        return make(Activity, (self.speaking, starting, self.speaking or audible, pause_left, self.is_talk()))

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
        lately = meter.peak(meter.gap_start - self.settings.hangover_frames, meter.gap_start + 1)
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

    def recent_samples(self, int count):
        """The last `count` samples that arrived, or as many of them as are still there."""
        cdef long long first = max(self.buffer.start, self.buffer.end - max(count, 0) // FRAME - 1)
        whole = self.buffer.copy(first, self.buffer.end) / np.float32(32768)
        samples = np.concatenate([whole, np.float32([self.frame[i] for i in range(self.filled)])])
        return samples[max(0, len(samples) - count):]
