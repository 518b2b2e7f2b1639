/* The sums of kernels.h for Arm's dot-product instructions. The compiler's own NEON serves for all the rest. */
#include <arm_neon.h>

#define DL_KERNEL_NAMES "portable neon"
enum { DL_KERNELS_NEON = 1 };

#ifdef __ARM_FEATURE_DOTPROD
#define DL_NEON
static inline int dl_best_kernels(void) { return DL_KERNELS_NEON; }
#else
#include <sys/auxv.h>
#ifdef __clang__
#define DL_NEON __attribute__((target("dotprod")))
#else
#define DL_NEON __attribute__((target("arch=armv8.2-a+dotprod")))
#endif
static inline int dl_best_kernels(void) { return getauxval(AT_HWCAP) & HWCAP_ASIMDDP ? DL_KERNELS_NEON : DL_KERNELS_PORTABLE; }
#endif

/* Half a block of outputs at a time, with `count` a constant, so that the sums stay in registers. */
DL_NEON static inline __attribute__((always_inline)) void dl_rows_neon(const dl_dense *layer, const int8_t *levels,
                                                                       const int count, float *out) {
    const int inputs = layer->inputs;
    for (int o = 0; o < layer->outputs; o += DL_OUTPUT_STEP / 2) {
        const int8_t *weights = layer->weights + (size_t)(o - o % DL_OUTPUT_STEP) * inputs + 4 * (o % DL_OUTPUT_STEP);
        int32x4_t total[DL_BATCH][4];
        for (int r = 0; r < count; r++)
            for (int k = 0; k < 4; k++) total[r][k] = vdupq_n_s32(0);
        for (int i = 0; i < inputs; i += 8, weights += 8 * DL_OUTPUT_STEP)
#pragma GCC unroll 4
            for (int k = 0; k < 4; k++) {
                const int8x16_t one = vld1q_s8(weights + 16 * k), other = vld1q_s8(weights + 4 * DL_OUTPUT_STEP + 16 * k);
#pragma GCC unroll 4
                for (int r = 0; r < count; r++) {
                    const int8x8_t quads = vld1_s8(levels + r * inputs + i);
                    total[r][k] = vdotq_lane_s32(vdotq_lane_s32(total[r][k], one, quads, 0), other, quads, 1);
                }
            }
        for (int r = 0; r < count; r++)
            for (int k = 0; k < 4; k++) vst1q_f32(out + r * layer->outputs + o + 4 * k, vcvtq_f32_s32(total[r][k]));
    }
}

DL_NEON static void dl_sums_neon(const dl_dense *layer, const int8_t *levels, int count, float *out) {
    if (count == 1) dl_rows_neon(layer, levels, 1, out);
    else if (count == 2) dl_rows_neon(layer, levels, 2, out);
    else if (count == 3) dl_rows_neon(layer, levels, 3, out);
    else dl_rows_neon(layer, levels, DL_BATCH, out);
}
