/* Smooths a PPG or pressure channel, settles which way up it is, and finds its upstrokes. */
#ifndef WM_UPSTROKES_H
#define WM_UPSTROKES_H

#include "grid.h"
#include "landmarks.h"

#define WM_PULSE_RING 512
#define WM_UPSTROKES 16
#define WM_SMOOTHING_HALF 10
#define WM_PULSE_SAMPLE_US (1000000 / WM_PULSE_GRID_HZ)
#define WM_LONGEST_PULSE WM_PULSE_SAMPLES(2.3f)

/* A pulse in the ring. It is open, with a length of 0, until its end is known. */
typedef struct {
    int64_t onset;    /* on the grid */
    int16_t upslope;  /* samples after the onset */
    int16_t length;   /* to the next onset, or to the end of the signal */
    int16_t interval; /* from this upslope to the next; 0 if none followed */
    uint16_t flags;
    int16_t late_us;    /* from `upslope` to the steepest rise, between samples */
    int8_t sign, fresh; /* fresh: no interval leads to it */
    float anchor;       /* to add to the ring for absolute values */
    float asymmetry;    /* how much steeper the rises have been than the falls: up to 1 */
} wm_upstroke;

/* The last of a run of like rises, whether or not they were taken for pulses. */
typedef struct {
    int64_t at;
    float strength, step_s;
    int even; /* how many steps repeated the one before */
} wm_run;

typedef struct {
    wm_grid grid;
    float raw[4 * WM_SMOOTHING_HALF + 2]; /* written twice, so that a window never wraps */
    int raw_at;
    float ring[WM_PULSE_RING];
    int64_t now, started, smoothed, scanned; /* on the grid */
    int running, learning;
    float anchor;
    float asymmetry; /* how much steeper the rises are than the falls: -1 to 1 */
    float levelled;  /* the same without the trend, which wander adds to one of them */
    float lean;      /* how much nearer its troughs than its peaks the signal lies: -1 to 1 */
    int voted;
    wm_polarity polarity;
    int detect_polarity;
    int64_t rising_at, last_at, held_at;
    float rising, previous, trend, level, last_strength, interval_s, held;
    float faint_s; /* the interval before the last pulse, if that was faint */
    wm_run run;
    uint32_t flags;
    /* Upstroke k is found[k % WM_UPSTROKES]. */
    wm_upstroke found[WM_UPSTROKES];
    int64_t count;
} wm_upstrokes;

void wm_upstrokes_init(wm_upstrokes *finder, uint32_t rate_uhz, wm_polarity polarity);

/* Takes the block that its grid has gathered. */
void wm_upstrokes_step(wm_upstrokes *finder);

/* Decides whatever is open, as at the end of the signal. */
void wm_upstrokes_finish(wm_upstrokes *finder);

/* No upslope before this grid sample is still to come. */
int64_t wm_upstrokes_settled(const wm_upstrokes *finder);

static inline float wm_smoothed(const wm_upstrokes *finder, int64_t at)
{
    return finder->ring[(uint32_t)at % WM_PULSE_RING];
}

#endif
