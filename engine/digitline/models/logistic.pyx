"""Several logistic regressions on one row of cues. NumPy would take longer to start than this takes to finish."""

from libc.math cimport exp


def probabilities(bytes weights not None, int width, cues):
    """`weights` holds a row of `width` doubles for each regression. Cues that are left off the end count as 0."""
    cdef const double* rows = <const double*><const char*>weights
    cdef double values[256]
    cdef double total
    cdef int row, i, count = len(cues)
    if not 0 < count <= width <= 256:
        raise ValueError("the cues do not fit the weights")
    for i in range(count):
        values[i] = cues[i]
    answers = []
    for row in range(len(weights) // (width * <int>sizeof(double))):
        total = 0
        for i in range(count):
            total += rows[row * width + i] * values[i]
        answers.append(1 / (1 + exp(min(-total, 50.0))))
    return answers
