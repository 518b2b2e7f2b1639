"""A matrix of 7-bit weights, laid out as the kernels read it."""

from libc.stdint cimport int8_t

import numpy as np

from digitline.acoustics.kernels cimport DL_INPUT_STEP, DL_KERNELS_PORTABLE, DL_OUTPUT_STEP


cdef class Dense:
    """It owns the memory that `layer` points to."""

    def __init__(self, weights, scales, biases, int level):
        """`weights` is [output, input], in steps of each output's scale. `level` is that of the kernels."""
        rows, columns = weights.shape
        more_rows = -rows % int(DL_OUTPUT_STEP)
        padded = np.pad(np.ascontiguousarray(weights), [(0, more_rows), (0, -columns % int(DL_INPUT_STEP))])
        self.layer.outputs, self.layer.inputs = padded.shape
        if level != DL_KERNELS_PORTABLE:
            padded = padded.view(np.int32).reshape(-1, DL_OUTPUT_STEP, self.layer.inputs // 4).transpose(0, 2, 1)
        cdef int8_t[::1] packed = np.empty(padded.nbytes + 64, np.int8)
        cdef size_t skip = -<size_t>&packed[0] % 64  # start on a cache line
        np.asarray(packed)[skip:skip + padded.nbytes].view(padded.dtype).reshape(padded.shape)[:] = padded
        per_output = np.float32([scales, scales * weights.sum(axis=1), biases])
        cdef const float[:, ::1] floats = np.pad(per_output, [(0, 0), (0, more_rows)])
        self.buffers = packed, floats
        self.layer.weights = &packed[skip]
        self.layer.scales, self.layer.sums, self.layer.biases = &floats[0, 0], &floats[1, 0], &floats[2, 0]
