"""The backward A* pass: the best distinct word strings in a word graph, with mixture durations added.

The forward search left each link's slack, so the best way on from any point to the start costs nothing more, and the
cost so far is an exact estimate. Duration costs are never negative, so the estimate stays admissible with them.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free, malloc

from digitline.search.beam cimport BeamSearch
from digitline.search.tables cimport WORD_FRAMES, SearchTables
from digitline.search.wordgraph cimport ASIDE, BODY, HEAD, LETTER, SPEECH, TAIL, Link, Point, WordGraph

from digitline.numbers import grammar
from digitline.numbers.grammar import OTHER, Token
from digitline.search.hypothesis import Hypothesis, Segment

cdef enum:
    MAX_STEPS = 1 << 15
    MAX_FOUND = 128
    MAX_TOKENS = 3000  # in all the strings. It bounds the time that they take to read, and allows 100 strings of 30

cdef object make = tuple.__new__  # a named tuple's own constructor is Python, and takes three times as long


cdef struct Step:  # a path from some point to the end
    float cost
    int point, link, parent
    int word_end  # the last frame of the word it is in the middle of, else 0
    int tokens  # how many things it says
    bint has_words
    uint64_t words  # a hash of what it says


cdef inline bint ends_token(const Link* link) noexcept nogil:
    return link.role >= SPEECH and link.role != HEAD and link.role != BODY


cdef class NBest:
    """Valid until its search restarts."""

    cdef WordGraph graph
    cdef SearchTables tables
    cdef Step* steps
    cdef int* heap
    cdef int* first_link
    cdef int* next_link
    cdef uint64_t* seen
    cdef int step_count, heap_size, found_count, capacity
    cdef float beam
    cdef int found[MAX_FOUND]

    def __cinit__(self, BeamSearch search not None, int wanted):
        cdef int end = search.close()
        self.graph, self.tables, self.beam = search.graph, search.tables, search.graph_beam
        self.capacity = min(MAX_STEPS, 1024 + self.graph.link_count * wanted)
        self.steps = <Step*>malloc(self.capacity * sizeof(Step))
        self.heap = <int*>malloc(self.capacity * sizeof(int))
        self.seen = <uint64_t*>calloc(2 * self.capacity, sizeof(uint64_t))
        self.first_link = <int*>calloc(self.graph.point_count + self.graph.link_count, sizeof(int))
        if not (self.steps and self.heap and self.seen and self.first_link):
            raise MemoryError
        self.next_link = self.first_link + self.graph.point_count
        with nogil:
            self.search(end, min(wanted, MAX_FOUND - 2), True)
            if not self.found_count:  # durations spread the search too thin; without them it runs straight back
                self.search(end, 1, False)

    def __dealloc__(self):
        free(self.steps)
        free(self.heap)
        free(self.seen)
        free(self.first_link)

    cdef void search(self, int end, int wanted, bint with_durations) noexcept nogil:
        cdef float limit = INFINITY
        cdef int i, link, tokens = 0
        cdef Step step
        for i in range(self.graph.point_count):
            self.first_link[i] = -1
        for i in range(self.graph.link_count):
            self.next_link[i] = self.first_link[self.graph.links[i].target]
            self.first_link[self.graph.links[i].target] = i
        self.step_count = self.heap_size = 0
        self.push(Step(0, end, -1, -1, 0, 0, False, 0))
        while self.heap_size and self.found_count <= wanted and tokens < MAX_TOKENS:
            i = self.pop()
            step = self.steps[i]
            if step.cost > limit:
                break
            if with_durations and not self.first_visit(&step):
                continue
            if step.point == 0:
                self.found[self.found_count] = i
                self.found_count += 1
                tokens += step.tokens
                if step.has_words:
                    limit = min(limit, step.cost + self.beam)
            link = self.first_link[step.point]
            while link >= 0:
                if with_durations or self.graph.points[step.point].best == link:
                    self.extend(i, link, limit, with_durations)
                link = self.next_link[link]

    cdef void extend(self, int parent, int index, float limit, bint with_durations) noexcept nogil:
        cdef const Link* link = &self.graph.links[index]
        cdef Step step = self.steps[parent]
        step.cost += link.slack
        step.point, step.link, step.parent = link.source, index, parent
        step.tokens += ends_token(link)
        if link.role == TAIL:
            step.word_end = self.graph.points[link.target].frame
            step.words = step.words * 1000003 + self.tables.word_values[link.word] + 2
            step.has_words = True
        elif link.role == HEAD:
            if with_durations:
                index = min(step.word_end - self.graph.points[link.source].frame, WORD_FRAMES - 1)
                step.cost += self.tables.mixture_cost[link.word, max(index, 0)]
            step.word_end = 0
        elif link.role == LETTER:
            step.words = step.words * 1000003 + 1
        elif link.role == ASIDE and self.tables.word_values[link.word] >= 0:
            step.words = step.words * 1000003 + self.tables.word_values[link.word] + 2
        if step.cost <= limit and self.step_count < self.capacity:
            self.push(step)

    cdef bint first_visit(self, const Step* step) noexcept nogil:
        """A later path to the same point that says the same thing differs only in timing."""
        cdef uint64_t key = (step.words * 4099 + step.point) * 0x9E3779B97F4A7C15ULL + step.word_end
        key = (key ^ key >> 29) * 0xBF58476D1CE4E5B9ULL | 1
        cdef int slot = (key >> 33) % (2 * self.capacity)
        while self.seen[slot]:
            if self.seen[slot] == key:
                return False
            slot = (slot + 1) % (2 * self.capacity)
        self.seen[slot] = key
        return True

    cdef void push(self, Step step) noexcept nogil:
        cdef int at = self.heap_size
        while at and step.cost <= self.steps[self.heap[(at - 1) // 2]].cost:
            self.heap[at] = self.heap[(at - 1) // 2]
            at = (at - 1) // 2
        self.heap[at] = self.step_count
        self.steps[self.step_count] = step
        self.step_count += 1
        self.heap_size += 1

    cdef int pop(self) noexcept nogil:
        cdef int top = self.heap[0], at = 0, child = 1
        self.heap_size -= 1
        cdef int last = self.heap[self.heap_size]
        while child < self.heap_size:
            if child + 1 < self.heap_size and self.steps[self.heap[child + 1]].cost < self.steps[self.heap[child]].cost:
                child += 1
            if self.steps[last].cost <= self.steps[self.heap[child]].cost:
                break
            self.heap[at] = self.heap[child]
            at, child = child, 2 * child + 1
        self.heap[at] = last
        return top

    def hypotheses(self):
        """Best first. One of them may have no words."""
        cdef const Step* step
        cdef const Link* link
        cdef int aside, start = 0, end
        cdef list shared = [None] * self.graph.link_count  # most of a string's tokens are in its rivals too
        result = []
        for rank in range(self.found_count):
            words, tokens, has_letter, aside = [], [], False, 0
            step = &self.steps[self.found[rank]]
            cost = step.cost
            while step.parent >= 0:
                link = &self.graph.links[step.link]
                end = self.graph.points[link.target].frame
                if link.role < BODY:
                    start = self.graph.points[link.source].frame
                if link.role == TAIL:
                    words.append(link.word)
                elif link.role == SPEECH or link.role == LETTER:
                    aside += end - start
                if ends_token(link):
                    token = shared[step.link]
                    if token is None or (<tuple>token)[1] != start:
                        word = OTHER if link.role == SPEECH else grammar.LETTER if link.role == LETTER else link.word
                        token = shared[step.link] = make(Token, (word, start, end))
                    tokens.append(token)
                has_letter |= link.role == LETTER
                step = &self.steps[step.parent]
            result.append(make(Hypothesis, (rank, cost, tuple(words), has_letter, aside, tuple(tokens))))
        return result

    def segments(self, int rank):
        """A hypothesis in full: its words, with head, body and tail as one, and its fillers."""
        if not 0 <= rank < self.found_count:
            raise IndexError(rank)
        cdef const Step* step = &self.steps[self.found[rank]]
        cdef const Link* link
        cdef const Point* start = &self.graph.points[0]
        cdef const Point* end
        cdef float fit = 0
        result = []
        while step.parent >= 0:
            link = &self.graph.links[step.link]
            fit += link.fit
            if link.role != HEAD and link.role != BODY:
                end = &self.graph.points[link.target]
                fields = (
                    link.role, link.word, start.frame, end.frame, fit,
                    end.heard.speech - start.heard.speech,
                    end.heard.letter - start.heard.letter,
                    end.heard.digit - start.heard.digit,
                )
                result.append(make(Segment, fields))
                start, fit = end, 0
            step = &self.steps[step.parent]
        return result
