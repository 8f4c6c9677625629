#include "ensemble.h"

#define SAMPLES WM_PULSE_SAMPLES
#define REMEMBERED_BEATS 8
#define LAST (WM_ENSEMBLE_SAMPLES - 1 - WM_WAVE_MARGIN)

void wm_align(const wm_wave *wave, const float *at, float amplitude, float *aligned)
{
    const float base = wm_value_at(wave->y, at[WM_ONSET]), scale = 1.0f / amplitude;
    /* The margin before the onset is kept: a bend made up there would distort the a wave. */
    const float first = (float)(wave->onset - WM_WAVE_MARGIN + 1);
    for (int i = 0; i < WM_ENSEMBLE_SAMPLES; i++) {
        const float from = wm_max(at[WM_UPSLOPE] + (float)(i - WM_ENSEMBLE_UPSLOPE), first);
        aligned[i] = from < (float)wave->end ? (wm_value_at(wave->y, from) - base) * scale : 0.0f;
    }
}

float wm_ensemble_distance(const wm_ensemble *ensemble, const float *aligned, float period_s)
{
    const int from = WM_ENSEMBLE_UPSLOPE - SAMPLES(0.08f);
    const int count = SAMPLES(wm_clamp(wm_min(period_s, ensemble->period_s), 0.2f, 0.8f));
    float sum = 0.0f;
    for (int i = from; i < from + count; i++) {
        sum += (aligned[i] - ensemble->y[i]) * (aligned[i] - ensemble->y[i]);
    }
    return wm_sqrt(sum / (float)count);
}

void wm_ensemble_add(wm_ensemble *ensemble, const float *aligned, float period_s)
{
    ensemble->beats = wm_min_int(ensemble->beats + 1, REMEMBERED_BEATS);
    const float weight = 1.0f / (float)ensemble->beats;
    for (int i = 0; i < WM_ENSEMBLE_SAMPLES; i++) {
        const float mean = ensemble->y[i] + weight * (aligned[i] - ensemble->y[i]);
        /* Left to decay, the tail would end in slow denormal numbers. */
        ensemble->y[i] = wm_abs(mean) < 1e-9f ? 0.0f : mean;
    }
    ensemble->period_s += weight * (period_s - ensemble->period_s);
}

void wm_ensemble_features(const wm_ensemble *ensemble, float *features)
{
    if (ensemble->beats == 0) {
        return;
    }
    const float *y = ensemble->y, period = ensemble->period_s * WM_PULSE_GRID_HZ;
    int onset = WM_ENSEMBLE_UPSLOPE - 1;
    while (onset > WM_WAVE_MARGIN && y[onset - 1] < y[onset]) {
        onset--;
    }
    const int end = wm_min_int(wm_max_int(onset + (int)period, WM_ENSEMBLE_UPSLOPE + 2), LAST);
    const wm_wave wave = {y, onset, WM_ENSEMBLE_UPSLOPE, end, ensemble->period_s};
    float at[WM_POINTS], height[WM_POINTS];
    wm_find_points(&wave, at);
    const float amplitude = wm_measure_shape(&wave, at, height, features + WM_FEATURE_INDICES);
    const float base = wm_value_at(y, at[WM_ONSET]);
    int sample = WM_ENSEMBLE_UPSLOPE - SAMPLES(0.04f);
    for (int level = 0; level < WM_FEATURE_WAVE - WM_FEATURE_LEVELS; level++) {
        features[WM_FEATURE_LEVELS + level] = (y[sample] - base) / amplitude;
        sample += level < 6 ? SAMPLES(0.02f) : SAMPLES(0.03f);
    }
    /* From the foot, which noise moves far less than it does the onset. */
    const float from = wm_max(at[WM_FOOT] - 0.03f * WM_PULSE_GRID_HZ, 1.0f);
    wm_fixed_length(y, from, wm_min(from + period, LAST), features + WM_FEATURE_WAVE);
}
