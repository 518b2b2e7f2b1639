"""Power spectra for the front end and the tone detector. `spectra.h` has the transform."""

import numpy as np


cdef extern from "../features/spectra.h" nogil:
    void dl_prepare_spectra()
    void dl_spectra(float* first, float* second)
    void dl_spectra_portable(float* first, float* second)

dl_prepare_spectra()


cdef void power_spectra(float* first, float* second) noexcept nogil:
    """Replace the first 129 of each signal's 256 samples with its power spectrum."""
    dl_spectra(first, second)


def spectra_of(pair, bint portable=False):
    """The same for an array of two signals, to check either form against a reference."""
    cdef float[:, ::1] signals = np.array(pair, np.float32).reshape(2, 256)
    if portable:
        dl_spectra_portable(&signals[0, 0], &signals[1, 0])
    else:
        dl_spectra(&signals[0, 0], &signals[1, 0])
    return np.asarray(signals)[:, :129]
