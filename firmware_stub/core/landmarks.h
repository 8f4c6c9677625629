/* The fiducial points and shape indices of one smoothed pulse. */
#ifndef WM_LANDMARKS_H
#define WM_LANDMARKS_H

#include "numeric.h"
#include "wearml.h"

#define WM_PULSE_GRID_HZ 100
#define WM_PULSE_SAMPLES(seconds) ((int)((seconds) * WM_PULSE_GRID_HZ + 0.5f))
/* Samples that a wave holds before its onset and after its end, for derivatives. */
#define WM_WAVE_MARGIN 6

/* An upright pulse on the grid. The others are indices into `y`. */
typedef struct {
    const float *y;
    int onset, upslope, end;
    float period_s; /* as expected, which guides the search; the wave may be cut shorter */
} wm_wave;

/* Writes WM_POINTS positions, in samples; NaN for a point that the wave does not show. */
void wm_find_points(const wm_wave *wave, float *at);

/* Writes WM_POINTS heights and WM_INDICES indices, and returns the amplitude. */
float wm_measure_shape(const wm_wave *wave, const float *at, float *height, float *index);

/* Writes WM_WAVE_SAMPLES samples from `from` to `to`, scaled from 0 to 1. */
void wm_fixed_length(const float *y, float from, float to, float *samples);

/* Between samples, on the parabola through the nearest three. */
float wm_value_at(const float *y, float at);

#endif
