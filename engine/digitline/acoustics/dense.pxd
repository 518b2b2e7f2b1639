from digitline.acoustics.kernels cimport dl_dense


cdef class Dense:
    cdef dl_dense layer
    cdef tuple buffers
