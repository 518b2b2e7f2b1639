"""What the search asks of any acoustic model."""

import os

import numpy as np

from digitline.acoustics.kernels cimport DL_BATCH, DL_KERNEL_NAMES, dl_best_kernels

STATE_LIMIT = MAX_STATES


def usable_kernels():
    """The names of the kernels that this CPU can run, slowest first."""
    return DL_KERNEL_NAMES.decode().split()[:dl_best_kernels() + 1]


def choose_kernels(wanted=None):
    """Those named here, or else in DIGITLINE_KERNELS, if the CPU can run them. If not, the best that it can."""
    usable, wanted = usable_kernels(), wanted or os.environ.get("DIGITLINE_KERNELS")
    return wanted if wanted in usable else usable[len(usable) - 1]


cdef class Scorer:
    """Immutable and shared. What it must remember of a call lives in `memory_size` floats that the caller zeroes."""

    def __init__(self, kernels):
        self.kernels = choose_kernels(kernels)
        self.level = usable_kernels().index(self.kernels)

    cdef int step(self, float* memory, long long frame, int count, const float* features, float* scores) noexcept nogil:
        """Take `count` rows of features, at most DL_BATCH, of which the first is that of `frame`.

        Returns how many rows it put in `scores`. They lag by `delay` frames, so at first there are fewer than `count`.
        """
        return 0

    def score(self, const float[:, ::1] features):
        """Step through a whole clip. The result is `delay` frames shorter."""
        if features.shape[1] != self.inputs:
            raise ValueError(f"the scorer takes {self.inputs} features, not {features.shape[1]}")
        result = np.empty((features.shape[0] + 1, self.states), np.float32)
        cdef float[:, ::1] scores = result
        cdef float[::1] memory = np.zeros(self.memory_size + 1, np.float32)
        cdef Py_ssize_t frame = 0, done = 0
        cdef int count
        with nogil:
            while frame < features.shape[0]:
                count = min(<Py_ssize_t>DL_BATCH, features.shape[0] - frame)
                done += self.step(&memory[0], frame, count, &features[frame, 0], &scores[done, 0])
                frame += count
        return result[:done]
