/* Two real 256-point power spectra for the price of one complex transform, as portable C and as AVX2.
 *
 * The transform is laid out as a 16 x 16 square, so that every butterfly runs along a row and the compiler vectorises it.
 * Both forms do the same arithmetic in the same order, without fused multiplies, so they give the same bits. */
#ifndef DIGITLINE_SPECTRA_H
#define DIGITLINE_SPECTRA_H

#include <math.h>
#include <string.h>

#if defined(__GNUC__)
#define DL_INLINE static inline __attribute__((always_inline))
#else
#define DL_INLINE static inline
#endif

typedef struct {
    float real[256], imag[256];
} dl_square;

static const int DL_REVERSED[16] = {0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15};
static dl_square dl_turns;
static float dl_root_real[8], dl_root_imag[8];

static void dl_prepare_spectra(void) {
    const double pi = 3.14159265358979323846;
    for (int k = 0; k < 8; k++) dl_root_real[k] = (float)cos(pi * k / 8), dl_root_imag[k] = (float)-sin(pi * k / 8);
    for (int i = 0; i < 256; i++) {
        const double angle = pi * DL_REVERSED[i / 16] * (i % 16) / 128;
        dl_turns.real[i] = (float)cos(angle), dl_turns.imag[i] = (float)-sin(angle);
    }
}

/* One radix-2 stage down the columns. */
DL_INLINE void dl_stage(dl_square *square, const int half) {
#pragma GCC unroll 8
    for (int pair = 0; pair < 8; pair++) {
        const int top = 16 * (pair / half * 2 * half + pair % half), bottom = top + 16 * half;
        const float root_real = dl_root_real[pair % half * (8 / half)], root_imag = dl_root_imag[pair % half * (8 / half)];
#pragma GCC unroll 1
        for (int i = 0; i < 16; i++) {
            const float real = square->real[top + i] - square->real[bottom + i];
            const float imag = square->imag[top + i] - square->imag[bottom + i];
            square->real[top + i] += square->real[bottom + i];
            square->imag[top + i] += square->imag[bottom + i];
            square->real[bottom + i] = pair % half ? real * root_real - imag * root_imag : real;
            square->imag[bottom + i] = pair % half ? real * root_imag + imag * root_real : imag;
        }
    }
}

/* Sixteen 16-point transforms, which leave the rows in bit-reversed order. */
DL_INLINE void dl_transform_columns(dl_square *square) {
    dl_stage(square, 8), dl_stage(square, 4), dl_stage(square, 2), dl_stage(square, 1);
}

DL_INLINE void dl_first_half(const float *first, const float *second, dl_square *square) {
    memcpy(square->real, first, sizeof square->real);
    memcpy(square->imag, second, sizeof square->imag);
    dl_transform_columns(square);
    for (int i = 0; i < 256; i++) {
        const float real = square->real[i], imag = square->imag[i];
        square->real[i] = real * dl_turns.real[i] - imag * dl_turns.imag[i];
        square->imag[i] = real * dl_turns.imag[i] + imag * dl_turns.real[i];
    }
}

DL_INLINE void dl_second_half(dl_square *square, float *first, float *second) {
    float real[257], imag[257];
    dl_transform_columns(square);
    for (int row = 0; row < 16; row++) {
        memcpy(real + 16 * row, square->real + 16 * DL_REVERSED[row], 16 * sizeof(float));
        memcpy(imag + 16 * row, square->imag + 16 * DL_REVERSED[row], 16 * sizeof(float));
    }
    real[256] = real[0], imag[256] = imag[0];
    for (int i = 0; i < 129; i++) {
        const float a = real[i] + real[256 - i], b = imag[i] - imag[256 - i];
        const float c = imag[i] + imag[256 - i], d = real[i] - real[256 - i];
        first[i] = 0.25f * (a * a + b * b);
        second[i] = 0.25f * (c * c + d * d);
    }
}

/* Replace the first 129 of each signal's 256 samples with its power spectrum. */
static void dl_spectra_portable(float *first, float *second) {
    dl_square square, turned;
    dl_first_half(first, second, &square);
    for (int row = 0; row < 16; row++)
        for (int column = 0; column < 16; column++) {
            turned.real[16 * column + row] = square.real[16 * DL_REVERSED[row] + column];
            turned.imag[16 * column + row] = square.imag[16 * DL_REVERSED[row] + column];
        }
    dl_second_half(&turned, first, second);
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* Rows, taken in bit-reversed order, become columns. */
__attribute__((target("avx2"))) static inline void dl_transpose_avx2(const float *from, float *to) {
    for (int row = 0; row < 16; row += 8)
        for (int column = 0; column < 16; column += 4) {
            __m256 v[4];
            for (int k = 0; k < 4; k++)
                v[k] = _mm256_set_m128(_mm_loadu_ps(from + 16 * DL_REVERSED[row + 4 + k] + column),
                                       _mm_loadu_ps(from + 16 * DL_REVERSED[row + k] + column));
            const __m256 a = _mm256_unpacklo_ps(v[0], v[1]), b = _mm256_unpacklo_ps(v[2], v[3]);
            const __m256 c = _mm256_unpackhi_ps(v[0], v[1]), d = _mm256_unpackhi_ps(v[2], v[3]);
            float *out = to + 16 * column + row;
            _mm256_storeu_ps(out, _mm256_shuffle_ps(a, b, 0x44));
            _mm256_storeu_ps(out + 16, _mm256_shuffle_ps(a, b, 0xEE));
            _mm256_storeu_ps(out + 32, _mm256_shuffle_ps(c, d, 0x44));
            _mm256_storeu_ps(out + 48, _mm256_shuffle_ps(c, d, 0xEE));
        }
}

__attribute__((target("avx2"))) static void dl_spectra_avx2(float *first, float *second) {
    dl_square square __attribute__((aligned(32))), turned __attribute__((aligned(32)));
    dl_first_half(first, second, &square);
    dl_transpose_avx2(square.real, turned.real);
    dl_transpose_avx2(square.imag, turned.imag);
    dl_second_half(&turned, first, second);
}

static inline void dl_spectra(float *first, float *second) {
    (__builtin_cpu_supports("avx2") ? dl_spectra_avx2 : dl_spectra_portable)(first, second);
}
#else
#define dl_spectra dl_spectra_portable
#endif

#endif
