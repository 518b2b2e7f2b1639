"""Whisper base's encoder and decoder on the vector kernels. Each call runs on its own thread, without the GIL.

The kernels round a row of inputs to 128 levels, and a few of Whisper's values are far larger than the rest. So both the
inputs and the weights are rotated first, which spreads those values and leaves their products as they were.
"""

cimport cython
from libc.math cimport INFINITY, copysignf, fabsf
from libc.stdint cimport INT16_MAX, int8_t

import numpy as np

from digitline.acoustics.dense cimport Dense
from digitline.acoustics.kernels cimport (
    DL_BATCH,
    DL_INPUT_LEVELS,
    DL_OUTPUT_STEP,
    DL_RUN,
    DL_WEIGHT_LIMIT,
    dl_batch,
    dl_dense,
    dl_dense_vector,
    dl_fill_row,
    dl_make_tap,
)

from digitline.acoustics.scorer import usable_kernels


cdef extern from "whisper/transformer.h" nogil:
    enum:
        DL_HEAD

    void dl_rotate(const float* values, int width, float* out)
    void dl_normalise(const float* values, int width, const float* norm, float* out)
    void dl_gelu(float* values, int count)
    void dl_attend(
        float* queries, int rows, int query_pitch, const float* keys, int pitch, const float* values, int count,
        float* shares,
    )

cdef enum:
    BANDS = 80
    WIDTH = 512
    WIDEST = 2048
    LAYERS = 6
    MOST_FRAMES = 1500
    MOST_TOKENS = 448
    CACHE_LINE = 16  # floats
    ROWS_AT_ONCE = 2048  # of a matrix that is being loaded, which bounds the memory that this takes

cdef enum Ending:
    STORE
    GELU
    ADD  # to what is there, as a residual connection does


cdef struct Linear:
    dl_dense dense
    const float* norm  # the layer normalisation before it, or NULL
    int level

cdef struct Block:
    Linear split, merge  # before and after the attention to its own places
    Linear ask, listen, answer  # the decoder's attention to the audio: queries, keys and values, and what follows
    Linear widen, narrow

cdef struct Memory:  # the keys and values of one layer's attention
    float* keys  # [value, place]
    float* values  # [head, place, value]
    int pitch


cdef class Transformer:
    """What the encoder and the decoder share. It is immutable, so any number of threads may use one."""

    cdef Block blocks[LAYERS]
    cdef const float[:, ::1] positions
    cdef list buffers
    cdef int level

    def __init__(self, weights, kernels):
        """`weights` are those of `map_weights`. `kernels` names any but the portable ones."""
        self.buffers, self.level = [], usable_kernels()[1:].index(kernels) + 1
        self.positions = weights["position_encodings/encodings"].astype(np.float32)
        for index in range(LAYERS):
            name = f"layer_{index}/self_attention/"
            self.blocks[index].split = self.named(weights, name, 0, 3 * WIDTH, WIDTH, name)
            self.blocks[index].merge = self.named(weights, name, 1, WIDTH, WIDTH)
            name = f"layer_{index}/ffn/"
            self.blocks[index].widen = self.named(weights, name, 0, WIDEST, WIDTH, name)
            self.blocks[index].narrow = self.named(weights, name, 1, WIDTH, WIDEST)

    cdef Linear named(self, weights, name, number, outputs, inputs, norm=None) except *:
        matrix, biases = weights[f"{name}linear_{number}/weight"], weights[f"{name}linear_{number}/bias"]
        cdef Linear linear = self.linear(matrix.reshape(outputs, inputs), biases, NULL)
        if norm is not None:
            linear.norm = self.norm(weights, norm)
        return linear

    cdef const float* norm(self, weights, name) except NULL:
        both = [weights[f"{name}layer_norm/gamma"], weights[f"{name}layer_norm/beta"]]
        cdef const float[::1] values = np.float32(both).reshape(2 * WIDTH)
        self.buffers.append(values)
        return &values[0]

    cdef Linear linear(self, matrix, biases, const float* norm) except *:
        cdef float[:, ::1] part
        cdef int8_t[:, ::1] steps = np.empty(matrix.shape, np.int8)
        cdef float[::1] scales = np.empty(len(matrix), np.float32)
        cdef int start, row
        for start in range(0, len(matrix), ROWS_AT_ONCE):
            part = matrix[start:start + ROWS_AT_ONCE].astype(np.float32, order="C")
            for row in range(part.shape[0]):
                dl_rotate(&part[row, 0], part.shape[1], &part[row, 0])
                scales[start + row] = quantise(&part[row, 0], part.shape[1], &steps[start + row, 0])
        cdef Dense dense = Dense(np.asarray(steps), np.asarray(scales), biases, self.level)
        self.buffers.append(dense)
        dense.layer.small_runs = True
        return Linear(dense.layer, norm, self.level)


@cython.final
cdef class AudioEncoder(Transformer):
    cdef Linear first, second  # convolutions, each over three rows that lie side by side
    cdef const float* last_norm

    def __init__(self, weights, kernels):
        super().__init__(weights, kernels)
        first, second = (weights[f"conv{n}/weight"].transpose(0, 2, 1).reshape(WIDTH, -1) for n in (1, 2))
        first = np.pad(first, [(0, 0), (0, -3 * BANDS % int(DL_HEAD))])
        self.first = self.linear(first, weights["conv1/bias"], NULL)
        self.second = self.linear(second, weights["conv2/bias"], NULL)
        self.last_norm = self.norm(weights, "")

    def encode(self, spectrogram):
        """One row a frame, from [two rows a frame, band]."""
        cdef int slices = len(spectrogram), frames = (slices + 1) // 2, index, i
        if not (0 < frames <= MOST_FRAMES and spectrogram.shape[1:] == (BANDS,)):
            raise ValueError(f"the encoder takes 1 to {MOST_FRAMES} frames of {BANDS} bands")
        cdef const float[:, ::1] padded = np.pad(np.ascontiguousarray(spectrogram, np.float32), [(1, 2), (0, 0)])
        result = np.array(self.positions[:frames])
        cdef float[:, ::1] x = result, wide = np.zeros((frames + 1, WIDEST), np.float32)
        cdef Memory memory
        _owner = allocate(&memory, 1, frames)
        with nogil:
            apply(&self.first, &padded[0, 0], BANDS, slices, &wide[0, WIDTH], GELU)
            apply(&self.second, &wide[0, 0], 2 * WIDTH, frames, memory.values, GELU)
            for i in range(frames * WIDTH):
                (&x[0, 0])[i] += memory.values[i]
            for index in range(LAYERS):
                apply(&self.blocks[index].split, &x[0, 0], WIDTH, frames, &wide[0, 0], STORE)
                remember(&memory, 0, &wide[0, WIDTH], 3 * WIDTH, frames)
                attend(&memory, frames, &wide[0, 0], 3 * WIDTH, frames)
                apply(&self.blocks[index].merge, &wide[0, 0], 3 * WIDTH, frames, &x[0, 0], ADD)
                feed_forward(&self.blocks[index], &x[0, 0], frames, &wide[0, 0])
            for i in range(frames):
                dl_normalise(&x[i, 0], WIDTH, self.last_norm, &x[i, 0])
        return result


@cython.final
cdef class TextDecoder(Transformer):
    cdef Linear output  # its weights are also the embeddings of the tokens
    cdef int tokens

    def __init__(self, weights, kernels):
        super().__init__(weights, kernels)
        for index in range(LAYERS):
            name = f"layer_{index}/attention/"
            self.blocks[index].ask = self.named(weights, name, 0, WIDTH, WIDTH, name)
            self.blocks[index].listen = self.named(weights, name, 1, 2 * WIDTH, WIDTH)
            self.blocks[index].answer = self.named(weights, name, 2, WIDTH, WIDTH)
        embeddings = weights["embeddings/weight"].reshape(-1, WIDTH)
        self.tokens = len(embeddings)
        self.output = self.linear(embeddings, np.zeros(self.tokens), self.norm(weights, ""))

    cdef void embed(self, int token, int place, float* out) noexcept nogil:
        cdef int i, lane = token % DL_OUTPUT_STEP
        cdef size_t start = <size_t>(token - lane) * WIDTH + 4 * lane
        for i in range(WIDTH):
            out[i] = self.output.dense.weights[start + i // 4 * 4 * DL_OUTPUT_STEP + i % 4]
        dl_rotate(out, WIDTH, out)
        for i in range(WIDTH):
            out[i] = out[i] * self.output.dense.scales[token] + self.positions[place, i]


@cython.final
cdef class DecoderRun:
    """One run of a decoder on some encoded audio, with room for `most_tokens`. Use it from one thread at a time."""

    cdef TextDecoder decoder
    cdef Memory audio[LAYERS]
    cdef Memory text[LAYERS]
    cdef tuple buffers
    cdef int frames, place, most_tokens

    def __cinit__(self, TextDecoder decoder not None, const float[:, ::1] encoded not None, int most_tokens):
        if not (encoded.shape[0] and encoded.shape[1] == WIDTH and 0 < most_tokens <= MOST_TOKENS):
            raise ValueError(f"the decoder takes frames of {WIDTH} values, and 1 to {MOST_TOKENS} tokens")
        self.decoder, self.frames, self.most_tokens = decoder, encoded.shape[0], most_tokens
        self.buffers = allocate(self.audio, LAYERS, self.frames), allocate(self.text, LAYERS, most_tokens)
        cdef float[:, ::1] both = np.empty((self.frames, 2 * WIDTH), np.float32)
        cdef int index
        with nogil:
            for index in range(LAYERS):
                apply(&decoder.blocks[index].listen, &encoded[0, 0], WIDTH, self.frames, &both[0, 0], STORE)
                remember(&self.audio[index], 0, &both[0, 0], 2 * WIDTH, self.frames)

    def feed(self, tokens):
        """Take one or more tokens, and return the logits of the next."""
        cdef const int[::1] ids = np.array(tokens, np.intc)
        cdef int count = ids.shape[0], index, row
        if not (0 < count <= self.most_tokens - self.place and 0 <= min(tokens) <= max(tokens) < self.decoder.tokens):
            raise ValueError("a token is unknown, or there is no room for it")
        result = np.empty(self.decoder.output.dense.outputs, np.float32)
        cdef float[::1] logits = result
        cdef float[:, ::1] x = np.empty((count, WIDTH), np.float32), wide = np.empty((count, WIDEST), np.float32)
        cdef float* mixed = &wide[0, 0]
        cdef const Block* block
        with nogil:
            for row in range(count):
                self.decoder.embed(ids[row], self.place + row, &x[row, 0])
            for index in range(LAYERS):
                block = &self.decoder.blocks[index]
                apply(&block.split, &x[0, 0], WIDTH, count, mixed, STORE)
                remember(&self.text[index], self.place, mixed + WIDTH, 3 * WIDTH, count)
                for row in range(count):  # none sees those after it
                    attend(&self.text[index], self.place + row + 1, mixed + row * 3 * WIDTH, 0, 1)
                apply(&block.merge, mixed, 3 * WIDTH, count, &x[0, 0], ADD)
                apply(&block.ask, &x[0, 0], WIDTH, count, mixed, STORE)
                attend(&self.audio[index], self.frames, mixed, WIDTH, count)
                apply(&block.answer, mixed, WIDTH, count, &x[0, 0], ADD)
                feed_forward(block, &x[0, 0], count, mixed)
            apply(&self.decoder.output, &x[count - 1, 0], 0, 1, &logits[0], STORE)
        self.place += count
        return result[:self.decoder.tokens]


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


cdef allocate(Memory* memories, int count, int places):
    """Point each to room for so many places, and return the owner of that room."""
    if places > 2 * MOST_FRAMES:
        raise ValueError("there are too many frames to attend to")
    cdef int index, pitch = (places + DL_HEAD - 1) // DL_HEAD * DL_HEAD + CACHE_LINE  # so rows differ in their sets
    cdef float[:, ::1] room = np.zeros((2 * count, WIDTH * pitch + CACHE_LINE), np.float32)
    cdef size_t skip = -(<size_t>&room[0, 0] // sizeof(float)) % CACHE_LINE
    for index in range(count):
        memories[index] = Memory(&room[2 * index, skip], &room[2 * index + 1, skip], pitch)
    return room


cdef void apply(const Linear* linear, const float* rows, int pitch, int count, float* out, Ending end) noexcept nogil:
    """The rows of input are `pitch` apart. Those of the output follow one another."""
    cdef float row[WIDEST + 2]
    cdef float change[DL_BATCH * WIDTH]
    cdef const float* source
    cdef float* target
    cdef dl_batch batch
    cdef int inputs = linear.dense.inputs, outputs = linear.dense.outputs, size, i
    while count:
        size = min(count, DL_BATCH)
        for i in range(size):
            source = rows + i * pitch
            if linear.norm:
                dl_normalise(source, inputs, linear.norm, row)
                source = row
            dl_rotate(source, inputs, row)
            dl_make_tap(row, inputs, row)
            source = row
            dl_fill_row(&batch, i, &source, 1, inputs)
        target = &change[0] if end == ADD else out
        dl_dense_vector(&linear.dense, &batch, size, -INFINITY, INFINITY, target, linear.level)
        if end == GELU:
            dl_gelu(out, size * outputs)
        elif end == ADD:
            for i in range(size * outputs):
                out[i] += change[i]
        count, rows, out = count - size, rows + size * pitch, out + size * outputs


cdef void feed_forward(const Block* block, float* x, int count, float* wide) noexcept nogil:
    apply(&block.widen, x, WIDTH, count, wide, GELU)
    apply(&block.narrow, wide, WIDEST, count, x, ADD)


cdef void remember(const Memory* memory, int place, const float* rows, int pitch, int count) noexcept nogil:
    """Keep `count` places from `place` on. Each row has its keys, and then its values."""
    cdef int head, row, i
    cdef const float* own
    for head in range(WIDTH // DL_HEAD):
        for row in range(count):
            own = rows + row * pitch + head * DL_HEAD
            for i in range(DL_HEAD):
                memory.keys[(head * DL_HEAD + i) * memory.pitch + place + row] = own[i]
            for i in range(DL_HEAD):
                memory.values[(head * memory.pitch + place + row) * DL_HEAD + i] = own[WIDTH + i]


cdef void attend(const Memory* memory, int places, float* queries, int pitch, int count) noexcept nogil:
    """Replace `count` rows of queries with what they find in the first `places` of the memory."""
    cdef float shares[DL_BATCH * (2 * MOST_FRAMES + 2 * DL_HEAD)]
    cdef int head, start
    for head in range(WIDTH // DL_HEAD):
        start = head * DL_HEAD * memory.pitch
        dl_attend(
            queries + head * DL_HEAD, count, pitch, memory.keys + start, memory.pitch, memory.values + start, places,
            shares,
        )
