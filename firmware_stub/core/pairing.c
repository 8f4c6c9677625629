#include "pairing.h"

#ifndef WM_NO_ECG

/* From the R peak to the steepest rise, anywhere from the aorta to the toe. */
#define SHORTEST_LAG_S 0.06f
#define TYPICAL_LAG_S 0.26f
#define LONGEST_LAG_S 0.5f

#define FIRST_TRIAL_S (-0.3f)
#define TRIAL_STEP_S 0.1f
#define WINDOW_S 0.17f
#define BEATS_TO_AGREE 3
#define BEATS_TO_SETTLE 12
#define MISSES_TO_DOUBT 4
#define MEMORY 0.985f
#define LEAD_TO_SWITCH 3.0f

void wm_pairing_init(wm_pairing *pairing)
{
    wm_clear(pairing, sizeof *pairing);
    pairing->lag_s = TYPICAL_LAG_S;
    pairing->first_lag_s = pairing->interval_s = WM_NAN;
}

static int is_physiological(float lag_s)
{
    return lag_s >= SHORTEST_LAG_S && lag_s <= LONGEST_LAG_S;
}

static int trial_of(float lag_s)
{
    return (int)wm_clamp((lag_s - FIRST_TRIAL_S) / TRIAL_STEP_S + 0.5f, 0.0f, WM_LAGS - 1);
}

/* The R peaks that a pulse could belong to, newest first. */
typedef struct {
    const wm_r_peak *peak[WM_R_PEAKS];
    float lag_s[WM_R_PEAKS];
    int count;
} candidates;

static void gather(const wm_ecg *ecg, int64_t upslope_us, candidates *near)
{
    near->count = 0;
    for (int back = 1; back <= WM_R_PEAKS && back <= ecg->count; back++) {
        const wm_r_peak *peak = wm_ecg_peak(ecg, ecg->count - back);
        const float lag_s = wm_seconds(upslope_us, peak->time_us);
        if (lag_s > FIRST_TRIAL_S + WM_LAGS * TRIAL_STEP_S) {
            break;
        }
        near->peak[near->count] = peak;
        near->lag_s[near->count++] = lag_s;
    }
}

/* A pulse repeats the interval of its own R peak, and of the others only by chance. */
static void weigh_lags(wm_pairing *pairing, const candidates *near, float interval_s)
{
    for (int trial = 0; trial < WM_LAGS; trial++) {
        pairing->support[trial] = MEMORY * pairing->support[trial] + 1e-6f;
    }
    for (int i = 0; i < near->count; i++) {
        const float error = wm_abs(near->peak[i]->interval_s - interval_s) * (1.0f / 0.01f);
        const float position = (near->lag_s[i] - FIRST_TRIAL_S) / TRIAL_STEP_S;
        if (error < 20.0f && position >= 0.0f && position < WM_LAGS - 1) {
            pairing->support[(int)position] += 1.0f / (1.0f + error);
            pairing->support[(int)position + 1] += 1.0f / (1.0f + error);
        }
    }
}

static void switch_to_best_lag(wm_pairing *pairing)
{
    int best = 0;
    for (int trial = 1; trial < WM_LAGS; trial++) {
        best = pairing->support[trial] > pairing->support[best] ? trial : best;
    }
    /* Two neighbours share each vote, so the lag lies towards the better supported one. */
    const float left = best > 0 ? pairing->support[best - 1] : 0.0f;
    const float right = best < WM_LAGS - 1 ? pairing->support[best + 1] : 0.0f;
    const float shift = 0.5f * (right - left) / pairing->support[best];
    const float lag_s = FIRST_TRIAL_S + TRIAL_STEP_S * ((float)best + shift);
    const float lead = pairing->support[best] - pairing->support[trial_of(pairing->lag_s)];
    const int welcome = is_physiological(lag_s) && !is_physiological(pairing->lag_s);
    if (lead > (welcome ? 0.5f : 1.0f) * LEAD_TO_SWITCH && wm_abs(lag_s - pairing->lag_s) > WINDOW_S) {
        pairing->lag_s = lag_s;
        pairing->agreed = BEATS_TO_AGREE;
        pairing->missed = 0;
        pairing->first_lag_s = WM_NAN;
    }
}

/* Until a lag is established, a pulse goes with the last R peak that could have caused it. */
static int acquire(wm_pairing *pairing, const candidates *near)
{
    for (int i = 0; i < near->count; i++) {
        const float lag_s = near->lag_s[i];
        if (lag_s >= SHORTEST_LAG_S && lag_s < 1.5f) {
            pairing->agreed = wm_abs(lag_s - pairing->lag_s) < 0.04f ? pairing->agreed + 1 : 1;
            pairing->lag_s = lag_s;
            return i;
        }
    }
    return -1;
}

static int track(wm_pairing *pairing, const candidates *near)
{
    int best = -1;
    float error_s = WINDOW_S;
    for (int i = 0; i < near->count; i++) {
        if (wm_abs(near->lag_s[i] - pairing->lag_s) < wm_abs(error_s)) {
            best = i, error_s = near->lag_s[i] - pairing->lag_s;
        }
    }
    if (best >= 0) {
        pairing->lag_s += 0.15f * wm_clamp(error_s, -0.04f, 0.04f);
        pairing->agreed = wm_min_int(pairing->agreed + 1, BEATS_TO_SETTLE);
        pairing->missed = 0;
    } else if (near->count > 0 && ++pairing->missed >= MISSES_TO_DOUBT) {
        pairing->agreed = pairing->missed = 0;
    }
    return best;
}

int64_t wm_pair(wm_pairing *pairing, const wm_ecg *ecg, int64_t upslope_us)
{
    candidates near;
    gather(ecg, upslope_us, &near);
    weigh_lags(pairing, &near, wm_seconds(upslope_us, pairing->last_us));
    pairing->last_us = upslope_us;
    switch_to_best_lag(pairing);
    const int own = (pairing->agreed < BEATS_TO_AGREE ? acquire : track)(pairing, &near);
    if (own < 0) {
        return upslope_us - wm_microseconds(pairing->lag_s);
    }
    if (wm_known(near.peak[own]->interval_s)) {
        wm_follow(&pairing->interval_s, wm_min(near.peak[own]->interval_s, 2.0f), 0.1f);
    }
    if (pairing->agreed >= BEATS_TO_AGREE) {
        pairing->offset = !is_physiological(pairing->lag_s);
    }
    if (pairing->agreed == BEATS_TO_SETTLE && !wm_known(pairing->first_lag_s)) {
        pairing->first_lag_s = pairing->lag_s;
        pairing->first_interval_s = pairing->interval_s;
    }
    return near.peak[own]->time_us;
}

float wm_longest_lag_s(const wm_pairing *pairing)
{
    return pairing->agreed < BEATS_TO_AGREE ? wm_max(pairing->lag_s + WINDOW_S, 1.0f)
                                            : pairing->lag_s + WINDOW_S;
}

uint32_t wm_pairing_flags(const wm_pairing *pairing)
{
    /* Effort shortens both arrival time and interval; a clock moves the one without the other. */
    const float allowed_s = 0.08f + 0.25f * wm_abs(pairing->interval_s - pairing->first_interval_s);
    const int drifted = pairing->agreed >= BEATS_TO_AGREE &&
                        wm_abs(pairing->lag_s - pairing->first_lag_s) > allowed_s;
    const uint32_t odd = is_physiological(pairing->lag_s) ? 0 : WM_FLAG_INCOMPLETE;
    return (pairing->offset ? WM_FLAG_CLOCK_OFFSET : odd) | (drifted ? WM_FLAG_CLOCK_DRIFT : 0);
}

float wm_clock_offset_ms(const wm_pairing *pairing)
{
    return 1000.0f * (pairing->lag_s - TYPICAL_LAG_S);
}

#else
typedef int wm_pairing_is_left_out; /* C forbids an empty file */
#endif
