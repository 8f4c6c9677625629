#include "rows.h"

#ifdef WM_NO_ECG
#define HAS_ECG(rows) 0
#else
#define HAS_ECG(rows) ((rows)->ecg != NULL)
#endif

#define NEVER ((int64_t)1 << 62)
#define SAME_BEAT_US 130000 /* half the shortest interval */
#define SAME_BEAT_BY_PULSE_US 220000
#define SHORTEST_INTERVAL_S 0.2f
#define STEADY_BEATS 8
#define IRREGULAR_SHARE 0.25f
#define LOST (WM_FLAG_GAP | WM_FLAG_FLAT)
#define POOR (WM_FLAG_CLIPPED | WM_FLAG_NOISY | WM_FLAG_MOTION | WM_FLAG_INCOMPLETE)

static int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }

/* Values further than `tolerance` from the mean count only when they keep coming. */
static void steady_add(wm_steady *steady, float value, float tolerance)
{
    if (!wm_known(value)) {
        return;
    }
    if (steady->count > 0 && wm_abs(value - steady->mean) > tolerance) {
        if (++steady->outliers < wm_min_int(steady->count, 4)) {
            return;
        }
        steady->count = 0;
    }
    steady->outliers = 0;
    steady->count = wm_min_int(steady->count + 1, STEADY_BEATS);
    steady->mean += (value - steady->mean) / (float)steady->count;
}

static float steady_mean(const wm_steady *steady) { return steady->count ? steady->mean : WM_NAN; }

static int64_t ecg_settled_us(const wm_rows *rows)
{
    return HAS_ECG(rows) && !rows->ecg_ended ? wm_ecg_settled_us(rows->ecg) : NEVER;
}

static const wm_r_peak *next_r_peak(wm_rows *rows)
{
    if (!HAS_ECG(rows) || rows->r_peaks_taken == rows->ecg->count) {
        return NULL;
    }
    if (rows->r_peaks_taken < rows->ecg->count - WM_R_PEAKS) {
        rows->r_peaks_taken = rows->ecg->count - WM_R_PEAKS;
    }
    return wm_ecg_peak(rows->ecg, rows->r_peaks_taken);
}

/* Gives a site's next pulse its heartbeat. Returns the earliest that an unplaced one could have. */
static int64_t place(wm_rows *rows, wm_site *site)
{
    if (site->placed) {
        return NEVER;
    }
    const wm_upstroke *next = wm_pulse_next(&site->pulse);
    const int64_t upslope_us = wm_pulse_next_us(&site->pulse);
    const int64_t by_lag_us = upslope_us - wm_microseconds(site->pairing.lag_s);
    if (next && next->length &&
        (ecg_settled_us(rows) > earlier(upslope_us, by_lag_us + 2 * SAME_BEAT_US) ||
         wm_pulse_is_urgent(&site->pulse))) {
        site->placed = 1;
        const int trusted = site->pulse.trust > 0.4f || site->pulse.taken == 0;
        site->heart_us =
            HAS_ECG(rows) ? wm_pair(&site->pairing, rows->ecg, upslope_us, trusted) : by_lag_us;
        return NEVER;
    }
    if (site->ended && !next) {
        return NEVER;
    }
    return HAS_ECG(rows) ? upslope_us - wm_microseconds(wm_longest_lag_s(&site->pairing))
                         : by_lag_us - SAME_BEAT_BY_PULSE_US;
}

/* Whether the earliest heartbeat that any channel holds can still gain from another. */
static int find_ready_beat(wm_rows *rows, int64_t *heart_us)
{
    const wm_r_peak *r_peak = next_r_peak(rows);
    int64_t open_us = r_peak ? NEVER : ecg_settled_us(rows);
    int urgent = r_peak && rows->ecg->count - rows->r_peaks_taken > WM_R_PEAKS - 4;
    *heart_us = r_peak ? r_peak->time_us : NEVER;
    for (int i = 0; i < rows->site_count; i++) {
        wm_site *site = rows->sites[i];
        open_us = earlier(open_us, place(rows, site));
        if (site->placed) {
            *heart_us = earlier(*heart_us, site->heart_us);
            urgent |= wm_pulse_is_urgent(&site->pulse);
        }
    }
    return *heart_us != NEVER && (*heart_us < open_us || urgent);
}

static void blank(wm_beat *beat)
{
    beat->r_peak_s = WM_NAN;
    wm_fill(beat->point_s, WM_POINTS, WM_NAN);
    wm_fill(beat->height, WM_POINTS, WM_NAN);
    wm_fill(beat->index, WM_INDICES, WM_NAN);
    wm_fill(beat->wave, WM_WAVE_SAMPLES, WM_NAN);
    wm_fill(beat->features, WM_FEATURES, WM_NAN);
    beat->value[WM_AMPLITUDE] = WM_NAN;
}

/* What the channels say of one heartbeat. */
typedef struct {
    const wm_r_peak *r_peak;
    int seen[WM_PULSE_CHANNELS];
    wm_pulse_summary pulse[WM_PULSE_CHANNELS];
    float foot_s[WM_PULSE_CHANNELS]; /* from its own upslope */
} sighting;

static void collect(wm_rows *rows, int64_t heart_us, wm_beat *beat, sighting *seen)
{
    const wm_r_peak *r_peak = next_r_peak(rows);
    seen->r_peak = r_peak && r_peak->time_us < heart_us + SAME_BEAT_US ? r_peak : NULL;
    rows->r_peaks_taken += seen->r_peak != NULL;
    const int64_t until_us = heart_us + (HAS_ECG(rows) ? SAME_BEAT_US : SAME_BEAT_BY_PULSE_US);
    blank(beat);
    /* The first site goes last, since each one is measured in the row's own memory. */
    for (int i = rows->site_count - 1; i >= 0; i--) {
        wm_site *site = rows->sites[i];
        seen->seen[i] = site->placed && site->heart_us < until_us;
        if (seen->seen[i]) {
            site->placed = 0;
            seen->pulse[i] = wm_pulse_measure(&site->pulse, beat);
            seen->foot_s[i] = beat->point_s[WM_FOOT];
        }
        if (seen->seen[i] && i > 0) {
            blank(beat);
        }
    }
}

static void add_r_peak(wm_rows *rows, const sighting *seen, wm_beat *beat)
{
    if (seen->r_peak) {
        beat->r_peak_s = 0.0f;
        beat->flags |= seen->r_peak->flags;
        beat->value[WM_QUALITY] = 0.01f * (float)seen->r_peak->quality_percent;
    } else {
        const wm_r_peak *next = next_r_peak(rows);
        beat->flags |= WM_FLAG_NO_R_PEAK | ((next ? next->flags : rows->ecg->flags) & LOST);
    }
}

static void add_first_site(const wm_rows *rows, const sighting *seen, wm_beat *beat)
{
    wm_site *site = rows->sites[0];
    const uint32_t timing = HAS_ECG(rows) ? wm_pairing_flags(&site->pairing) : 0;
    beat->flags |= timing & (seen->seen[0] && seen->r_peak ? ~0u : ~(uint32_t)WM_FLAG_INCOMPLETE);
    if (HAS_ECG(rows) && timing & (WM_FLAG_CLOCK_OFFSET | WM_FLAG_CLOCK_DRIFT)) {
        beat->value[WM_CLOCK_OFFSET_MS] = wm_clock_offset_ms(&site->pairing);
    }
    if (!seen->seen[0]) {
        const wm_upstroke *next = wm_pulse_next(&site->pulse);
        const uint32_t cause = (next ? next->flags : site->pulse.upstrokes.flags) & LOST;
        /* An arterial line is often absent, which says nothing against the ECG's beats. */
        beat->flags |= WM_FLAG_NO_PULSE | (site->channel == WM_PRESSURE ? 0 : cause);
        return;
    }
    const float upslope_s = wm_seconds(seen->pulse[0].upslope_us, beat->time_us);
    for (int point = 0; point < WM_POINTS; point++) {
        beat->point_s[point] += upslope_s;
    }
    beat->flags |= seen->pulse[0].flags;
    beat->value[WM_QUALITY] = wm_min(beat->value[WM_QUALITY], seen->pulse[0].quality);
    if (seen->r_peak && !(timing & (WM_FLAG_CLOCK_OFFSET | WM_FLAG_INCOMPLETE))) {
        beat->value[WM_PAT_MS] = 1000.0f * beat->point_s[WM_FOOT];
    }
}

static void add_site(wm_rows *rows, const sighting *seen, int i, wm_beat *beat)
{
    const wm_pulse_summary *pulse = &seen->pulse[i];
    if (rows->sites[i]->channel == WM_PRESSURE) {
        beat->value[WM_PRESSURE_SYS_MMHG] = pulse->highest;
        beat->value[WM_PRESSURE_DIA_MMHG] = pulse->lowest;
        beat->value[WM_PRESSURE_MEAN_MMHG] = pulse->mean;
    }
    if (i == 0 || !seen->seen[0]) {
        return;
    }
    const float apart_s = wm_seconds(pulse->upslope_us, seen->pulse[0].upslope_us);
    if (rows->sites[i]->channel == WM_PPG2 && !(pulse->flags & WM_FLAG_NOISY)) {
        beat->value[WM_PTT_MS] = 1000.0f * (seen->foot_s[0] - seen->foot_s[i] - apart_s);
    }
    if (!HAS_ECG(rows)) {
        wm_follow(&rows->sites[i]->pairing.lag_s, rows->sites[0]->pairing.lag_s + apart_s, 0.2f);
    }
}

static void add_rate(wm_rows *rows, const sighting *seen, const wm_pulse_summary *pulse,
                     wm_beat *beat)
{
    float interval_s = seen->r_peak ? seen->r_peak->interval_s : pulse ? pulse->interval_s : WM_NAN;
    if (interval_s < SHORTEST_INTERVAL_S) {
        interval_s = WM_NAN;
        beat->flags |= WM_FLAG_NOISY;
    }
    beat->value[WM_HR_BPM] = 60.0f / interval_s;
    if (rows->interval_s.count > 1 &&
        wm_abs(interval_s / rows->interval_s.mean - 1.0f) > IRREGULAR_SHARE) {
        beat->flags |= WM_FLAG_IRREGULAR;
    }
    /* The first pulse has no interval before it, but its own length is as good. */
    interval_s = !wm_known(interval_s) && pulse ? pulse->period_s : interval_s;
    if (rows->interval_s.count == 0 || !(beat->flags & (WM_FLAG_NOISY | WM_FLAG_MOTION))) {
        steady_add(&rows->interval_s, interval_s, 0.5f * rows->interval_s.mean);
    }
    beat->features[WM_FEATURE_HR_BPM] = 60.0f / steady_mean(&rows->interval_s);
}

static void add_timing_features(wm_rows *rows, wm_beat *beat)
{
    const float pat_ms = beat->value[WM_PAT_MS];
    if (!(beat->flags & (POOR | WM_FLAG_IRREGULAR))) {
        const float rise_ms = 1000.0f * (beat->point_s[WM_UPSLOPE] - beat->point_s[WM_FOOT]);
        steady_add(&rows->pat_ms, pat_ms, 40.0f);
        steady_add(&rows->pat_upslope_ms, pat_ms + rise_ms, 40.0f);
        steady_add(&rows->ptt_ms, beat->value[WM_PTT_MS], 40.0f);
    }
    if (wm_known(pat_ms)) {
        beat->features[WM_FEATURE_PAT_MS] = steady_mean(&rows->pat_ms);
        beat->features[WM_FEATURE_PAT_UPSLOPE_MS] = steady_mean(&rows->pat_upslope_ms);
    }
    if (wm_known(beat->value[WM_PTT_MS])) {
        beat->features[WM_FEATURE_PTT_MS] = steady_mean(&rows->ptt_ms);
    }
}

int wm_next_row(wm_rows *rows, wm_beat *beat)
{
    int64_t heart_us;
    if (!find_ready_beat(rows, &heart_us)) {
        return 0;
    }
    sighting seen;
    wm_fill(beat->value, WM_VALUES, WM_NAN);
    collect(rows, heart_us, beat, &seen);
    const wm_pulse_summary *pulse = NULL; /* of the first site that saw the beat */
    for (int i = rows->site_count - 1; i >= 0; i--) {
        pulse = seen.seen[i] ? &seen.pulse[i] : pulse;
    }
    beat->time_us = seen.r_peak ? seen.r_peak->time_us : pulse->upslope_us;
    beat->emitted_us = rows->now_us;
    beat->flags = 0;
    beat->value[WM_QUALITY] = pulse && !seen.r_peak ? pulse->quality : 1.0f;
    if (HAS_ECG(rows)) {
        add_r_peak(rows, &seen, beat);
    }
    if (rows->site_count > 0) {
        add_first_site(rows, &seen, beat);
    }
    for (int i = 0; i < rows->site_count; i++) {
        if (seen.seen[i]) {
            add_site(rows, &seen, i, beat);
        }
    }
    const float ago_s = wm_seconds(rows->now_us, beat->time_us);
    if (rows->motion && wm_moved(rows->motion, ago_s + 0.2f, ago_s - 0.8f)) {
        beat->flags |= WM_FLAG_MOTION;
    }
    add_rate(rows, &seen, pulse, beat);
    add_timing_features(rows, beat);
    return 1;
}
