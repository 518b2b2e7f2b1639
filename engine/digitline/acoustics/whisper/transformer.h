/* The floating-point steps of a transformer. Its matrix products are those of kernels.h.
 *
 * The loops here are written so that a compiler can vectorise them, which is all that NEON needs. */
#ifndef DIGITLINE_TRANSFORMER_H
#define DIGITLINE_TRANSFORMER_H

#include <math.h>

#include "kernels.h"

/* The values of one head of attention. Rotation, too, works on blocks of this size. */
#define DL_HEAD 64

/* `count` is a multiple of 8. */
static inline float dl_dot(const float *one, const float *other, int count) {
    float sums[8] = {0};
    for (int i = 0; i < count; i += 8, one += 8, other += 8)
        for (int k = 0; k < 8; k++) sums[k] += one[k] * other[k];
    return sums[0] + sums[1] + sums[2] + sums[3] + sums[4] + sums[5] + sums[6] + sums[7];
}

/* e to the power of x, to about five digits, as a power of two times a polynomial. */
static inline float dl_exp(float x) {
    const float power = (x < -60 ? -60 : x < 60 ? x : 60) * 1.44269504f;
    const int32_t exponent = (int32_t)(power + 127.5f);
    const float r = (power - (exponent - 127)) * 0.69314718f;
    const union { int32_t bits; float value; } whole = {exponent << 23};
    return whole.value * (1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f))))));
}

/* The Hadamard transform of each block. It keeps dot products as they are, and is its own inverse. `out` may be `in`. */
static void dl_rotate(const float *in, int width, float *out) {
    for (int block = 0; block < width; block += DL_HEAD) {
        float one[DL_HEAD], other[DL_HEAD];
        for (int i = 0; i < DL_HEAD; i++) one[i] = in[block + i] * 0.125f;
        for (int bit = 1; bit < DL_HEAD; bit *= 2) {
            for (int i = 0; i < DL_HEAD / 2; i++)
                other[i] = one[2 * i] + one[2 * i + 1], other[DL_HEAD / 2 + i] = one[2 * i] - one[2 * i + 1];
            memcpy(one, other, sizeof one);
        }
        memcpy(out + block, one, sizeof one);
    }
}

/* Layer normalisation. `norm` has `width` gains, and then as many biases. `out` may be `in`. */
static void dl_normalise(const float *in, int width, const float *norm, float *out) {
    float mean = 0;
    for (int i = 0; i < width; i++) mean += in[i];
    mean /= width;
    for (int i = 0; i < width; i++) out[i] = in[i] - mean;
    const float factor = 1 / sqrtf(dl_dot(out, out, width) / width + 1e-5f);
    for (int i = 0; i < width; i++) out[i] = out[i] * factor * norm[i] + norm[width + i];
}

/* GELU, in the approximation that is usually written with tanh. */
static void dl_gelu(float *x, int count) {
    for (int i = 0; i < count; i++) x[i] /= 1 + dl_exp(x[i] * (-1.59576912f - 0.07135482f * x[i] * x[i]));
}

/* Dot products of queries and keys become shares that add up to 1. */
static inline void dl_softmax(float *row, int count) {
    float most = row[0], sum = 0;
    for (int i = 1; i < count; i++) most = row[i] > most ? row[i] : most;
    for (int i = 0; i < count; i++) row[i] = dl_exp((row[i] - most) * 0.125f); /* over the root of DL_HEAD */
    for (int i = 0; i < count; i++) sum += row[i];
    for (int i = 0; i < count; i++) row[i] *= 1 / sum;
}

/* out[DL_HEAD] = left[depth] * right[depth][DL_HEAD], where the rows of `right` are `pitch` apart. */
static inline void dl_multiply(const float *left, int depth, const float *right, size_t pitch, float *out) {
    float sums[DL_HEAD] = {0};
    for (int d = 0; d < depth; d++, right += pitch)
        for (int i = 0; i < DL_HEAD; i++) sums[i] += left[d] * right[i];
    memcpy(out, sums, sizeof sums);
}

/* One head of attention over `count` places. `keys` is [DL_HEAD][pitch] and `values` is [place][DL_HEAD]. Each of the
 * `rows` queries is replaced by its result. `shares` has room for DL_BATCH rows of `pitch`. */
static void dl_attend(float *queries, int rows, int query_pitch, const float *keys, int pitch, const float *values,
                      int count, float *shares) {
    for (; rows; rows--, queries += query_pitch) {
        for (int place = 0; place < count; place += DL_HEAD) dl_multiply(queries, DL_HEAD, keys + place, pitch, shares + place);
        dl_softmax(shares, count);
        dl_multiply(shares, count, values, DL_HEAD, queries);
    }
}

/* Every head of one query, over `count` places that may lie anywhere. Each has `width` keys, and then as many values. */
static void dl_attend_scattered(float *query, int width, const float *const *places, int count, float *shares) {
    for (int head = 0; head < width; head += DL_HEAD) {
        float sums[DL_HEAD] = {0};
        for (int p = 0; p < count; p++) shares[p] = dl_dot(query + head, places[p] + head, DL_HEAD);
        dl_softmax(shares, count);
        for (int p = 0; p < count; p++)
            for (int i = 0; i < DL_HEAD; i++) sums[i] += shares[p] * places[p][width + head + i];
        memcpy(query + head, sums, sizeof sums);
    }
}

typedef struct {
    void (*rotate)(const float *, int, float *);
    void (*normalise)(const float *, int, const float *, float *);
    void (*gelu)(float *, int);
    void (*attend)(float *, int, int, const float *, int, const float *, int, float *);
} dl_steps;

#ifdef DL_AVX2
#include "transformer_avx2.h"
#endif

static inline dl_steps dl_steps_for(int kernels) {
#ifdef DL_AVX2
    if (kernels != DL_KERNELS_PORTABLE) return (dl_steps){dl_rotate_avx2, dl_normalise_avx2, dl_gelu_avx2, dl_attend_avx2};
#endif
    return (dl_steps){dl_rotate, dl_normalise, dl_gelu, dl_attend};
}

#endif
