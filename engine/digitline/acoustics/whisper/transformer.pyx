"""Whisper's encoder and decoder on Digitline's kernels. Each call runs on its own thread, without the GIL.

The kernels round a row of inputs to 128 levels, and a few of Whisper's values are far larger than the rest. So both the
inputs and the weights are rotated first, which spreads those values and leaves their products as they were.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, copysignf, fabsf
from libc.stdint cimport INT16_MAX, int8_t, int16_t
from libc.string cimport memcpy

import numpy as np

from digitline.acoustics.dense cimport Dense
from digitline.acoustics.kernels cimport (
    DL_BATCH,
    DL_INPUT_LEVELS,
    DL_KERNELS_PORTABLE,
    DL_MAX_INPUTS,
    DL_OUTPUT_STEP,
    DL_RUN,
    DL_WEIGHT_LIMIT,
    dl_apply,
    dl_batch,
    dl_dense,
    dl_fill_row,
    dl_make_tap,
)

from digitline.acoustics.scorer import usable_kernels


cdef extern from "whisper/transformer.h" nogil:
    enum:
        DL_HEAD
        DL_MAX_PLACES

    ctypedef struct dl_memory:
        int16_t* room

    ctypedef struct dl_steps:
        void (*rotate)(const float* values, int width, float* out) noexcept nogil
        void (*normalise)(const float* values, int width, const float* norm, float* out) noexcept nogil
        void (*gelu)(float* values, int count) noexcept nogil

    dl_steps dl_steps_for(int kernels)
    int dl_padded(int places)
    void dl_remember(const dl_steps* steps, dl_memory* memory, const float* rows, size_t pitch, int width, int places)
    void dl_attend(const dl_steps* steps, const dl_memory* memory, float* queries, size_t pitch, int width, int count)
    void dl_attend_scattered(float* query, int width, const float** places, int count, float* shares)

cdef enum:
    MOST_LAYERS = 32
    CACHE_LINE = 32  # in values of 16 bits
    ROWS_AT_ONCE = 2048  # of a matrix that is being loaded, which bounds the memory that this takes

cdef enum Ending:
    STORE
    GELU
    ADD  # to what is there, as a residual connection does


cdef struct Linear:
    dl_dense dense
    const float* norm  # the layer normalisation before it, or NULL

cdef struct Block:
    Linear split, merge  # before and after the attention to its own places
    Linear ask, listen, answer  # the decoder's attention to the audio: queries, keys and values, and what follows
    Linear widen, narrow


cdef class Transformer:
    """What the encoder and the decoder share. It is immutable, so any number of threads may use one."""

    cdef Block blocks[MOST_LAYERS]
    cdef const float[:, ::1] positions
    cdef list buffers
    cdef dl_steps steps
    cdef int level, layers, widest
    cdef readonly int width, places

    def __init__(self, weights, kernels):
        """`weights` are those of `map_weights`, and give all the sizes."""
        self.buffers, self.level = [], usable_kernels().index(kernels)
        self.steps = dl_steps_for(self.level)
        self.positions = weights["position_encodings/encodings"].astype(np.float32)
        self.places, self.width = self.positions.shape[0], self.positions.shape[1]
        self.layers = sum([name.endswith("ffn/linear_0/weight") for name in weights])
        self.widest = len(weights["layer_0/ffn/linear_0/weight"])
        fits = self.layers <= MOST_LAYERS and self.places <= DL_MAX_PLACES
        if not (fits and 3 * self.width <= self.widest <= DL_MAX_INPUTS):
            raise ValueError("the weights are too large for the kernels")
        for index in range(self.layers):
            name = f"layer_{index}/self_attention/"
            self.blocks[index].split = self.named(weights, name, 0)
            self.blocks[index].merge = self.named(weights, name, 1)
            name = f"layer_{index}/ffn/"
            self.blocks[index].widen = self.named(weights, name, 0)
            self.blocks[index].narrow = self.named(weights, name, 1)

    cdef Linear named(self, weights, name, number) except *:
        matrix, biases = weights[f"{name}linear_{number}/weight"], weights[f"{name}linear_{number}/bias"]
        return self.linear(matrix, biases, self.norm(weights, name) if number == 0 else NULL)

    cdef const float* norm(self, weights, name) except NULL:
        both = [weights[f"{name}layer_norm/gamma"], weights[f"{name}layer_norm/beta"]]
        cdef const float[::1] values = np.float32(both).reshape(2 * self.width)
        self.buffers.append(values)
        return &values[0]

    cdef Linear linear(self, matrix, biases, const float* norm) except *:
        cdef float[:, ::1] part
        cdef int8_t[:, ::1] steps = np.empty(matrix.shape, np.int8)
        cdef float[::1] scales = np.empty(len(matrix), np.float32)
        cdef int start, row
        for start in range(0, len(matrix), ROWS_AT_ONCE):
            part = matrix[start:start + ROWS_AT_ONCE].astype(np.float32, order="C")
            with nogil:
                for row in range(part.shape[0]):
                    self.steps.rotate(&part[row, 0], part.shape[1], &part[row, 0])
                    scales[start + row] = quantise(&part[row, 0], part.shape[1], &steps[start + row, 0])
        cdef Dense dense = Dense(np.asarray(steps), np.asarray(scales), biases, self.level)
        self.buffers.append(dense)
        dense.layer.small_runs = True
        return Linear(dense.layer, norm)

    cdef void apply(
        self, const Linear* linear, const float* rows, int pitch, int count, float* out, Ending end
    ) noexcept nogil:
        """The rows of input are `pitch` apart. Those of the output follow one another."""
        cdef float row[DL_MAX_INPUTS + 2]
        cdef float change[DL_BATCH * DL_MAX_INPUTS]
        cdef const float* source
        cdef float* target
        cdef dl_batch batch
        cdef int inputs = linear.dense.inputs, outputs = linear.dense.outputs, size, i
        while count:
            size = min(count, DL_BATCH)
            for i in range(size):
                source = rows + i * pitch
                if linear.norm:
                    self.steps.normalise(source, inputs, linear.norm, row)
                    source = row
                self.steps.rotate(source, inputs, row)
                dl_make_tap(row, inputs, row, self.level)
                source = row
                dl_fill_row(&batch, i, &source, 1, inputs, self.level)
            target = &change[0] if end == ADD else out
            dl_apply(&linear.dense, &batch, size, -INFINITY, INFINITY, target, self.level)
            if end == GELU:
                self.steps.gelu(out, size * outputs)
            elif end == ADD:
                for i in range(size * outputs):
                    out[i] += change[i]
            count, rows, out = count - size, rows + size * pitch, out + size * outputs

    cdef void feed_forward(self, const Block* block, float* x, int count, float* wide) noexcept nogil:
        self.apply(&block.widen, x, self.width, count, wide, GELU)
        self.apply(&block.narrow, wide, self.widest, count, x, ADD)

    cdef allocate(self, dl_memory* memories, int count, int places):
        """Point each to room for so many places, and return the owner of that room."""
        cdef size_t size = 2 * self.width * dl_padded(places)
        cdef int16_t[::1] room = np.empty(count * size + CACHE_LINE, np.int16)
        cdef size_t index, skip = -(<size_t>&room[0] // sizeof(int16_t)) % CACHE_LINE
        for index in range(count):
            memories[index].room = &room[skip + index * size]
        return room


@cython.final
cdef class Matrix(Transformer):
    """One matrix by itself, for training. It multiplies twice as fast as BLAS does in single precision."""

    cdef Linear own
    cdef int outputs

    def __init__(self, matrix, kernels):
        self.buffers, self.level = [], usable_kernels().index(kernels)
        self.steps = dl_steps_for(self.level)
        self.outputs, self.width = matrix.shape
        if self.width % DL_HEAD or not 0 < self.width <= DL_MAX_INPUTS:
            raise ValueError("the matrix does not fit the kernels")
        self.own = self.linear(matrix, np.zeros(self.outputs), NULL)

    def times(self, const float[:, ::1] rows not None):
        """About `rows @ matrix.T`."""
        if rows.shape[1] != self.width:
            raise ValueError("the rows do not fit the matrix")
        cdef float[:, ::1] out = np.empty((rows.shape[0], self.own.dense.outputs), np.float32)
        with nogil:
            self.apply(&self.own, &rows[0, 0], self.width, rows.shape[0], &out[0, 0], STORE)
        return np.asarray(out)[:, :self.outputs]


@cython.final
cdef class AudioEncoder(Transformer):
    cdef Linear first, second  # convolutions, each over three rows that lie side by side
    cdef const float* last_norm
    cdef int bands, halved_after

    def __init__(self, weights, kernels, int halved_after=0):
        """After `halved_after` layers, each pair of frames becomes its mean. With 0, that never happens."""
        super().__init__(weights, kernels)
        self.bands, self.halved_after = weights["conv1/weight"].shape[1], halved_after
        first, second = (weights[f"conv{n}/weight"].transpose(0, 2, 1).reshape(self.width, -1) for n in (1, 2))
        first = np.pad(first, [(0, 0), (0, -3 * int(self.bands) % int(DL_HEAD))])
        self.first = self.linear(first, weights["conv1/bias"], NULL)
        self.second = self.linear(second, weights["conv2/bias"], NULL)
        self.last_norm = self.norm(weights, "")

    def encode(self, spectrogram):
        """One row a frame, or a pair of frames, from [two rows a frame, band]."""
        cdef int slices = len(spectrogram), frames = (slices + 1) // 2, width = self.width, index, row, i
        if not (0 < frames <= self.places and spectrogram.shape[1:] == (self.bands,)):
            raise ValueError(f"the encoder takes 1 to {self.places} frames of {self.bands} bands")
        cdef const float[:, ::1] padded = np.pad(np.ascontiguousarray(spectrogram, np.float32), [(1, 2), (0, 0)])
        result = np.empty((frames, width), np.float32)
        cdef float[:, ::1] x = result, wide = np.empty((frames + 1, self.widest), np.float32)
        cdef dl_memory memory
        _owner = self.allocate(&memory, 1, frames)
        with nogil:
            for i in range(width):  # a row of zeros on each side
                wide[0, i] = (&wide[0, i])[(slices + 1) * width] = 0
            self.apply(&self.first, &padded[0, 0], self.bands, slices, &wide[0, width], GELU)
            self.apply(&self.second, &wide[0, 0], 2 * width, frames, &x[0, 0], GELU)
            for i in range(frames * width):
                (&x[0, 0])[i] += (&self.positions[0, 0])[i]
            for index in range(self.layers):
                self.apply(&self.blocks[index].split, &x[0, 0], width, frames, &wide[0, 0], STORE)
                dl_remember(&self.steps, &memory, &wide[0, width], 3 * width, width, frames)
                dl_attend(&self.steps, &memory, &wide[0, 0], 3 * width, width, frames)
                self.apply(&self.blocks[index].merge, &wide[0, 0], 3 * width, frames, &x[0, 0], ADD)
                self.feed_forward(&self.blocks[index], &x[0, 0], frames, &wide[0, 0])
                if index + 1 == self.halved_after:
                    for row in range((frames + 1) // 2):
                        for i in range(width):
                            x[row, i] = (x[2 * row, i] + x[min(2 * row + 1, frames - 1), i]) / 2
                    frames = (frames + 1) // 2
            for row in range(frames):
                self.steps.normalise(&x[row, 0], width, self.last_norm, &x[row, 0])
        return result[:frames]


@cython.final
cdef class TextDecoder(Transformer):
    cdef Linear output  # its weights are also the embeddings of the tokens
    cdef readonly int tokens

    def __init__(self, weights, kernels, never):
        """The tokens of `never` always get a logit of minus infinity."""
        super().__init__(weights, kernels)
        for index in range(self.layers):
            name = f"layer_{index}/attention/"
            self.blocks[index].ask = self.named(weights, name, 0)
            self.blocks[index].listen = self.named(weights, name, 1)
            self.blocks[index].answer = self.named(weights, name, 2)
        self.tokens = len(weights["embeddings/weight"])
        biases = np.zeros(self.tokens)
        biases[never] = -np.inf
        self.output = self.linear(weights["embeddings/weight"], biases, self.norm(weights, ""))

    cdef void embed(self, int token, int place, float* out) noexcept nogil:
        cdef int i, step = 1 if self.level == DL_KERNELS_PORTABLE else DL_OUTPUT_STEP, lane = token % step
        cdef size_t start = <size_t>(token - lane) * self.width + 4 * lane
        for i in range(self.width):
            out[i] = self.output.dense.weights[start + i // 4 * 4 * step + i % 4]
        self.steps.rotate(out, self.width, out)
        for i in range(self.width):
            out[i] = out[i] * self.output.dense.scales[token] + self.positions[place, i]


cdef struct Node:
    int parent, place
    float* kept  # each layer's keys and values, and then the last layer's output


@cython.final
cdef class DecoderRun:
    """A decoder that listens to some encoded audio, and the tree of tokens that it was fed. One thread at a time."""

    cdef TextDecoder decoder
    cdef dl_memory audio[MOST_LAYERS]
    cdef list buffers
    cdef Node* nodes
    cdef readonly int size

    def __cinit__(self, TextDecoder decoder not None, const float[:, ::1] encoded not None):
        cdef int index, frames = encoded.shape[0], width = decoder.width
        if not (0 < encoded.shape[0] <= DL_MAX_PLACES and encoded.shape[1] == width):
            raise ValueError(f"the decoder takes 1 to {DL_MAX_PLACES} frames of {width} values")
        self.decoder, self.buffers = decoder, [decoder.allocate(self.audio, decoder.layers, frames)]
        cdef float[:, ::1] both = np.empty((frames, 2 * width), np.float32)
        with nogil:
            for index in range(decoder.layers):
                decoder.apply(&decoder.blocks[index].listen, &encoded[0, 0], width, frames, &both[0, 0], STORE)
                dl_remember(&decoder.steps, &self.audio[index], &both[0, 0], 2 * width, width, frames)

    def __dealloc__(self):
        PyMem_Free(self.nodes)

    def feed(self, parents, tokens):
        """Add a node for each token, numbered from `size` on. Its parent is an earlier node, or -1 for none."""
        cdef TextDecoder decoder = self.decoder
        cdef int count = len(tokens), width = decoder.width, index, row
        cdef float[:, ::1] kept = np.empty((count, (2 * decoder.layers + 1) * width), np.float32)
        cdef float[:, ::1] x = np.empty((count, width), np.float32)
        cdef float[:, ::1] wide = np.empty((count, decoder.widest), np.float32)
        cdef Node* nodes = <Node*>PyMem_Realloc(self.nodes, (self.size + count) * sizeof(Node))
        if not nodes:
            raise MemoryError
        self.nodes = nodes
        nodes += self.size
        for row in range(count):
            if not (0 <= tokens[row] < decoder.tokens and -1 <= parents[row] < self.size + row):
                raise ValueError("a token or its parent is unknown")
            index = parents[row]
            nodes[row] = Node(index, self.nodes[index].place + 1 if index >= 0 else 0, &kept[row, 0])
            if nodes[row].place >= decoder.places:
                raise ValueError(f"the decoder takes at most {decoder.places} tokens in a row")
            decoder.embed(tokens[row], nodes[row].place, &x[row, 0])
        self.buffers.append(kept)
        self.size += count
        cdef float* mixed = &wide[0, 0]
        cdef const Block* block
        with nogil:
            for index in range(decoder.layers):
                block = &decoder.blocks[index]
                decoder.apply(&block.split, &x[0, 0], width, count, mixed, STORE)
                for row in range(count):
                    memcpy(&kept[row, 2 * index * width], mixed + (3 * row + 1) * width, 2 * width * sizeof(float))
                    self.look_back(&nodes[row], 2 * index * width, mixed + 3 * row * width)
                decoder.apply(&block.merge, mixed, 3 * width, count, &x[0, 0], ADD)
                decoder.apply(&block.ask, &x[0, 0], width, count, mixed, STORE)
                dl_attend(&decoder.steps, &self.audio[index], mixed, width, width, count)
                decoder.apply(&block.answer, mixed, width, count, &x[0, 0], ADD)
                decoder.feed_forward(block, &x[0, 0], count, mixed)
            for row in range(count):
                memcpy(&kept[row, 2 * decoder.layers * width], &x[row, 0], width * sizeof(float))

    def logits(self, nodes):
        """[node, token]: of what follows each of these nodes."""
        cdef float[:, ::1] x = np.empty((len(nodes), self.decoder.width), np.float32)
        result = np.empty((len(nodes), self.decoder.output.dense.outputs), np.float32)
        cdef float[:, ::1] out = result
        cdef int row
        for row in range(x.shape[0]):
            memcpy(&x[row, 0], self.output_of(nodes[row]), x.shape[1] * sizeof(float))
        with nogil:
            self.decoder.apply(&self.decoder.output, &x[0, 0], x.shape[1], x.shape[0], &out[0, 0], STORE)
        return result[:, :self.decoder.tokens]

    def logit(self, int node, int token):
        """One of those, for very little work."""
        if not 0 <= token < self.decoder.tokens:
            raise ValueError("a token is unknown")
        cdef float out[DL_OUTPUT_STEP]
        cdef int first = token - token % DL_OUTPUT_STEP
        cdef Linear part = self.decoder.output
        part.dense = outputs_of(&part.dense, first, DL_OUTPUT_STEP)
        self.decoder.apply(&part, self.output_of(node), 0, 1, out, STORE)
        return out[token - first]

    cdef const float* output_of(self, int node) except NULL:
        if not 0 <= node < self.size:
            raise ValueError("a node is unknown")
        return self.nodes[node].kept + 2 * self.decoder.layers * self.decoder.width

    cdef void look_back(self, const Node* node, int offset, float* query) noexcept nogil:
        """Replace the query with what it finds in a node and its ancestors, whose keys begin at `offset`."""
        cdef const float* places[DL_MAX_PLACES]
        cdef float shares[DL_MAX_PLACES]
        cdef int count = node.place + 1, i
        for i in range(count):
            places[i] = node.kept + offset
            node = self.nodes + max(node.parent, 0)
        dl_attend_scattered(query, self.decoder.width, places, count, shares)


cdef inline dl_dense outputs_of(const dl_dense* whole, int first, int count) noexcept nogil:
    return dl_dense(
        whole.inputs, count, whole.weights + <size_t>first * whole.inputs, whole.scales + first, whole.sums + first,
        whole.biases + first, whole.small_runs,
    )


cdef float quantise(const float* weights, int count, int8_t* steps) noexcept nogil:
    """Returns the worth of a step. It is large enough that the AVX2 kernel can add up a whole run in 16 bits.

    Such a sum takes the same pair of weights from each quad of the run. Rounding adds at most half a step to each.
    """
    cdef float above[4]
    cdef float sizes[4]
    cdef float largest = 1e-12, most = 0, room = INT16_MAX // DL_INPUT_LEVELS - DL_RUN, zero = 0, up, half = 0.5
    cdef int run, quad, i
    for run in range(count // (4 * DL_RUN)):
        for i in range(4):
            above[i] = sizes[i] = 0
        for quad in range(run * DL_RUN, (run + 1) * DL_RUN):
            for i in range(4):
                above[i] += max(weights[4 * quad + i], zero)
                sizes[i] += fabsf(weights[4 * quad + i])
                largest = max(fabsf(weights[4 * quad + i]), largest)
        for i in range(0, 4, 2):
            up = above[i] + above[i + 1]
            most = max(most, up, sizes[i] + sizes[i + 1] - up)
    cdef float scale = max(largest / DL_WEIGHT_LIMIT, most / room), inverse = 1 / scale
    for i in range(count):
        steps[i] = <int8_t>(weights[i] * inverse + copysignf(half, weights[i]))
    return scale
