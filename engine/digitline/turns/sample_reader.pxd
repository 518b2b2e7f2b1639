cdef class SampleReader:
    cdef object owner  # of the memory at `next`
    cdef const unsigned char* next
    cdef long long left  # samples
    cdef int kind, plain

    cdef bint is_silence(self) noexcept nogil
    cdef int read(self, float* samples, int most) noexcept nogil
