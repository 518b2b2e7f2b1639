"""Viterbi and forward-backward over a `Trellis` of nodes and arcs."""

from libc.math cimport INFINITY

import numpy as np


def viterbi(const float[:, ::1] scores, trellis):
    """The node at each frame of the best path, or None if no path fits."""
    cdef const int[::1] state = trellis.state, source = trellis.source, target = trellis.target
    cdef const int[::1] first = trellis.first_frame, last = trellis.last_frame
    cdef const float[::1] weight = trellis.weight
    cdef Py_ssize_t frames = scores.shape[0], nodes = state.shape[0], t, n, arc
    if frames == 0:
        return None
    cdef int[:, ::1] came_from = np.zeros((frames, nodes), np.int32)
    cdef double[::1] now = np.where(trellis.starts, 0, -np.inf), before = np.empty(nodes)
    cdef double value
    with nogil:
        for t in range(frames):
            if t:
                for n in range(nodes):
                    before[n] = now[n]
                    now[n] = -INFINITY
                for arc in range(source.shape[0]):
                    value = before[source[arc]] + weight[arc]
                    if value > now[target[arc]]:
                        now[target[arc]] = value
                        came_from[t, target[arc]] = source[arc]
            for n in range(nodes):
                now[n] = now[n] + scores[t, state[n]] if first[n] <= t <= last[n] else -INFINITY
    ends = np.where(trellis.ends, now, -np.inf)
    if not np.isfinite(ends.max()):
        return None
    result = np.empty(frames, np.int32)
    cdef int[::1] path = result
    path[frames - 1] = ends.argmax()
    for t in range(frames - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return result


def forward_backward(const float[:, ::1] likelihoods, trellis, float[:, ::1] occupancy, double negligible=1e-200):
    """Add each state's probability at each frame to `occupancy`. False, and nothing added, if no path fits.

    Paths end at a node that holds a `negligible` share of its frame.
    """
    cdef const int[::1] state = trellis.state, first = trellis.first_frame, last = trellis.last_frame
    cdef Py_ssize_t frames = likelihoods.shape[0], nodes = state.shape[0], t, n, arc
    order = np.argsort(trellis.source, kind="stable")
    cdef const int[::1] target = trellis.target[order]
    cdef const int[::1] first_arc = np.searchsorted(trellis.source[order], np.arange(nodes + 1)).astype(np.int32)
    cdef const double[::1] weight = np.exp(trellis.weight[order], dtype=np.float64)
    table = np.zeros((frames, nodes))
    table[0] = trellis.starts
    cdef double[:, ::1] forward = table
    cdef double[::1] later = np.zeros(nodes), now = np.zeros(nodes), scale = np.empty(frames)
    cdef const double[::1] ends = np.array(trellis.ends, np.float64)
    cdef double total, value, inverse
    with nogil:
        for t in range(frames):
            total = 1e-300
            for n in range(nodes):
                forward[t, n] *= likelihoods[t, state[n]] if first[n] <= t <= last[n] else 0
                total += forward[t, n]
            scale[t] = inverse = 1 / total
            for n in range(nodes):
                value = forward[t, n] * inverse
                forward[t, n] = value if value > negligible else 0
                if value > negligible and t + 1 < frames:
                    for arc in range(first_arc[n], first_arc[n + 1]):
                        forward[t + 1, target[arc]] += value * weight[arc]
    total = table[frames - 1] @ np.asarray(ends)
    if not total > 1e-200:
        return False
    inverse = 1 / total
    with nogil:
        for t in range(frames - 1, -1, -1):
            for n in range(nodes):
                now[n] = 0
                if forward[t, n]:
                    value = ends[n] if t == frames - 1 else 0
                    for arc in range(first_arc[n], first_arc[n + 1]):
                        value += later[target[arc]] * weight[arc]
                    occupancy[t, state[n]] += forward[t, n] * value * inverse
                    now[n] = value * likelihoods[t, state[n]] * scale[t]
            for n in range(nodes):
                later[n] = now[n]
    return True
