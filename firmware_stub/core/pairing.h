/* Which R peak a pulse belongs to, even when its channel is delayed by more than a beat. */
#ifndef WM_PAIRING_H
#define WM_PAIRING_H

#include "ecg.h"

#define WM_LAGS 24

typedef struct {
    float lag_s;            /* R peak to upslope */
    float support[WM_LAGS]; /* how well the two interval sequences match at each trial lag */
    int agreed, missed;
    int offset; /* as last established */
    float first_lag_s, first_interval_s, interval_s;
    int64_t last_us;
} wm_pairing;

void wm_pairing_init(wm_pairing *pairing);

/* Learns from a pulse, and returns the time of its heartbeat: its R peak's, or else an estimate. */
int64_t wm_pair(wm_pairing *pairing, const wm_ecg *ecg, int64_t upslope_us);

/* The longest that a pulse yet to come could lag its heartbeat. */
float wm_longest_lag_s(const wm_pairing *pairing);

/* WM_FLAG_CLOCK_OFFSET, WM_FLAG_CLOCK_DRIFT, or WM_FLAG_INCOMPLETE while an odd lag is unproven. */
uint32_t wm_pairing_flags(const wm_pairing *pairing);

/* The delay whose correction would give a typical arrival time. */
float wm_clock_offset_ms(const wm_pairing *pairing);

#endif
