"""Runs a `Network` a few frames at a time, with the same scores however they are grouped."""

from libc.math cimport expf
from libc.string cimport memcpy, memset

from digitline.acoustics.dense cimport Dense
from digitline.acoustics.kernels cimport (
    DL_BATCH,
    DL_INPUT_STEP,
    DL_MAX_INPUTS,
    dl_apply,
    dl_batch,
    dl_dense,
    dl_fill_row,
    dl_make_tap,
)
from digitline.acoustics.scorer cimport MAX_STATES, Scorer

cdef enum:
    MAX_LAYERS = 16
    MAX_TAPS = 16

LAYER_LIMIT = MAX_LAYERS
INPUT_LIMIT = DL_MAX_INPUTS
cdef float CEILING = 1e4  # no trained layer comes near it; it keeps any other from reaching infinity


cdef struct Layer:
    dl_dense dense
    int width_in, width_out, taps, spacing, ahead
    float floor
    bint sigmoid, residual
    bint in_place  # whether the kernels read its inputs where they are kept, each frame with its range after it
    int ring, depth, pitch  # where its recent inputs are in a call's memory, how many frames, and how far apart


cdef class NetworkScorer(Scorer):
    cdef Layer layers[MAX_LAYERS]
    cdef int count
    cdef list buffers

    def __init__(self, network, kernels):
        cdef Layer* layer
        cdef Dense dense
        super().__init__(kernels)
        self.buffers = []
        self.inputs = network.inputs
        self.states = network.states
        for source in network.layers:
            layer = &self.layers[self.count]
            self.count += 1
            layer.width_in, layer.width_out = source.inputs, source.outputs
            layer.taps, layer.spacing, layer.ahead = source.taps, source.spacing, source.ahead
            layer.floor = 0 if source.activation == "relu" else -CEILING
            layer.sigmoid = source.activation == "sigmoid"
            layer.residual = source.residual
            layer.ring = self.memory_size
            layer.depth = (layer.taps - 1) * layer.spacing + 1
            layer.in_place = not layer.width_in % DL_INPUT_STEP
            layer.pitch = layer.width_in + (DL_INPUT_STEP if layer.in_place else 0)
            self.memory_size += layer.depth * layer.pitch
            self.delay += layer.ahead
            dense = Dense(source.weights, source.scales, source.biases, self.level)
            self.buffers.append(dense)
            layer.dense = dense.layer

    cdef int step(self, float* memory, long long frame, int count, const float* features, float* scores) noexcept nogil:
        cdef float gathered[DL_MAX_INPUTS + 2]
        cdef float bypass[DL_BATCH * MAX_STATES]
        cdef float values[DL_BATCH * MAX_STATES]
        cdef dl_batch batch
        cdef const float* taps[MAX_TAPS]
        cdef const float* newest = features
        cdef const Layer* layer
        cdef int index, row, ready, stride = self.inputs
        for index in range(self.count):
            layer = &self.layers[index]
            ready = 0
            for row in range(count):
                if not remember(
                    layer, memory + layer.ring, frame + row, newest + row * stride,
                    taps, bypass + ready * layer.width_out, self.level,
                ):
                    continue
                if layer.in_place:
                    dl_fill_row(&batch, ready, taps, layer.taps, layer.width_in, self.level)
                else:
                    gather(layer, taps, gathered)
                    dl_make_tap(gathered, layer.dense.inputs, gathered, self.level)
                    taps[0] = gathered
                    dl_fill_row(&batch, ready, taps, 1, layer.dense.inputs, self.level)
                ready += 1
            if not ready:
                return 0
            frame, count, newest, stride = max(frame - layer.ahead, 0), ready, values, layer.dense.outputs
            dl_apply(&layer.dense, &batch, count, layer.floor, CEILING, values, self.level)
            for row in range(count):
                activate(layer, values + row * stride, bypass + row * layer.width_out)
        for row in range(count):
            memcpy(scores + row * self.states, values + row * stride, self.states * sizeof(float))
        return count


cdef inline bint remember(
    const Layer* layer, float* ring, long long frame, const float* newest, const float** taps, float* bypass, int level
) noexcept nogil:
    """Keep the input of `frame`, and point to what the layer reads for its next output, if it has one yet."""
    cdef int tap, slot = frame % layer.depth, read = slot + 1
    cdef size_t size = layer.width_in * sizeof(float)
    if layer.in_place:
        dl_make_tap(newest, layer.width_in, ring + slot * layer.pitch, level)
    else:
        memcpy(ring + slot * layer.pitch, newest, size)
    if frame < layer.ahead:
        return False
    for tap in range(layer.taps):  # oldest first; before the first frame the ring still holds zeros
        read -= layer.depth if read >= layer.depth else 0
        taps[tap] = ring + read * layer.pitch
        read += layer.spacing
    if layer.residual:
        memcpy(bypass, ring + (slot - layer.ahead + (layer.depth if slot < layer.ahead else 0)) * layer.pitch, size)
    return True


cdef inline void gather(const Layer* layer, const float** taps, float* row) noexcept nogil:
    cdef int tap, width = layer.width_in
    for tap in range(layer.taps):
        memcpy(row + tap * width, taps[tap], width * sizeof(float))
    memset(row + layer.taps * width, 0, (layer.dense.inputs - layer.taps * width) * sizeof(float))


cdef inline void activate(const Layer* layer, float* values, const float* bypass) noexcept nogil:
    """What is left to do after the floor, which is all that a ReLU needs."""
    cdef int i, width = layer.width_out
    if layer.sigmoid:
        for i in range(width):
            values[i] = 1 / (1 + expf(-values[i]))
    if layer.residual:
        for i in range(width):
            values[i] += bypass[i]
