/* The steps of transformer.h for AVX2. */

DL_AVX2 static inline float dl_total(__m256 v) {
    v += _mm256_permute2f128_ps(v, v, 1);
    v += _mm256_permute_ps(v, 0x4E);
    return v[0] + v[1];
}

DL_AVX2 static inline __m256 dl_exp2_avx2(__m256 power) {
    power = _mm256_max_ps(power, _mm256_set1_ps(-80));
    const __m256 shifted = power + 12582912.0f, r = power - (shifted - 12582912.0f); /* its lowest bits are the whole part */
    return (__m256)_mm256_add_epi32((__m256i)DL_EXP2_NEAR_0(r), _mm256_slli_epi32((__m256i)shifted, 23));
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
        _mm256_storeu_ps(values + i, x / (1.0f + dl_exp2_avx2(_mm256_min_ps(DL_GELU_POWER(x), _mm256_set1_ps(80)))));
    }
}

DL_AVX2 static inline void dl_store_narrow(int16_t *out, __m256 one, __m256 other) {
    const __m256i both = _mm256_packs_epi32(_mm256_cvtps_epi32(one), _mm256_cvtps_epi32(other));
    _mm256_storeu_si256((__m256i *)out, _mm256_permute4x64_epi64(both, 0xD8));
}

DL_AVX2 static void dl_share_avx2(float *row, int count, int16_t *shares) {
    for (; count % DL_PANEL; count++) row[count] = -1e30f;
    __m256 most = _mm256_loadu_ps(row), sum = {0};
    for (int i = 0; i < count; i += 16)
        most = _mm256_max_ps(most, _mm256_max_ps(_mm256_loadu_ps(row + i), _mm256_loadu_ps(row + i + 8)));
    const __m256 shift = dl_spread_max(most) * (0.125f * DL_LOG2_E);
    for (int i = 0; i < count; i += 8) {
        const __m256 odds = dl_exp2_avx2(_mm256_loadu_ps(row + i) * (0.125f * DL_LOG2_E) - shift);
        _mm256_storeu_ps(row + i, odds), sum += odds;
    }
    const float factor = DL_LONGEST / dl_total(sum);
    for (int i = 0; i < count; i += 16)
        dl_store_narrow(shares + i, _mm256_loadu_ps(row + i) * factor, _mm256_loadu_ps(row + i + 8) * factor);
}

DL_AVX2 static void dl_narrow_avx2(const float *in, float factor, int16_t *out) {
    for (int i = 0; i < DL_HEAD; i += 16)
        dl_store_narrow(out + i, _mm256_loadu_ps(in + i) * factor, _mm256_loadu_ps(in + i + 8) * factor);
}

/* `rows` must be a constant, so that the sums stay in registers. */
DL_AVX2 static inline __attribute__((always_inline)) void dl_panels_avx2(const int16_t *left, const int rows, size_t depth,
                                                                         const __m256i *right, int columns,
                                                                         const float *steps, float *out, size_t pitch) {
    for (int column = 0; column < columns; column += DL_PANEL) {
        __v8si sums[DL_BATCH][2] = {{{0}}};
#pragma GCC unroll 4
        for (size_t d = 0; d < depth; d += 2, right += 2) {
            __m256i one = _mm256_loadu_si256(right), other = _mm256_loadu_si256(right + 1);
            __asm__("" : "+x"(one), "+x"(other)); /* or the compiler loads them again for each row */
            for (int r = 0; r < rows; r++) {
                int32_t both;
                memcpy(&both, left + r * depth + d, sizeof both);
                const __m256i pair = _mm256_set1_epi32(both);
                sums[r][0] += (__v8si)_mm256_madd_epi16(pair, one), sums[r][1] += (__v8si)_mm256_madd_epi16(pair, other);
                __asm__ volatile("" : "+x"(sums[r][0]), "+x"(sums[r][1])); /* or it reorders the sums, and spills */
            }
        }
        for (int r = 0; r < rows; r++)
            for (int k = 0; k < 2; k++)
                _mm256_storeu_ps(out + r * pitch + column + 8 * k, _mm256_cvtepi32_ps((__m256i)sums[r][k]) * steps[r]);
    }
}

DL_AVX2 static void dl_multiply_avx2(const int16_t *left, int rows, int depth, const int16_t *panels, int columns,
                                     const float *steps, float *out, size_t pitch) {
    const __m256i *right = (const __m256i *)panels;
    if (rows == DL_BATCH) return dl_panels_avx2(left, DL_BATCH, depth, right, columns, steps, out, pitch);
    for (int r = 0; r < rows; r++) dl_panels_avx2(left + r * depth, 1, depth, right, columns, steps + r, out + r * pitch, 0);
}
