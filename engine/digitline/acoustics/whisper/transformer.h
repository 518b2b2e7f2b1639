/* The steps of a transformer, but for the products with its weights, which are those of kernels.h.
 *
 * The loops here are written so that a compiler can vectorise them, which is all that NEON needs. */
#ifndef DIGITLINE_TRANSFORMER_H
#define DIGITLINE_TRANSFORMER_H

#include <math.h>

#include "kernels.h"

/* The values of one head of attention. Rotation, too, works on blocks of this size. */
#define DL_HEAD 64
/* The most places that one query attends to. */
#define DL_MAX_PLACES 3008
/* Attention to audio multiplies in 16 bits. The right-hand matrix lies in panels: [column / DL_PANEL][depth / 2][DL_PANEL][2]. */
#define DL_PANEL 16
/* The length that the longest query, key or value is scaled to, and the sum of a query's shares. No sum can overflow. */
#define DL_LONGEST 32000.0f

/* The keys and values of one layer's attention to audio. */
typedef struct {
    int16_t *room; /* per head: the keys, and then the values, each of DL_HEAD * dl_padded(places) */
    float steps[2 * DL_MAX_INPUTS / DL_HEAD];
    int places;
} dl_memory;

static inline int dl_padded(int places) { return (places + DL_PANEL - 1) / DL_PANEL * DL_PANEL; }

/* `count` is a multiple of 8. */
static inline float dl_dot(const float *one, const float *other, int count) {
    float sums[8] = {0};
    for (int i = 0; i < count; i += 8, one += 8, other += 8)
        for (int k = 0; k < 8; k++) sums[k] += one[k] * other[k];
    return sums[0] + sums[1] + sums[2] + sums[3] + sums[4] + sums[5] + sums[6] + sums[7];
}

#define DL_LOG2_E 1.44269504f
#define DL_EXP2_NEAR_0(r) (1.0f + (r) * (0.69312420f + (r) * (0.24022649f + (r) * (0.05590642f + (r) * 0.00966636f))))
#define DL_GELU_POWER(x) ((x) * (-1.59576912f * DL_LOG2_E - 0.07135482f * DL_LOG2_E * (x) * (x)))

/* Two to a power of at most 80, to about five digits. */
static inline float dl_exp2(float power) {
    power = DL_MAX(power, -80);
    const int32_t exponent = (int32_t)(power + 127.5f);
    const union { int32_t bits; float value; } whole = {exponent << 23};
    return whole.value * DL_EXP2_NEAR_0(power - (exponent - 127));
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
    for (int i = 0; i < count; i++) x[i] /= 1 + dl_exp2(DL_MIN(DL_GELU_POWER(x[i]), 80));
}

/* Dot products of queries and keys become shares that add up to 1. */
static inline void dl_softmax(float *row, int count) {
    float most = row[0], sum = 0;
    for (int i = 1; i < count; i++) most = DL_MAX(row[i], most);
    for (int i = 0; i < count; i++) row[i] = dl_exp2((row[i] - most) * (0.125f * DL_LOG2_E)); /* over the root of DL_HEAD */
    for (int i = 0; i < count; i++) sum += row[i];
    for (int i = 0; i < count; i++) row[i] *= 1 / sum;
}

/* The same in 16 bits. Both rows have room for dl_padded(count), and the shares past `count` are 0. */
static void dl_share(float *row, int count, int16_t *shares) {
    dl_softmax(row, count);
    for (int i = 0; i < count; i++) shares[i] = (int16_t)(int32_t)(row[i] * DL_LONGEST + 0.5f);
    for (int i = count; i % DL_PANEL; i++) shares[i] = 0;
}

/* Round one head's values, which are first multiplied by `factor`. */
static void dl_narrow(const float *in, float factor, int16_t *out) {
    for (int i = 0; i < DL_HEAD; i++) out[i] = (int16_t)((int32_t)(in[i] * factor + 32768.5f) - 32768);
}

/* out[rows][columns] = steps[rows] * left[rows][depth] * panels. The rows of `out` are `pitch` apart. */
static void dl_multiply(const int16_t *left, int rows, int depth, const int16_t *panels, int columns, const float *steps,
                        float *out, size_t pitch) {
    for (int r = 0; r < rows; r++, left += depth, out += pitch)
        for (int column = 0; column < columns; column += DL_PANEL) {
            const int16_t *right = panels + column * depth;
            int32_t sums[2 * DL_PANEL] = {0};
            for (int d = 0; d < depth; d += 2, right += 2 * DL_PANEL) {
                int16_t pairs[2 * DL_PANEL];
                for (int i = 0; i < DL_PANEL; i++) memcpy(pairs + 2 * i, left + d, 2 * sizeof *left);
                for (int i = 0; i < 2 * DL_PANEL; i++) sums[i] += pairs[i] * right[i];
            }
            for (int i = 0; i < DL_PANEL; i++) out[column + i] = (sums[2 * i] + sums[2 * i + 1]) * steps[r];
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
    void (*share)(float *, int, int16_t *);
    void (*narrow)(const float *, float, int16_t *);
    void (*multiply)(const int16_t *, int, int, const int16_t *, int, const float *, float *, size_t);
} dl_steps;

#ifdef DL_AVX2
#include "transformer_avx2.h"
#endif

static inline dl_steps dl_steps_for(int kernels) {
#ifdef DL_AVX2
    if (kernels != DL_KERNELS_PORTABLE)
        return (dl_steps){dl_rotate_avx2, dl_normalise_avx2, dl_gelu_avx2, dl_share_avx2, dl_narrow_avx2, dl_multiply_avx2};
#endif
    return (dl_steps){dl_rotate, dl_normalise, dl_gelu, dl_share, dl_narrow, dl_multiply};
}

/* The worth of one step in 16 bits, for `count` rows of one head. */
static inline float dl_step_for(const float *rows, size_t pitch, int count) {
    float most = 1e-12f;
    for (; count--; rows += pitch) {
        const float squared = dl_dot(rows, rows, DL_HEAD);
        most = DL_MAX(squared, most);
    }
    return sqrtf(most) / DL_LONGEST;
}

/* Each row has `width` keys, and then as many values. */
static void dl_remember(const dl_steps *steps, dl_memory *memory, const float *rows, size_t pitch, int width, int places) {
    const int padded = dl_padded(memory->places = places);
    for (int head = 0; head < width / DL_HEAD; head++, rows += DL_HEAD) {
        int16_t *keys = memory->room + 2 * head * DL_HEAD * padded, *values = keys + DL_HEAD * padded;
        const float key_step = memory->steps[2 * head] = dl_step_for(rows, pitch, places);
        const float value_step = memory->steps[2 * head + 1] = dl_step_for(rows + width, pitch, places);
        memset(values - DL_PANEL * DL_HEAD, 0, DL_PANEL * DL_HEAD * sizeof *keys); /* the keys may not fill their last panel */
        for (int place = 0; place < places; place += 2) {
            int16_t pair[2][DL_HEAD] = {{0}}, key[DL_HEAD];
            for (int own = place; own < DL_MIN(place + 2, places); own++) {
                int16_t *to = keys + (own - own % DL_PANEL) * DL_HEAD + 2 * (own % DL_PANEL);
                steps->narrow(rows + own * pitch, 1 / key_step, key);
                for (int i = 0; i < DL_HEAD; i += 2) memcpy(to + i * DL_PANEL, key + i, 2 * sizeof *key);
                steps->narrow(rows + own * pitch + width, 1 / value_step, pair[own - place]);
            }
            for (int column = 0; column < DL_HEAD; column += DL_PANEL) {
                int16_t *to = values + column * padded + place * DL_PANEL;
                for (int i = 0; i < DL_PANEL; i++) to[2 * i] = pair[0][column + i], to[2 * i + 1] = pair[1][column + i];
            }
        }
    }
}

/* Replace `count` rows of `width` queries with what they find in the memory. */
static void dl_attend(const dl_steps *steps, const dl_memory *memory, float *queries, size_t pitch, int width, int count) {
    const int padded = dl_padded(memory->places);
    float products[DL_BATCH * DL_MAX_PLACES], worths[DL_BATCH];
    int16_t left[DL_BATCH * DL_MAX_PLACES];
    for (int head = 0; head < width / DL_HEAD; head++, queries += DL_HEAD) {
        const int16_t *keys = memory->room + 2 * head * DL_HEAD * padded, *values = keys + DL_HEAD * padded;
        for (int first = 0; first < count; first += DL_BATCH) {
            const int rows = DL_MIN(count - first, DL_BATCH);
            float *own = queries + first * pitch;
            for (int r = 0; r < rows; r++) {
                const float step = dl_step_for(own + r * pitch, 0, 1);
                steps->narrow(own + r * pitch, 1 / step, left + r * DL_HEAD);
                worths[r] = step * memory->steps[2 * head];
            }
            steps->multiply(left, rows, DL_HEAD, keys, padded, worths, products, padded);
            for (int r = 0; r < rows; r++) {
                steps->share(products + r * padded, memory->places, left + r * padded);
                worths[r] = memory->steps[2 * head + 1] / DL_LONGEST;
            }
            steps->multiply(left, rows, padded, values, DL_HEAD, worths, own, pitch);
        }
    }
}

#endif
