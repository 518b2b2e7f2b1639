"""Scores `Mixtures`, eight Gaussians at a time."""

from libc.math cimport expf, logf

import numpy as np

from digitline.acoustics.kernels cimport DL_LANES, dl_gaussians
from digitline.acoustics.scorer cimport Scorer

cdef enum:
    MAX_COMPONENTS = 256

COMPONENT_LIMIT = MAX_COMPONENTS
cdef float NEGLIGIBLE = 7  # a Gaussian this far under the best adds less than a thousandth


cdef class MixtureScorer(Scorer):
    cdef const float[:, ::1] table
    cdef const int[::1] sizes

    def __init__(self, mixtures, kernels):
        super().__init__(kernels)
        self.inputs = mixtures.inputs
        self.states = mixtures.states
        self.sizes = mixtures.sizes
        slopes = np.sqrt(0.5 / mixtures.variances)
        constants = mixtures.log_weights - 0.5 * np.log(2 * np.pi * mixtures.variances).sum(axis=1)
        pairs = np.stack([slopes, slopes * mixtures.means], axis=2).reshape(len(slopes), -1)
        rows = np.column_stack([constants, pairs])
        rows = np.pad(rows, [(0, -len(rows) % int(DL_LANES)), (0, 0)])
        blocks = rows.reshape(-1, DL_LANES, rows.shape[1]).transpose(0, 2, 1)
        self.table = np.ascontiguousarray(blocks, np.float32).reshape(len(blocks), -1)
        self.memory_size = len(rows)

    cdef int step(self, float* memory, long long frame, int count, const float* features, float* scores) noexcept nogil:
        cdef int row
        for row in range(count):
            self.score_frame(memory, features + row * self.inputs, scores + row * self.states)
        return count

    cdef void score_frame(self, float* memory, const float* features, float* scores) noexcept nogil:
        cdef int state, k, size
        cdef float best, total
        dl_gaussians(&self.table[0, 0], self.table.shape[0], self.inputs, features, memory, self.level)
        for state in range(self.states):
            size = self.sizes[state]
            best = memory[0]
            for k in range(1, size):
                best = max(best, memory[k])
            total = 0
            for k in range(size):
                if memory[k] >= best - NEGLIGIBLE:
                    total += expf(memory[k] - best)
            scores[state] = best + logf(total)
            memory += size
