/* What generated models are made of. All is static, so models link together and pay only for what
 * they use. Nothing here calls libm but for sqrtf, which IEEE 754 defines exactly. */
#ifndef WEARML_KERNELS_H
#define WEARML_KERNELS_H

#include <stdint.h>

#if defined(__GNUC__)
#define WMK_SHARED static __attribute__((noinline, unused)) /* one copy, however often called */
#define WMK_FORGET(pointer) __asm__ volatile("" : "+r"(pointer)) /* what was read through it */
#define WMK_UNROLL _Pragma("GCC unroll 16")
#define wmk_sqrt(x) __builtin_sqrtf(x)
#else
#include <math.h>
#define WMK_SHARED static
#define WMK_FORGET(pointer) (void)0
#define WMK_UNROLL
#define wmk_sqrt(x) sqrtf(x)
#endif

typedef union {
    float value;
    uint32_t bits;
} wmk_word;

static inline uint32_t wmk_bits(float x) {
    wmk_word word;
    word.value = x;
    return word.bits;
}

static inline float wmk_float(uint32_t bits) {
    wmk_word word;
    word.bits = bits;
    return word.value;
}

#define WMK_INFINITY wmk_float(0x7f800000u)
#define WMK_NAN wmk_float(0x7fc00000u)

/* By the bits, so that they survive -ffast-math and need no FPU. */
static inline int wmk_is_nan(float x) { return wmk_bits(x) << 1 > 0xff000000u; }
static inline int wmk_is_finite(float x) { return wmk_bits(x) << 1 < 0xff000000u; }
static inline float wmk_abs(float x) { return wmk_float(wmk_bits(x) & 0x7fffffffu); }

/* NaN passes through each of these. */
static inline float wmk_max(float a, float b) { return a > b || a != a ? a : b; }
static inline float wmk_min(float a, float b) { return a < b || a != a ? a : b; }
static inline float wmk_relu(float x) {
    return wmk_bits(x) - 0x80000000u <= 0x7f800000u ? 0.0f : x;
}
static inline float wmk_leaky(float x, float slope) { return x < 0.0f ? x * slope : x; }
static inline float wmk_square(float x) { return x * x; }

/* For trees. A float's bits are ordered as signed integers above zero, and in reverse as unsigned
 * ones below it, so a branch needs no FPU. A NaN must be a positive one, which is above all. */
#define WMK_AT_MOST_POSITIVE(x, bits) ((int32_t)wmk_bits(x) <= (int32_t)(bits))
#define WMK_AT_MOST_NEGATIVE(x, bits) (wmk_bits(x) >= (bits))
static inline float wmk_positive_nan(float x) { return wmk_is_nan(x) ? WMK_NAN : x; }

static inline float wmk_truncate(float x) {
    return wmk_abs(x) < 8388608.0f ? (float)(int32_t)x : x;
}

/* To the nearest whole number, ties to even. */
static inline float wmk_round(float x) {
    volatile float shifted = wmk_abs(x) + 8388608.0f;
    if (!(shifted < 16777216.0f)) return x;
    return x < 0.0f ? 8388608.0f - shifted : shifted - 8388608.0f;
}

/* Within 2 units in the last place. Results below the normal range are 0. */
WMK_SHARED float wmk_exp(float x) {
    if (!(x > -87.3f)) return x != x ? x : 0.0f;
    if (x > 88.7f) return WMK_INFINITY;
    int32_t twos = (int32_t)(x * 1.44269504f + 127.5f) - 127;
    float r = x - (float)twos * 0.693359375f + (float)twos * 2.12194440e-4f;
    float tail = 1.0f / 120 + r * (1.0f / 720 + r * (1.0f / 5040));
    float power = 1.0f + (r + r * r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * tail))));
    return wmk_float(wmk_bits(power) + ((uint32_t)twos << 23));
}

WMK_SHARED float wmk_log(float x) {
    if (!(x > 0.0f)) return x == 0.0f ? -WMK_INFINITY : WMK_NAN;
    if (!wmk_is_finite(x)) return x;
    int32_t twos = -127;
    if (x < 0x1p-126f) {
        x *= 0x1p23f;
        twos -= 23;
    }
    /* The mantissa is taken between the square roots of a half and of two. */
    uint32_t shifted = wmk_bits(x) + (0x3f800000u - 0x3f3504f3u);
    twos += (int32_t)(shifted >> 23);
    float mantissa = wmk_float((shifted & 0x007fffffu) + 0x3f3504f3u);
    float z = (mantissa - 1.0f) / (mantissa + 1.0f), s = z * z;
    float series = 2.0f * z + z * s * (2.0f / 3 + s * (2.0f / 5 + s * (2.0f / 7 + s * (2.0f / 9))));
    return series - (float)twos * 2.12194440e-4f + (float)twos * 0.693359375f;
}

WMK_SHARED float wmk_pow(float x, float exponent) {
    if (exponent == 0.0f) return 1.0f;
    float size = wmk_exp(exponent * wmk_log(wmk_abs(x)));
    if (!(x < 0.0f)) return size;
    if (wmk_truncate(exponent) != exponent) return WMK_NAN;
    return wmk_truncate(exponent / 2) * 2 == exponent ? size : -size;
}

WMK_SHARED float wmk_sigmoid(float x) { return 1.0f / (1.0f + wmk_exp(-x)); }

WMK_SHARED float wmk_tanh(float x) {
    float s = x * x;
    if (s < 0.04f) return x + x * s * (-1.0f / 3 + s * (2.0f / 15 - s * (17.0f / 315)));
    return 1.0f - 2.0f / (1.0f + wmk_exp(x + x));
}

/* The product of a vector and a matrix. The weights of four outputs are interleaved, so that each
 * input is loaded once for four products; those of any outputs left over follow in plain rows. */
#define WMK_DEFINE_PRODUCT(name, input_type, weight_type, sum_type)                              \
    WMK_SHARED void name(const input_type *x, const weight_type *w, int inputs, int outputs,     \
                         float *y, int y_step) {                                                 \
        const input_type *end = x + inputs;                                                      \
        for (; outputs >= 4; outputs -= 4, y += 4 * y_step) {                                    \
            sum_type a = 0, b = 0, c = 0, d = 0;                                                 \
            for (const input_type *at = x; at != end; at++, w += 4) {                            \
                a += *at * w[0], b += *at * w[1], c += *at * w[2], d += *at * w[3];              \
            }                                                                                    \
            y[0] = (float)a, y[y_step] = (float)b;                                               \
            y[2 * y_step] = (float)c, y[3 * y_step] = (float)d;                                  \
        }                                                                                        \
        for (; outputs > 0; outputs--, y += y_step) {                                            \
            sum_type a = 0;                                                                      \
            for (const input_type *at = x; at != end; at++) a += *at * *w++;                     \
            *y = (float)a;                                                                       \
        }                                                                                        \
    }

WMK_DEFINE_PRODUCT(wmk_product, float, float, float)
WMK_DEFINE_PRODUCT(wmk_product_int8, int16_t, int8_t, int32_t)

/* A window that slides along each of several channels. */
typedef struct {
    int32_t channels, length, width, stride, dilation, left_pad;
} wmk_window;

/* What the window covers at one position, channel by channel, and `pad` beyond the ends. */
#define WMK_DEFINE_PATCH(name, type)                                                             \
    WMK_SHARED void name(const type *x, const wmk_window *window, int position, type pad,        \
                         type *patch) {                                                          \
        const int32_t length = window->length, dilation = window->dilation;                      \
        const int32_t first = position * window->stride - window->left_pad;                      \
        const int32_t end = first + window->width * dilation;                                    \
        for (int32_t left = window->channels; left > 0; left--, x += length) {                   \
            for (int32_t at = first; at < end; at += dilation) {                                 \
                *patch++ = (uint32_t)at < (uint32_t)length ? x[at] : pad;                        \
            }                                                                                    \
        }                                                                                        \
    }

WMK_DEFINE_PATCH(wmk_patch, float)
WMK_DEFINE_PATCH(wmk_patch_int8, int16_t)

/* Along the middle axis of [outer][count][inner]; results are `y_step` apart. */
#define WMK_DEFINE_REDUCE(name, combine)                                                         \
    WMK_SHARED void name(const float *x, int outer, int count, int inner, float *y, int y_step) { \
        for (; outer > 0; outer--, x += count * inner) {                                         \
            for (int i = 0; i < inner; i++, y += y_step) {                                       \
                float result = x[i];                                                             \
                for (int k = 1; k < count; k++) result = combine(result, x[k * inner + i]);      \
                *y = result;                                                                     \
            }                                                                                    \
        }                                                                                        \
    }

static inline float wmk_add(float a, float b) { return a + b; }
WMK_DEFINE_REDUCE(wmk_reduce_sum, wmk_add)
WMK_DEFINE_REDUCE(wmk_reduce_max, wmk_max)
WMK_DEFINE_REDUCE(wmk_reduce_min, wmk_min)

/* Moves an LSTM on by one step. `gates` holds the input, output, forget and cell gates. */
WMK_SHARED void wmk_lstm_cell(float *gates, const float *bias, int units, float *cell,
                              float *hidden) {
    for (int i = 0; i < 4 * units; i++) {
        float sum = gates[i] + bias[i];
        gates[i] = i < 3 * units ? wmk_sigmoid(sum) : wmk_tanh(sum);
    }
    for (int i = 0; i < units; i++) {
        cell[i] = gates[2 * units + i] * cell[i] + gates[i] * gates[3 * units + i];
        hidden[i] = gates[units + i] * wmk_tanh(cell[i]);
    }
}

WMK_SHARED void wmk_copy(const float *from, int count, float *to) {
    while (count-- > 0) *to++ = *from++;
}

#endif
