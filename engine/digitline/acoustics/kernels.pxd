from libc.stdint cimport int8_t


cdef extern from "kernels.h" nogil:
    enum:
        DL_KERNELS_PORTABLE
        DL_BATCH
        DL_INPUT_STEP
        DL_OUTPUT_STEP
        DL_MAX_INPUTS
        DL_INPUT_LEVELS
        DL_WEIGHT_LIMIT
        DL_RUN
        DL_LANES

    ctypedef struct dl_dense:
        int inputs, outputs
        const int8_t* weights
        const float* scales
        const float* sums
        const float* biases
        bint small_runs

    ctypedef struct dl_batch:
        pass

    const char* DL_KERNEL_NAMES
    int dl_best_kernels()
    void dl_make_tap(const float* values, int width, float* tap, int kernels)
    void dl_fill_row(dl_batch* batch, int row, const float** taps, int count, int width, int kernels)
    void dl_apply(
        const dl_dense* layer, const dl_batch* batch, int count, float floor, float ceiling, float* out, int kernels
    )
    void dl_gaussians(const float* table, int blocks, int size, const float* x, float* out, int kernels)
