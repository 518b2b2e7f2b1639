/* For test_kernels.py. It runs every kernel on seeded values, and prints each result as a line of numbers.
 * The first line has the number of the kernels in use: the best, or the portable ones if there is any argument. */
#include <stdio.h>
#include <stdlib.h>

#include "whisper/transformer.h"

static int kernels;

static float *made(int count, float size) {
    static uint32_t state = 1;
    float *values = malloc(count * sizeof(float));
    for (int i = 0; i < count; i++) state = state * 1664525 + 1013904223, values[i] = size * ((int)(state >> 20) - 2048) / 2048;
    return values;
}

static void show(const char *name, const float *values, int count) {
    printf("%s", name);
    for (int i = 0; i < count; i++) printf(" %.9g", values[i]);
    puts("");
}

/* Whole inputs from 0 to 127 are their own levels, so every CPU must get the same bits. */
static void dense(int taps, int width, int outputs, int rows, float size) {
    const int inputs = taps * width;
    const float *drawn = made(inputs * outputs, size);
    int8_t *weights = malloc(inputs * outputs);
    float *ones = made(outputs, 0), *zeros = made(outputs, 0), *out = made(rows * outputs, 0);
    for (int o = 0; o < outputs; ones[o++] = 1)
        for (int i = 0; i < inputs; i++) {
            const int lane = o % DL_OUTPUT_STEP, packed = (o - lane) * inputs + i / 4 * 4 * DL_OUTPUT_STEP + 4 * lane + i % 4;
            weights[kernels ? packed : o * inputs + i] = DL_MAX(DL_MIN(drawn[o * inputs + i], DL_WEIGHT_LIMIT), -DL_WEIGHT_LIMIT);
        }
    dl_batch batch;
    for (int r = 0; r < rows; r++) {
        const float *row[4];
        for (int t = 0; t < taps; t++) {
            float *tap = made(width + 2, size);
            for (int i = 0; i < width; i++) tap[i] = (int)DL_MIN(fabsf(tap[i]), DL_INPUT_LEVELS);
            if (t == taps - 1) tap[r] = 0, tap[width - 1] = DL_INPUT_LEVELS;
            dl_make_tap(tap, width, tap, kernels), row[t] = tap;
        }
        dl_fill_row(&batch, r, row, taps, width, kernels);
    }
    dl_apply(&(dl_dense){inputs, outputs, weights, ones, zeros, zeros, 0}, &batch, rows, -9e4f, 9e4f, out, kernels);
    show("exact", out, rows * outputs);
}

int main(int arguments, char **_) {
    printf("%d\n", kernels = arguments > 1 ? DL_KERNELS_PORTABLE : dl_best_kernels());
    for (int rows = 1; rows <= DL_BATCH; rows++)
        dense(1, 8, 32, rows, 60), dense(3, 40, 96, rows, 20), dense(1, 512, 64, rows, 20), dense(4, 1024, 32, rows, 1e4f);

    const dl_steps steps = dl_steps_for(kernels);
    float *out = made(512, 9), *large = made(512, 9), *small = made(1024, 1);
    steps.gelu(out, 512), show("gelu", out, 512);
    steps.rotate(large, 128, out), show("rotate", out, 128);
    steps.normalise(large, 512, small, out), show("normalise", out, 512);
    dl_gaussians(small, 3, 13, small + 999, out, kernels), show("gaussians", out, 3 * DL_LANES);
    for (int rows = 1, count = 1; rows <= 13; rows += 2, count += 3 * rows) {
        dl_memory memory = {(int16_t *)made(2 * DL_HEAD * dl_padded(count), 1)};
        float *queries = made(rows * 2 * DL_HEAD, 2);
        dl_remember(&steps, &memory, made(count * 4 * DL_HEAD, 1), 4 * DL_HEAD, 2 * DL_HEAD, count);
        dl_attend(&steps, &memory, queries, 2 * DL_HEAD, 2 * DL_HEAD, rows);
        show("attend", queries, rows * 2 * DL_HEAD);
    }
}
