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

    Paths end at a node that holds a `negligible` share of its frame. Only the nodes that paths reach cost any time.
    """
    cdef const int[::1] state = trellis.state, first = trellis.first_frame, last = trellis.last_frame
    cdef Py_ssize_t frames = likelihoods.shape[0], nodes = state.shape[0], t, n, i, arc, kept = 0, count
    order = np.argsort(trellis.source, kind="stable")
    cdef const int[::1] target = trellis.target[order]
    cdef const int[::1] first_arc = np.searchsorted(trellis.source[order], np.arange(nodes + 1)).astype(np.int32)
    cdef const double[::1] weight = np.exp(trellis.weight[order], dtype=np.float64)
    cdef const double[::1] ends = np.array(trellis.ends, np.float64)
    # The live nodes of all frames, one frame after another from `begins`, with their forward probabilities.
    cdef int[::1] live = np.empty(frames * nodes, np.int32), begins = np.zeros(frames + 1, np.int32)
    cdef double[::1] forward = np.empty(frames * nodes), scale = np.empty(frames)
    cdef double[::1] now = np.array(trellis.starts, np.float64), later = np.zeros(nodes)
    cdef int[::1] reached = np.append(np.argsort(~trellis.starts, kind="stable"), 0).astype(np.int32)
    cdef double total, value
    count = np.count_nonzero(trellis.starts)
    with nogil:
        for t in range(frames):
            total = 1e-300
            for i in range(count):
                n = reached[i]
                now[n] *= likelihoods[t, state[n]] if first[n] <= t <= last[n] else 0
                total += now[n]
            scale[t] = 1 / total
            for i in range(count):
                n = reached[i]
                live[kept], forward[kept], now[n] = n, now[n] * scale[t], 0
                kept += forward[kept] > negligible
            begins[t + 1], count = kept, 0
            for i in range(begins[t], kept if t + 1 < frames else 0):
                for arc in range(first_arc[live[i]], first_arc[live[i] + 1]):
                    n, value = target[arc], forward[i] * weight[arc]
                    reached[count] = n
                    count += now[n] == 0 and value > 0
                    now[n] += value
    total = 0
    for i in range(begins[frames - 1] if frames else 0, kept):
        total += forward[i] * ends[live[i]]
    if not total > 1e-200:
        return False
    with nogil:
        for t in range(frames - 1, -1, -1):
            for i in range(begins[t], begins[t + 1]):
                n = live[i]
                value = ends[n] if t == frames - 1 else 0
                for arc in range(first_arc[n], first_arc[n + 1]):
                    value += later[target[arc]] * weight[arc]
                occupancy[t, state[n]] += forward[i] * value / total
                now[n] = value * likelihoods[t, state[n]] * scale[t]
            for i in range(begins[t + 1], begins[min(t + 2, frames)]):
                later[live[i]] = 0
            for i in range(begins[t], begins[t + 1]):
                later[live[i]] = now[live[i]]
    return True
