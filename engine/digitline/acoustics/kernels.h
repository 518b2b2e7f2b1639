/* The inner loops of scoring, as portable C. kernels_x86.h and kernels_neon.h have them with vector instructions.
 *
 * Only the functions marked DL_AVX2, DL_AVX512 or DL_NEON are compiled for those instructions, and callers reach them
 * only when dl_best_kernels() says so. The library as a whole therefore runs on any CPU. */
#ifndef DIGITLINE_KERNELS_H
#define DIGITLINE_KERNELS_H

#include <stdint.h>
#include <string.h>

/* Kernels go by their place in DL_KERNEL_NAMES. */
enum { DL_KERNELS_PORTABLE };

/* The most frames that are scored at once. They share one pass over the weights, whose fetching takes most of the time. */
#define DL_BATCH 4
/* A layer's inputs are padded to a multiple of DL_INPUT_STEP and its outputs to a multiple of DL_OUTPUT_STEP. */
#define DL_INPUT_STEP 8
#define DL_OUTPUT_STEP 32
#define DL_MAX_INPUTS 4096
/* Inputs become 0..127 and weights are -63..63, so that four products always fit in 16 bits. */
#define DL_INPUT_LEVELS 127
#define DL_WEIGHT_LIMIT 63
/* The AVX2 kernel adds up this many quads of inputs in 16 bits, where it can prove that they fit. */
#define DL_RUN 8
/* Gaussians are scored this many at a time. */
#define DL_LANES 8

#define DL_MIN(a, b) ((a) < (b) ? (a) : (b))
#define DL_MAX(a, b) ((a) > (b) ? (a) : (b))

typedef struct {
    int inputs, outputs;
    const int8_t *weights; /* portable: [output][input]; vector: [output / 32][input / 4][32][4] */
    const float *scales;   /* per output: the worth of one step of its weights */
    const float *sums;     /* per output: the sum of its weights, scaled */
    const float *biases;
    int small_runs; /* whether the weights are so small that every run fits in 16 bits, whatever the inputs */
} dl_dense;

/* Rows of inputs, each rounded to 128 levels between its own least and greatest value: input = low + step * level. */
typedef struct {
    int32_t quads[DL_BATCH * DL_MAX_INPUTS / 4];
    float lows[DL_BATCH], steps[DL_BATCH];
} dl_batch;

static inline void dl_make_tap_portable(const float *from, int width, float *to) {
    float least[8], most[8];
    memcpy(least, from, sizeof least), memcpy(most, from, sizeof most), memmove(to, from, width * sizeof(float));
    for (const float *in = to; in < to + width; in += 8)
#pragma GCC unroll 1 /* or it is not vectorised */
        for (int k = 0; k < 8; k++) least[k] = DL_MIN(in[k], least[k]), most[k] = DL_MAX(in[k], most[k]);
    for (int k = 1; k < 8; k++) least[0] = DL_MIN(least[k], least[0]), most[0] = DL_MAX(most[k], most[0]);
    to[width] = least[0], to[width + 1] = most[0];
}

static inline void dl_choose_levels(dl_batch *batch, int row, const float *const *taps, int count, int width) {
    float least = taps[0][width], most = taps[0][width + 1];
    for (int t = 1; t < count; t++) least = DL_MIN(taps[t][width], least), most = DL_MAX(taps[t][width + 1], most);
    batch->lows[row] = least, batch->steps[row] = most - least > 1e-6f ? (most - least) / DL_INPUT_LEVELS : 1.0f;
}

static inline void dl_fill_row_portable(dl_batch *batch, int row, const float *const *taps, int count, int width) {
    dl_choose_levels(batch, row, taps, count, width);
    const float low = batch->lows[row], inverse = 1.0f / batch->steps[row];
    int8_t *levels = (int8_t *)batch->quads + row * count * width;
    for (int t = 0; t < count; t++, levels += width) {
        const float *in = taps[t];
        for (int i = 0; i < width; i++) levels[i] = (int8_t)(int32_t)((in[i] - low) * inverse + 0.5f);
    }
}

/* The whole-number sums of `count` rows of levels. They are exact, so a row's do not depend on the rows beside it. */
static inline void dl_sums_portable(const dl_dense *layer, const int8_t *narrow_levels, int count, float *out) {
    const int inputs = layer->inputs, outputs = layer->outputs;
    int16_t levels[DL_BATCH * DL_MAX_INPUTS];
    for (int i = 0; i < count * inputs; i++) levels[i] = narrow_levels[i];
    for (int o = 0; o < outputs; o += 4) {
        const int8_t *narrow = layer->weights + (size_t)o * inputs;
        int16_t wide[4 * DL_MAX_INPUTS];
        for (int i = 0; i < 4 * inputs; i++) wide[i] = narrow[i];
        for (int r = 0; r < count; r++) {
            const int16_t *own = levels + r * inputs, *a = wide, *b = a + inputs, *c = b + inputs, *d = c + inputs;
            int32_t total[4] = {0, 0, 0, 0};
            for (int i = 0; i < inputs; i++)
                total[0] += a[i] * own[i], total[1] += b[i] * own[i], total[2] += c[i] * own[i], total[3] += d[i] * own[i];
            for (int k = 0; k < 4; k++) out[r * outputs + o + k] = (float)total[k];
        }
    }
}

/* Log densities of `blocks` * DL_LANES diagonal Gaussians. A block holds DL_LANES constants and then, for each of the
 * `size` dimensions, DL_LANES slopes and DL_LANES offsets: density = constant - sum((slope * x - offset)^2). */
static inline void dl_gaussians_portable(const float *table, int blocks, int size, const float *x, float *out) {
    for (int b = 0; b < blocks; b++, out += DL_LANES) {
        float total[DL_LANES];
        memcpy(total, table, sizeof total);
        table += DL_LANES;
        for (int d = 0; d < size; d++, table += 2 * DL_LANES)
            for (int k = 0; k < DL_LANES; k++) {
                const float distance = table[k] * x[d] - table[DL_LANES + k];
                total[k] -= distance * distance;
            }
        memcpy(out, total, sizeof total);
    }
}

#if defined(__x86_64__) && defined(__GNUC__)
#include "kernels_x86.h"
#elif defined(__aarch64__) && (defined(__ARM_FEATURE_DOTPROD) || \
                               (defined(__linux__) && (__GNUC__ >= 8 || __clang_major__ >= 16)))
#include "kernels_neon.h"
#else
#define DL_KERNEL_NAMES "portable"
static inline int dl_best_kernels(void) { return DL_KERNELS_PORTABLE; }
#endif

/* The function of this name for the `kernels` in use. */
#ifdef DL_AVX2
#define DL_CHOSEN(name) (kernels == DL_KERNELS_PORTABLE ? name##_portable : name##_avx2)
#else
#define DL_CHOSEN(name) name##_portable
#endif

/* Copy `width` values, a multiple of DL_INPUT_STEP, and put their least and greatest after them. `to` may be `from`. */
static inline void dl_make_tap(const float *from, int width, float *to, int kernels) {
    DL_CHOSEN(dl_make_tap)(from, width, to);
}

/* Round `count` taps, as dl_make_tap leaves them, into one row of the batch. */
static inline void dl_fill_row(dl_batch *batch, int row, const float *const *taps, int count, int width, int kernels) {
    DL_CHOSEN(dl_fill_row)(batch, row, taps, count, width);
}

/* For the first `count` rows of the batch: out = weights * in + biases, held between `floor` and `ceiling`. */
static inline void dl_apply(const dl_dense *layer, const dl_batch *batch, int count, float floor, float ceiling,
                            float *out, int kernels) {
#if defined(DL_AVX2)
    if (kernels != DL_KERNELS_PORTABLE) return dl_apply_avx2(layer, batch, count, floor, ceiling, out, kernels);
#elif defined(DL_NEON)
    if (kernels != DL_KERNELS_PORTABLE) dl_sums_neon(layer, (const int8_t *)batch->quads, count, out);
#endif
    if (kernels == DL_KERNELS_PORTABLE) dl_sums_portable(layer, (const int8_t *)batch->quads, count, out);
    for (int r = 0; r < count; r++, out += layer->outputs)
        for (int o = 0; o < layer->outputs; o++) {
            const float value = out[o] * batch->steps[r] * layer->scales[o] + batch->lows[r] * layer->sums[o] + layer->biases[o];
            out[o] = DL_MIN(DL_MAX(value, floor), ceiling);
        }
}

static inline void dl_gaussians(const float *table, int blocks, int size, const float *x, float *out, int kernels) {
    DL_CHOSEN(dl_gaussians)(table, blocks, size, x, out);
}

#endif
