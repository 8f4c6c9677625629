/* Gathers what each channel saw of one heartbeat into one row. */
#ifndef WM_ROWS_H
#define WM_ROWS_H

#include "motion.h"
#include "pairing.h"
#include "pulse.h"

#define WM_PULSE_CHANNELS 3

typedef struct {
    wm_pulse pulse;
    wm_pairing pairing;
    wm_channel channel;
    int placed;       /* its next pulse has been given a heartbeat, */
    int64_t heart_us; /* at this time */
    int ended;
} wm_site;

/* A mean of recent values that a single outlier barely moves. */
typedef struct {
    float mean;
    int count, outliers;
} wm_steady;

typedef struct {
    wm_ecg *ecg; /* NULL when not in use, as is `motion` */
    wm_motion *motion;
    wm_site *sites[WM_PULSE_CHANNELS]; /* the first gives the row its points */
    int site_count, ecg_ended;
    int64_t r_peaks_taken, now_us;
    wm_steady interval_s, pat_ms, pat_upslope_ms, ptt_ms;
} wm_rows;

/* Writes the next row and returns 1, if every channel has had its say on it. */
int wm_next_row(wm_rows *rows, wm_beat *beat);

#endif
