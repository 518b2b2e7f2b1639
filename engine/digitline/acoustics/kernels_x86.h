/* The kernels of kernels.h for AVX2 with FMA. The sums also come as AVX-512 VNNI, and are the same. */
#include <immintrin.h>

#define DL_KERNEL_NAMES "portable avx2 avx512"
enum { DL_KERNELS_AVX2 = 1, DL_KERNELS_AVX512 };
#define DL_AVX2 __attribute__((target("avx2,fma")))
#define DL_AVX512 __attribute__((target("avx512f,avx512vnni")))

static inline int dl_best_kernels(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return DL_KERNELS_PORTABLE;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vnni") ? DL_KERNELS_AVX512 : DL_KERNELS_AVX2;
}

/* Between one call's frames the rest of the server pushes the weights out of the nearer caches, and the CPU's own
 * prefetching stops at every page. Asking for an address past the end is harmless. */
static inline void dl_prefetch(const void *weights, int lines) {
    for (int i = 0; i < lines; i++) __builtin_prefetch((const void *)((uintptr_t)weights + 4096 + 64 * i), 0, 2);
}

DL_AVX2 static inline __m256 dl_spread_max(__m256 v) {
    v = _mm256_max_ps(v, _mm256_permute2f128_ps(v, v, 1));
    v = _mm256_max_ps(v, _mm256_permute_ps(v, 0x4E));
    return _mm256_max_ps(v, _mm256_permute_ps(v, 0xB1));
}

/* One block of outputs for one or two rows. `count` must be a constant. It asks for half a block at `ahead`. */
DL_AVX2 static inline __attribute__((always_inline)) void dl_rows_avx2(const dl_dense *layer, const __m256i *weights,
                                                                       const int32_t *quads, const int count,
                                                                       uintptr_t ahead, float *out) {
    const int width = layer->inputs / 4;
    const __m256i ones = _mm256_set1_epi16(1);
    __v8si total[2][4] = {{{0}}};
    for (int q = 0; q < width; q += 2, weights += 8, ahead += 128) {
        __builtin_prefetch((const void *)ahead), __builtin_prefetch((const void *)(ahead + 64));
        __m256i first[2], second[2];
        for (int r = 0; r < count; r++)
            first[r] = _mm256_set1_epi32(quads[r * width + q]), second[r] = _mm256_set1_epi32(quads[r * width + q + 1]);
        for (int k = 0; k < 4; k++) {
            __m256i one = _mm256_loadu_si256(weights + k), other = _mm256_loadu_si256(weights + 4 + k);
            __asm__("" : "+x"(one), "+x"(other)); /* or the compiler loads them again for each row */
            for (int r = 0; r < count; r++) {
                const __m256i four =
                    _mm256_add_epi16(_mm256_maddubs_epi16(first[r], one), _mm256_maddubs_epi16(second[r], other));
                total[r][k] += (__v8si)_mm256_madd_epi16(four, ones);
            }
        }
    }
    for (int r = 0; r < count; r++)
        for (int k = 0; k < 4; k++)
            _mm256_storeu_ps(out + r * layer->outputs + 8 * k, _mm256_cvtepi32_ps((__m256i)total[r][k]));
}

/* Whether a row's levels are so low that a whole run's products fit in 16 bits, whatever the weights. After a ReLU they
 * nearly always are. Each 16-bit lane takes one of the two pairs in every quad. */
DL_AVX2 static inline int dl_runs_fit(const int32_t *quads, int width) {
    __m128i most = _mm_setzero_si128();
    for (int q = 0; q < width; q += DL_RUN) {
        const __m256i pairs = _mm256_maddubs_epi16(_mm256_loadu_si256((const __m256i *)(quads + q)), _mm256_set1_epi8(1));
        __m128i lanes = _mm_add_epi16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
        lanes = _mm_add_epi16(lanes, _mm_shuffle_epi32(lanes, 0x4E));
        most = _mm_max_epi16(most, _mm_add_epi16(lanes, _mm_shuffle_epi32(lanes, 0xB1)));
    }
    return !_mm_movemask_epi8(_mm_cmpgt_epi16(most, _mm_set1_epi16(INT16_MAX / DL_WEIGHT_LIMIT)));
}

/* As dl_rows_avx2, for rows whose runs fit. It widens its sums once a run, which saves a quarter of the multiplies. */
DL_AVX2 static inline __attribute__((always_inline)) void dl_runs_avx2(const dl_dense *layer, const __m256i *weights,
                                                                       const int32_t *quads, const int count,
                                                                       uintptr_t ahead, float *out) {
    const int width = layer->inputs / 4;
    volatile __v8si total[2][4]; /* in memory, since the registers are needed for `run` */
    for (int r = 0; r < count; r++)
        for (int k = 0; k < 4; k++) total[r][k] = (__v8si){0};
    for (const int32_t *end = quads + width; quads < end; quads += DL_RUN, weights += 4 * DL_RUN, ahead += 64 * DL_RUN) {
        __m256i run[2][4];
#pragma GCC unroll 8
        for (int q = 0; q < DL_RUN; q++) {
            __builtin_prefetch((const void *)(ahead + 64 * q));
            __m256i levels[2];
            for (int r = 0; r < count; r++) levels[r] = _mm256_set1_epi32(quads[r * width + q]);
            for (int k = 0; k < 4; k++) {
                __m256i own = _mm256_loadu_si256(weights + 4 * q + k);
                __asm__("" : "+x"(own));
                for (int r = 0; r < count; r++) {
                    const __m256i two = _mm256_maddubs_epi16(levels[r], own);
                    run[r][k] = q ? _mm256_add_epi16(run[r][k], two) : two;
                    __asm__ volatile("" : "+x"(run[r][k])); /* or the compiler reorders the sums, and spills */
                }
            }
        }
        for (int r = 0; r < count; r++)
            for (int k = 0; k < 4; k++) total[r][k] += (__v8si)_mm256_madd_epi16(run[r][k], _mm256_set1_epi16(1));
    }
    for (int r = 0; r < count; r++)
        for (int k = 0; k < 4; k++)
            _mm256_storeu_ps(out + r * layer->outputs + 8 * k, _mm256_cvtepi32_ps((__m256i)total[r][k]));
}

/* The whole-number sums of `count` rows of levels, which come four to a 32-bit word: a quad. */
DL_AVX2 static void dl_sums_avx2(const dl_dense *layer, const int32_t *quads, int count, float *out) {
    const size_t block = (size_t)DL_OUTPUT_STEP * layer->inputs;
    const int width = layer->inputs / 4;
    int fit[DL_BATCH];
    for (int r = 0; r < count; r += 2)
        fit[r] = width % DL_RUN == 0 &&
                 (layer->small_runs || dl_runs_fit(quads + r * width, r + 1 < count ? 2 * width : width));
    for (int o = 0; o < layer->outputs; o += DL_OUTPUT_STEP)
        for (int r = 0; r < count; r += 2) {
            const __m256i *weights = (const __m256i *)(layer->weights + (size_t)o * layer->inputs);
            const uintptr_t ahead = (uintptr_t)weights + block + r * block / DL_BATCH;
            const int32_t *own = quads + r * width;
            float *sums = out + r * layer->outputs + o;
            if (fit[r] && r + 1 < count) dl_runs_avx2(layer, weights, own, 2, ahead, sums);
            else if (fit[r]) dl_runs_avx2(layer, weights, own, 1, ahead, sums);
            else if (r + 1 < count) dl_rows_avx2(layer, weights, own, 2, ahead, sums);
            else dl_rows_avx2(layer, weights, own, 1, ahead, sums);
        }
}

/* The same. `count` must be a constant, so that the sums stay in registers. */
DL_AVX512 static inline __attribute__((always_inline)) void dl_rows_avx512(const dl_dense *layer, const int32_t *quads,
                                                                           const int count, float *out) {
    const int width = layer->inputs / 4;
    const __m512i *weights = (const __m512i *)layer->weights;
    for (int o = 0; o < layer->outputs; o += DL_OUTPUT_STEP) {
        __v16si low[DL_BATCH] = {{0}}, high[DL_BATCH] = {{0}};
        for (int q = 0; q < width; q++, weights += 2) {
            dl_prefetch(weights, 2);
            const __m512i first = _mm512_loadu_si512(weights), second = _mm512_loadu_si512(weights + 1);
            for (int r = 0; r < count; r++) {
                const __m512i levels = _mm512_set1_epi32(quads[r * width + q]);
                low[r] = (__v16si)_mm512_dpbusd_epi32((__m512i)low[r], levels, first);
                high[r] = (__v16si)_mm512_dpbusd_epi32((__m512i)high[r], levels, second);
            }
        }
        for (int r = 0; r < count; r++) {
            _mm512_storeu_ps(out + r * layer->outputs + o, _mm512_cvtepi32_ps((__m512i)low[r]));
            _mm512_storeu_ps(out + r * layer->outputs + o + 16, _mm512_cvtepi32_ps((__m512i)high[r]));
        }
    }
}

DL_AVX512 static void dl_sums_avx512(const dl_dense *layer, const int32_t *quads, int count, float *out) {
    if (count == 1) dl_rows_avx512(layer, quads, 1, out);
    else if (count == 2) dl_rows_avx512(layer, quads, 2, out);
    else if (count == 3) dl_rows_avx512(layer, quads, 3, out);
    else dl_rows_avx512(layer, quads, DL_BATCH, out);
}

DL_AVX2 static inline void dl_make_tap_avx2(const float *from, int width, float *to) {
    __m256 least = _mm256_loadu_ps(from), most = least, other_least = least, other_most = least;
    _mm256_storeu_ps(to, least);
    for (int i = width % 16; i < width; i += 16) { /* two of each hide the latency */
        const __m256 one = _mm256_loadu_ps(from + i), other = _mm256_loadu_ps(from + i + 8);
        _mm256_storeu_ps(to + i, one), _mm256_storeu_ps(to + i + 8, other);
        least = _mm256_min_ps(least, one), most = _mm256_max_ps(most, one);
        other_least = _mm256_min_ps(other_least, other), other_most = _mm256_max_ps(other_most, other);
    }
    to[width] = -dl_spread_max(-_mm256_min_ps(least, other_least))[0];
    to[width + 1] = dl_spread_max(_mm256_max_ps(most, other_most))[0];
}

DL_AVX2 static inline __m256i dl_round(const float *in, __m256 low, __m256 inverse) {
    return _mm256_cvttps_epi32((_mm256_loadu_ps(in) - low) * inverse + 0.5f);
}

DL_AVX2 static inline void dl_fill_row_avx2(dl_batch *batch, int row, const float *const *taps, int count, int width) {
    dl_choose_levels(batch, row, taps, count, width);
    const __m256 low = _mm256_set1_ps(batch->lows[row]), inverse = _mm256_set1_ps(1.0f / batch->steps[row]);
    const __m256i order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    int32_t *quad = batch->quads + row * count * width / 4;
    for (int t = 0; t < count; t++) {
        const float *in = taps[t], *end = in + width;
        for (; end - in >= 32; in += 32, quad += 8) {
            const __m256i one = _mm256_packs_epi32(dl_round(in, low, inverse), dl_round(in + 8, low, inverse));
            const __m256i other = _mm256_packs_epi32(dl_round(in + 16, low, inverse), dl_round(in + 24, low, inverse));
            _mm256_storeu_si256((__m256i *)quad, _mm256_permutevar8x32_epi32(_mm256_packus_epi16(one, other), order));
        }
        for (; in < end; in += 8, quad += 2) {
            const __m256i wide = dl_round(in, low, inverse);
            const __m128i narrow = _mm_packs_epi32(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
            _mm_storel_epi64((__m128i *)quad, _mm_packus_epi16(narrow, narrow));
        }
    }
}

DL_AVX2 static inline void dl_apply_avx2(const dl_dense *layer, const dl_batch *batch, int count, float floor,
                                         float ceiling, float *out, int kernels) {
    const int outputs = layer->outputs;
    const float *scales = layer->scales, *sums = layer->sums, *biases = layer->biases;
    if (kernels == DL_KERNELS_AVX512) dl_sums_avx512(layer, batch->quads, count, out);
    else dl_sums_avx2(layer, batch->quads, count, out);
    for (int r = 0; r < count; r++, out += outputs) {
        const __m256 step = _mm256_set1_ps(batch->steps[r]), low = _mm256_set1_ps(batch->lows[r]);
        for (int o = 0; o < outputs; o += 8) {
            const __m256 value = _mm256_loadu_ps(out + o) * step * _mm256_loadu_ps(scales + o) +
                                 low * _mm256_loadu_ps(sums + o) + _mm256_loadu_ps(biases + o);
            _mm256_storeu_ps(out + o, _mm256_min_ps(_mm256_set1_ps(ceiling), _mm256_max_ps(_mm256_set1_ps(floor), value)));
        }
    }
}

DL_AVX2 static inline void dl_gaussians_avx2(const float *table, int blocks, int size, const float *x, float *out) {
    for (int b = 0; b < blocks; b++, out += DL_LANES) {
        __m256 total = _mm256_loadu_ps(table), other = _mm256_setzero_ps(); /* two sums hide the FMA's latency */
        table += DL_LANES;
        for (int d = 0; d < size; d++, table += 2 * DL_LANES) {
            const __m256 distance =
                _mm256_fmsub_ps(_mm256_loadu_ps(table), _mm256_set1_ps(x[d]), _mm256_loadu_ps(table + DL_LANES));
            const __m256 added = _mm256_fnmadd_ps(distance, distance, total);
            total = other;
            other = added;
        }
        _mm256_storeu_ps(out, total + other);
    }
}
