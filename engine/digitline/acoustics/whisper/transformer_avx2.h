/* The steps of transformer.h for AVX2. */

DL_AVX2 static inline float dl_total(__m256 v) {
    v += _mm256_permute2f128_ps(v, v, 1);
    v += _mm256_permute_ps(v, 0x4E);
    return v[0] + v[1];
}

DL_AVX2 static inline __m256 dl_exp_avx2(__m256 x) {
    const __m256 power = _mm256_min_ps(_mm256_max_ps(x, _mm256_set1_ps(-60)), _mm256_set1_ps(60)) * 1.44269504f;
    const __m256 whole = _mm256_round_ps(power, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC), r = (power - whole) * 0.69314718f;
    const __m256 rest = 1.0f + r * (1.0f + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
    return (__m256)_mm256_add_epi32((__m256i)rest, _mm256_slli_epi32(_mm256_cvtps_epi32(whole), 23));
}

DL_AVX2 static void dl_rotate_avx2(const float *in, int width, float *out) {
    const __m256 ones = {1, -1, 1, -1, 1, -1, 1, -1}, twos = {1, 1, -1, -1, 1, 1, -1, -1}, fours = {1, 1, 1, 1, -1, -1, -1, -1};
    for (int block = 0; block < width; block += DL_HEAD) {
        __m256 v[8];
        for (int i = 0; i < 8; i++) {
            v[i] = _mm256_loadu_ps(in + block + 8 * i) * 0.125f;
            v[i] = _mm256_fmadd_ps(v[i], ones, _mm256_permute_ps(v[i], 0xB1));
            v[i] = _mm256_fmadd_ps(v[i], twos, _mm256_permute_ps(v[i], 0x4E));
            v[i] = _mm256_fmadd_ps(v[i], fours, _mm256_permute2f128_ps(v[i], v[i], 1));
        }
#pragma GCC unroll 3
        for (int bit = 1; bit < 8; bit *= 2)
#pragma GCC unroll 8
            for (int i = 0; i < 8; i++)
                if (!(i & bit)) {
                    const __m256 other = v[i | bit];
                    v[i | bit] = v[i] - other, v[i] += other;
                }
        for (int i = 0; i < 8; i++) _mm256_storeu_ps(out + block + 8 * i, v[i]);
    }
}

DL_AVX2 static void dl_normalise_avx2(const float *in, int width, const float *norm, float *out) {
    __m256 sum = {0}, squares = {0};
    for (int i = 0; i < width; i += 8) {
        const __m256 x = _mm256_loadu_ps(in + i);
        sum += x, squares += x * x;
    }
    const float mean = dl_total(sum) / width, factor = 1 / sqrtf(fmaxf(dl_total(squares) / width - mean * mean, 0) + 1e-5f);
    for (int i = 0; i < width; i += 8) {
        const __m256 x = (_mm256_loadu_ps(in + i) - mean) * factor;
        _mm256_storeu_ps(out + i, x * _mm256_loadu_ps(norm + i) + _mm256_loadu_ps(norm + width + i));
    }
}

DL_AVX2 static void dl_gelu_avx2(float *values, int count) {
    for (int i = 0; i < count; i += 8) {
        const __m256 x = _mm256_loadu_ps(values + i);
        _mm256_storeu_ps(values + i, x / (1.0f + dl_exp_avx2(x * (-1.59576912f - 0.07135482f * x * x))));
    }
}

/* Dot products of queries and keys become shares that add up to 1. The row has room for `count` rounded up to 8. */
DL_AVX2 static inline void dl_softmax_avx2(float *row, int count) {
    for (int i = count; i % 8; i++) row[i] = -1e30f;
    __m256 most = _mm256_loadu_ps(row), sum = {0};
    for (int i = 8; i < count; i += 8) most = _mm256_max_ps(most, _mm256_loadu_ps(row + i));
    most = dl_spread_max(most);
    for (int i = 0; i < count; i += 8) {
        const __m256 odds = dl_exp_avx2((_mm256_loadu_ps(row + i) - most) * 0.125f); /* over the root of DL_HEAD */
        _mm256_storeu_ps(row + i, odds), sum += odds;
    }
    const float inverse = 1 / dl_total(sum);
    for (int i = 0; i < count; i += 8) _mm256_storeu_ps(row + i, _mm256_loadu_ps(row + i) * inverse);
}

/* out[rows][columns] = left[rows][depth] * right[depth][columns]. Each `pitch` is the distance between two rows.
 * `rows` must be the constant 1 or DL_BATCH. The columns are rounded up, at most to a multiple of DL_HEAD. */
DL_AVX2 static inline __attribute__((always_inline)) void dl_multiply_avx2(const int rows, size_t depth, int columns,
                                                                      const float *left, size_t left_pitch,
                                                                      const float *right, size_t right_pitch, float *out,
                                                                      size_t out_pitch) {
    const int vectors = 8 / rows;
    for (int column = 0; column < columns; column += 8 * vectors) {
        __m256 sums[8] = {{0}};
        for (size_t d = 0; d < depth; d++)
#pragma GCC unroll 8
            for (int i = 0; i < 8; i++)
                sums[i] += left[i / vectors * left_pitch + d] * _mm256_loadu_ps(right + d * right_pitch + column + i % vectors * 8);
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) _mm256_storeu_ps(out + i / vectors * out_pitch + column + i % vectors * 8, sums[i]);
    }
}

DL_AVX2 static void dl_attend_avx2(float *queries, int rows, int query_pitch, const float *keys, int pitch,
                              const float *values, int count, float *shares) {
    for (; rows >= DL_BATCH; rows -= DL_BATCH, queries += DL_BATCH * query_pitch) {
        dl_multiply_avx2(DL_BATCH, DL_HEAD, count, queries, query_pitch, keys, pitch, shares, pitch);
        for (int r = 0; r < DL_BATCH; r++) dl_softmax_avx2(shares + r * pitch, count);
        dl_multiply_avx2(DL_BATCH, count, DL_HEAD, shares, pitch, values, DL_HEAD, queries, query_pitch);
    }
    for (; rows; rows--, queries += query_pitch) {
        dl_multiply_avx2(1, DL_HEAD, count, queries, 0, keys, pitch, shares, 0);
        dl_softmax_avx2(shares, count);
        dl_multiply_avx2(1, count, DL_HEAD, shares, 0, values, DL_HEAD, queries, 0);
    }
}
