"""Frame-synchronous Viterbi beam search.

Each frame, every token stays in its node or moves to the next. Those that reach the end of a unit meet at its
junction, where the best goes on into the units beyond and all are noted in the word graph. Tokens further than `beam`
behind the best are dropped, as are all but the best `max_active`.

No beam drops two tokens: the pause before any word, and the pause after a number. So there is always a way to end,
and both "nothing was said" and the best reading as digits are there to compare.
"""

cimport cython
from libc.math cimport INFINITY, expf
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from digitline.acoustics.scorer cimport MAX_STATES
from digitline.search.tables cimport LONG_PAUSE, SHARES, STATE_FRAMES, WORD_FRAMES, Entry
from digitline.search.wordgraph cimport (
    ASIDE,
    BODY,
    BREAK,
    HEAD,
    MAX_LINKS,
    MAX_POINTS,
    LETTER,
    PAUSE,
    SHORT_PAUSE,
    SPEECH,
    TAIL,
    Link,
)

cdef enum:
    BINS = 64  # of the histogram that finds the score of the max_active-th token
    LANES = 32  # independent maxima. With fewer, the compiler unrolls their loop and does not vectorise it
    WIDEST = 4  # the most times `max_active` that there is room for
    PROTECTED = 200  # more than the pauses and pseudo-fillers of any graph
    STALE = 1024  # frames: while nothing is said, the best reading as digits is forgotten this often

cdef float WORST = 50  # no one frame can cost a state more than this


cdef inline float sigmoid(float x) noexcept nogil:
    return 0 if x < -8 else 1 if x > 8 else 1 / (1 + expf(-x))


cdef inline int later(int word_frames) noexcept nogil:
    return word_frames + (word_frames < WORD_FRAMES - 1)


cdef inline float greatest(const float* values, int count) noexcept nogil:
    cdef float lanes[LANES]
    cdef Py_ssize_t block, i
    for i in range(LANES):
        lanes[i] = -INFINITY
    for block in range(count // LANES):
        for i in range(LANES):
            lanes[i] = max(values[LANES * block + i], lanes[i])
    for i in range(count % LANES):
        lanes[i] = max(values[count - 1 - i], lanes[i])
    for i in range(8):
        lanes[i] = max(max(lanes[i], lanes[8 + i]), max(lanes[16 + i], lanes[24 + i]))
    return max(lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5], lanes[6], lanes[7])


@cython.final
cdef class BeamSearch:
    def __cinit__(self, SearchTables tables not None):
        cdef int nodes = tables.nodes.shape[0]
        self.tables = tables
        self.graph = WordGraph()
        self.room = WIDEST * tables.max_active
        cdef int kept = min(nodes, self.room + PROTECTED)
        self.tokens = <Token*>malloc((kept + 1) * sizeof(Token))  # `select` writes one more than it keeps
        self.coming = <Token*>malloc(nodes * sizeof(Token))
        self.arrivals = <Arrival*>malloc(kept * sizeof(Arrival))
        self.origins = <uint16_t**>malloc(kept * sizeof(uint16_t*))
        # These two hold an index plus one, and are all zeros between frames.
        self.slot_of_node = <int*>calloc(nodes, sizeof(int))
        self.best_arrival = <int*>calloc(tables.first_entry.shape[0], sizeof(int))
        if not (self.tokens and self.coming and self.arrivals and self.origins):
            raise MemoryError
        if not (self.slot_of_node and self.best_arrival):
            raise MemoryError
        self.widen(1)
        self.restart()

    def __dealloc__(self):
        free(self.tokens)
        free(self.coming)
        free(self.arrivals)
        free(self.origins)
        free(self.slot_of_node)
        free(self.best_arrival)

    def widen(self, float factor):
        """Set the beams to this many times the model's. A clear number has no rival inside the usual ones."""
        self.beam, self.graph_beam = factor * self.tables.beam, factor * self.tables.graph_beam
        self.max_active = <int>(factor * self.tables.max_active)

    cdef void restart(self) noexcept nogil:
        self.graph.clear()
        self.frame = self.count = self.leader = self.traced = 0
        self.full = False
        self.heard = Evidence(0, 0, 0)
        self.best_path = BestPath(0, 0, 0)

    def run(self, const float[:, ::1] scores):
        """Step through scores that are already known."""
        cdef float own[MAX_STATES + 1]
        cdef Py_ssize_t frame
        if scores.shape[1] != self.tables.states:
            raise ValueError("these scores are another model's")
        with nogil:
            for frame in range(scores.shape[0]):
                memcpy(own, &scores[frame, 0], self.tables.states * sizeof(float))
                self.step(own)

    cdef void step(self, float* scores) noexcept nogil:
        """Take one frame's scores. They are changed in place, and there must be room for one more after them."""
        cdef int i
        cdef Token first = Token(0, 0, 0, 0, 0, 0, 0)
        cdef Evidence before = self.heard, after
        if self.full:
            return
        self.prepare(scores)
        after, self.heard = self.heard, before  # points made now stand before this frame
        self.coming_count = self.arrival_count = 0
        self.threshold = -INFINITY
        if self.frame == 0:
            self.enter(&first, 0, 0, scores)
        else:
            self.advance(&self.tokens[self.leader], scores)  # first, because it sets a tight threshold
            for i in range(self.count):
                if i != self.leader:
                    self.advance(&self.tokens[i], scores)
            self.cross_junctions(scores)
        self.heard = after
        self.select()
        self.frame += 1
        self.make_room()
        self.trace()

    cdef void prepare(self, float* scores) noexcept nogil:
        """Scale the scores so that the best digit or pause has 0, and hold other speech to its permitted lead."""
        cdef int i, states = self.tables.states
        cdef int speech_state = self.tables.speech_state, letter_state = self.tables.letter_state
        cdef float scale = self.tables.scale, speech = -INFINITY, letter = -INFINITY, pause = -INFINITY
        cdef float digit, best, handicap, worst = WORST
        if speech_state >= 0:
            speech, scores[speech_state] = scores[speech_state], -INFINITY
        if letter_state >= 0:
            letter, scores[letter_state] = scores[letter_state], -INFINITY
        for i in range(self.tables.pause_states.shape[0]):
            pause = max(scores[self.tables.pause_states[i]], pause)
        scores[states] = pause
        best = greatest(scores, states)
        digit = best if best > pause else -INFINITY
        self.heard.speech += sigmoid(scale * (max(speech, letter) - best))
        self.heard.letter += sigmoid(scale * (letter - max(speech, best)))
        self.heard.digit += sigmoid(scale * (digit - max(speech, letter, pause)))

        handicap = max(self.tables.speech_bias, scale * (max(speech, letter) - best) - self.tables.speech_lead) / scale
        if speech_state >= 0:
            scores[speech_state] = speech - handicap
        if letter_state >= 0:
            scores[letter_state] = letter - handicap
        for i in range(states + 1):
            digit = scale * (scores[i] - best)
            digit = digit if digit > -worst else -worst  # in this order, so that not-a-number becomes the worst
            scores[i] = digit if digit < worst else worst
        self.ceiling = max(scores[speech_state] if speech_state >= 0 else 0, 0)
        self.ceiling = max(scores[letter_state] if letter_state >= 0 else 0, self.ceiling)

    cdef inline void advance(self, const Token* token, const float* scores) noexcept nogil:
        cdef const Node* node = &self.tables.nodes[token.node]
        cdef float score = token.score - self.tables.stay[node.position, token.state_frames]
        cdef uint64_t held = token.held << 5 | token.state_frames
        cdef Token* taker
        cdef Arrival* arrival
        cdef int* best
        cdef bint may_stay = node.role != BREAK and (node.role != SHORT_PAUSE or token.state_frames < LONG_PAUSE - 1)
        if may_stay and (score + scores[node.state] >= self.threshold or node.protected):
            taker = self.claim(token.node, score + scores[node.state])
            if taker:
                taker.fit, taker.origin, taker.held = token.fit + scores[node.state], token.origin, token.held
                taker.state_frames = token.state_frames + (token.state_frames < STATE_FRAMES - 1)
                taker.word_frames = later(token.word_frames)

        score = token.score - self.tables.leave[node.position, token.state_frames]
        if node.exit < 0:
            if score + scores[node[1].state] < self.threshold and not node[1].protected:
                return
            taker = self.claim(token.node + 1, score + scores[node[1].state])
            if taker:
                taker.fit, taker.origin, taker.held = token.fit + scores[node[1].state], token.origin, held
                taker.state_frames, taker.word_frames = 1, later(token.word_frames)
            return
        if token.word_frames <= self.faint_frames and LETTER <= node.role <= BODY and node.role != HEAD:
            return
        arrival = &self.arrivals[self.arrival_count]
        arrival.token, arrival.junction, arrival.point = token[0], node.exit, 0
        arrival.token.held = held
        if node.role == TAIL:
            score -= self.word_cost(&arrival.token, node)
        arrival.token.score = score
        self.arrival_count += 1
        best = &self.best_arrival[node.exit]
        if not best[0] or score > self.arrivals[best[0] - 1].token.score:
            best[0] = self.arrival_count

    cdef inline float word_cost(self, const Token* token, const Node* node) noexcept nogil:
        """For the length of the word that just ended, and for how its states shared that length."""
        cdef float cost = self.tables.word_cost[node.word, token.word_frames]
        cdef int back, frames
        if self.tables.has_shares:
            for back in range(self.tables.word_lengths[node.word]):
                frames = token.held >> 5 * back & 31
                cost += self.tables.share[node.position - back, min(SHARES * frames // token.word_frames, SHARES - 1)]
        return cost

    cdef void cross_junctions(self, const float* scores) noexcept nogil:
        cdef Arrival* arrival
        cdef Arrival* best
        cdef const Node* node
        cdef float slack
        cdef int i
        for i in range(self.arrival_count):
            arrival = &self.arrivals[i]
            if self.best_arrival[arrival.junction] == i + 1:
                if self.enter(&arrival.token, self.graph.point_count, arrival.junction, scores):
                    arrival.point = self.graph.add_point(self.frame, self.heard)
        for i in range(self.arrival_count):
            arrival = &self.arrivals[i]
            node = &self.tables.nodes[arrival.token.node]
            if node.role == BREAK or node.role >= ASIDE or (node.role == LETTER and self.tables.has_letters):
                if arrival.token.score >= -self.tables.graph_beam:
                    self.note_rival(&self.arrivals[self.best_arrival[arrival.junction] - 1], scores)
        for i in range(self.arrival_count):
            arrival = &self.arrivals[i]
            best = &self.arrivals[self.best_arrival[arrival.junction] - 1]
            slack = best.token.score - arrival.token.score
            if best.point and slack <= self.graph_beam:
                node = &self.tables.nodes[arrival.token.node]
                self.graph.add_link(
                    Link(arrival.token.origin, best.point, node.role, node.word, slack, arrival.token.fit)
                )
        for i in range(self.arrival_count):
            self.best_arrival[self.arrivals[i].junction] = 0

    cdef void note_rival(self, Arrival* best, const float* scores) noexcept nogil:
        """A path with one word more has lost to a pause that simply goes on, and would leave no trace.

        So the pause is cut in two here, at a point that both lead to.
        """
        cdef const Node* node = &self.tables.nodes[best.token.node]
        cdef Token* pausing
        if node.protected:
            if not best.point:
                best.point = self.graph.add_point(self.frame, self.heard)
            pausing = &self.coming[self.slot_of_node[best.token.node] - 1]
            pausing.origin, pausing.fit = best.point, scores[node.state]

    cdef inline bint enter(self, const Token* token, int origin, int junction, const float* scores) noexcept nogil:
        """Offer the token to every unit that leaves the junction. True if any took it."""
        cdef const Entry* entry = &self.tables.entries[0] + self.tables.first_entry[junction]
        cdef const Entry* end = &self.tables.entries[0] + self.tables.first_entry[junction + 1]
        cdef Token* taker
        cdef float score
        cdef bint taken = False
        while entry < end and token.score - entry.least + self.ceiling >= self.threshold:
            score = token.score - entry.cost + scores[entry.state]
            if score >= self.threshold or (entry.least == -INFINITY and self.tables.nodes[entry.node].protected):
                taker = self.claim(entry.node, score)
                if taker:
                    taker.fit, taker.origin, taker.held = scores[entry.state], origin, token.held
                    taker.state_frames = 1
                    taker.word_frames = later(token.word_frames) if self.tables.nodes[entry.node].role > HEAD else 1
                    taken = True
            entry += 1
        return taken

    cdef inline Token* claim(self, int node, float score) noexcept nogil:
        """The node's token for this frame, to be filled in. NULL if a better score has claimed it."""
        cdef int* slot = &self.slot_of_node[node]
        cdef Token* token
        if not slot[0]:
            self.coming_count += 1
            slot[0] = self.coming_count
        elif score <= self.coming[slot[0] - 1].score:
            return NULL
        token = &self.coming[slot[0] - 1]
        token.node, token.score = node, score
        self.threshold = max(self.threshold, score - self.beam)
        return token

    cdef void select(self) noexcept nogil:
        """Prune by beam and by count."""
        cdef int histogram[BINS + 1]
        cdef float best = -INFINITY, beam = self.beam, score
        cdef int i, leader = 0, kept = 0, count = 0, offered = self.coming_count
        cdef bint forget = self.frame % STALE == STALE - 1 and not self.best_path.speech_end, keep
        cdef const Token* coming = self.coming
        cdef const Node* node
        for i in range(offered):
            self.slot_of_node[coming[i].node] = 0
            leader = i if coming[i].score > best else leader
            best = max(coming[i].score, best)
        if offered > self.max_active:
            for i in range(BINS + 1):
                histogram[i] = 0
            for i in range(offered):
                histogram[<int>min((best - coming[i].score) * BINS / beam, <float>BINS)] += 1
            for i in range(BINS):
                kept += histogram[i]
                if kept > self.max_active:
                    beam = beam * i / BINS
                    break
        for i in range(offered):  # each is copied, and counted if it is kept: a branch here could not be predicted
            score, node = max(coming[i].score - best, <float>-1e6), &self.tables.nodes[coming[i].node]
            keep = ((score > -beam) & (count < self.room)) | node.protected
            if forget and node.resting == 2 and score < -2:
                keep = False
            if i == leader:
                self.leader, keep = count, True
            self.tokens[count] = coming[i]
            self.tokens[count].score = score
            count += keep
        self.count = count

    cdef void make_room(self) noexcept nogil:
        """A frame adds at most one link and one point per token. If even the best paths leave no room, give up."""
        cdef float beam = self.graph_beam
        cdef int i, spare = self.count + 1
        if self.graph.link_count + spare < min(self.graph.next_pruning, MAX_LINKS):
            if self.graph.point_count + spare < MAX_POINTS:
                return
        for i in range(self.count):
            self.origins[i] = &self.tokens[i].origin
        self.traced = -1
        while True:
            self.graph.prune(beam, self.origins, self.count)
            if self.graph.link_count + spare < MAX_LINKS * 7 // 8:
                if self.graph.point_count + spare < MAX_POINTS * 7 // 8:
                    return
            if beam == 0:
                self.full = True
                return
            beam = 0.7 * beam if beam > 1 else 0

    cdef void trace(self) noexcept nogil:
        """Bring `best_path` up to date."""
        cdef int point = self.tokens[self.leader].origin
        cdef const Link* link
        if point == self.traced:
            return
        self.traced = point
        self.best_path = BestPath(0, 0, 0)
        while point:
            link = &self.graph.links[self.graph.points[point].best]
            if link.role >= SPEECH and not self.best_path.speech_end:
                self.best_path.speech_end = self.graph.points[point].frame
            if link.role >= BODY and not self.best_path.word_end:
                self.best_path.word_end = self.graph.points[point].frame
            if link.role == BODY or link.role == ASIDE:
                self.best_path.words = self.best_path.words * 1000003 + link.word + 1
            point = link.source

    cdef int leading_role(self) noexcept nogil:
        return self.tables.nodes[self.tokens[self.leader].node].role if self.count else PAUSE

    def words(self):
        """The words of the best path so far. A word counts once its body is over."""
        cdef int point = self.tokens[self.leader].origin if self.count else 0
        cdef const Link* link
        words = []
        while point:
            link = &self.graph.links[self.graph.points[point].best]
            if link.role == BODY or link.role == ASIDE:
                words.append(link.word)
            point = link.source
        return words[::-1]

    cdef int close(self) noexcept nogil:
        """Join the paths that may end here in one last point, and return it. The search must restart afterwards."""
        cdef const Node* node
        cdef const Token* token
        cdef float best = -INFINITY
        cdef int i, end
        if not self.count or self.graph.point_count == MAX_POINTS:
            return 0
        for i in range(self.count):
            if self.tables.nodes[self.tokens[i].node].resting:
                best = max(best, self.tokens[i].score)
        end = self.graph.add_point(self.frame, self.heard)
        for i in range(self.count):
            token = &self.tokens[i]
            node = &self.tables.nodes[token.node]
            if node.resting and self.graph.link_count < MAX_LINKS:
                self.graph.add_link(Link(token.origin, end, node.role, node.word, best - token.score, token.fit))
        self.full = True
        return end
