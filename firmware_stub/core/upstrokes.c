/* A pulse is a rise over 80 ms that beats a threshold, which falls with the time since the last. */
#include "upstrokes.h"

#define SAMPLES WM_PULSE_SAMPLES
#define TAPS (2 * WM_SMOOTHING_HALF + 1)
#define RING(finder, at) ((finder)->ring[(uint32_t)(at) % WM_PULSE_RING])

#define HALF_RISE SAMPLES(0.04f)
#define HOLD SAMPLES(0.16f)     /* for a steeper rise to take its place */
#define LEARNING SAMPLES(2.2f)  /* holds a pulse even at 30 bpm */
#define LONGEST_RISE SAMPLES(0.25f)
#define FAINT 0.25f
#define PADDING SAMPLES(0.12f) /* at both ends of a signal, for filters and derivatives */

/* A linear-phase low-pass at 12 Hz, from the centre out: a sinc under a Kaiser window (beta 4). */
static const float SMOOTHING[WM_SMOOTHING_HALF + 1] = {
    0.241204166f, 0.215234106f, 0.148896068f, 0.070126292f, 0.007529911f, -0.023821671f,
    -0.026632718f, -0.014847828f, -0.002683079f, 0.002904820f, 0.002692016f};

void wm_upstrokes_init(wm_upstrokes *finder, uint32_t rate_uhz, wm_polarity polarity)
{
    wm_clear(finder, sizeof *finder);
    wm_grid_init(&finder->grid, rate_uhz, WM_PULSE_GRID_HZ, 1.5f, 0.04f);
    finder->polarity = polarity;
    finder->detect_polarity = polarity == WM_AUTO;
}

static float sign_of(const wm_upstrokes *finder)
{
    return finder->polarity == WM_INVERTED ? -1.0f : 1.0f;
}

static float rise(const wm_upstrokes *finder, int64_t at)
{
    return sign_of(finder) * (RING(finder, at + HALF_RISE) - RING(finder, at - HALF_RISE));
}

static float since_last_s(const wm_upstrokes *finder, int64_t at)
{
    return wm_seconds(at * WM_PULSE_SAMPLE_US, finder->last_at * WM_PULSE_SAMPLE_US);
}

static wm_upstroke *open_pulse(wm_upstrokes *finder)
{
    wm_upstroke *last = &finder->found[(uint32_t)(finder->count + WM_UPSTROKES - 1) % WM_UPSTROKES];
    return finder->count > 0 && last->length == 0 ? last : NULL;
}

/* Ends the open pulse: at the next one's onset, or cut short when `next_upslope` is 0. */
static void close_pulse(wm_upstrokes *finder, int64_t end, int64_t next_upslope)
{
    wm_upstroke *pulse = open_pulse(finder);
    if (!pulse) {
        return;
    }
    const int length = wm_min_int((int32_t)(end - pulse->onset), WM_LONGEST_PULSE);
    pulse->length = (int16_t)wm_max_int(length, pulse->upslope + 2);
    if (next_upslope) {
        pulse->interval = (int16_t)(next_upslope - pulse->onset - pulse->upslope);
    } else {
        pulse->flags |= WM_FLAG_INCOMPLETE;
    }
    /* A value that stood still is a rail if the pulse ran into it. A resting trough is none. */
    if (finder->held_at > pulse->onset) {
        const float sign = (float)pulse->sign, held = sign * finder->held;
        float top = held, base = sign * RING(finder, pulse->onset);
        for (int i = 0; i < pulse->length; i++) {
            top = wm_max(top, sign * RING(finder, pulse->onset + i));
        }
        pulse->flags |= top - held < 0.1f * (top - base) ? WM_FLAG_CLIPPED : 0;
    }
}

static void accept(wm_upstrokes *finder, int64_t at, float strength)
{
    const float sign = sign_of(finder);
    const int64_t after_last = finder->last_strength > 0.0f ? finder->last_at + 4 : finder->started;
    const int64_t earliest = at - LONGEST_RISE > after_last ? at - LONGEST_RISE : after_last;
    const float least = 0.02f * strength / (2 * HALF_RISE);
    int64_t onset = at - 2;
    while (onset > earliest && sign * (RING(finder, onset) - RING(finder, onset - 1)) > least) {
        onset--;
    }
    const int fresh = !open_pulse(finder);
    close_pulse(finder, onset, at);
    const uint32_t flags = finder->flags | (onset <= finder->started ? WM_FLAG_INCOMPLETE : 0);
    const float late = wm_vertex(rise(finder, at - 1), rise(finder, at), rise(finder, at + 1));
    const wm_upstroke pulse = {
        .onset = onset,
        .upslope = (int16_t)(at - onset),
        .late_us = (int16_t)(late * WM_PULSE_SAMPLE_US),
        .flags = (uint16_t)flags,
        .sign = (int8_t)sign,
        .fresh = (int8_t)fresh,
        .anchor = finder->anchor,
        .asymmetry = sign * finder->asymmetry,
    };
    finder->found[(uint32_t)finder->count++ % WM_UPSTROKES] = pulse;
    finder->flags = 0;
    /* A faint pulse between two strong ones may be none, so the rate is taken across it. */
    const int faint = !fresh && strength < FAINT * finder->last_strength;
    const float since_s = since_last_s(finder, at);
    if (!fresh && !faint) {
        const float across_s = finder->last_strength < FAINT * strength ? finder->faint_s : 0.0f;
        const float interval_s = wm_min(since_s + across_s, 1.6f * finder->interval_s);
        finder->interval_s += 0.15f * (interval_s - finder->interval_s);
    }
    finder->faint_s = faint ? since_s : 0.0f;
    const float weight = strength < finder->level ? 0.3f : 0.15f;
    finder->level += weight * (wm_min(strength, 2.5f * finder->level) - finder->level);
    finder->last_at = at;
    finder->last_strength = strength;
}

/* What the rise under judgement must beat, once there has been a pulse. */
static float threshold(const wm_upstrokes *finder)
{
    const float since_s = since_last_s(finder, finder->rising_at), last = finder->last_strength;
    const float phase = since_s / finder->interval_s;
    if (since_s < 0.22f || phase < 0.42f) {
        return (since_s < 0.33f ? 2.0f : 0.8f) * last;
    }
    /* The diastolic wave follows the end of ejection, which comes sooner at high rates. */
    const float wave_s = 0.42f * wm_clamp(wm_sqrt(finder->interval_s / 0.8f), 0.65f, 1.1f);
    float diastolic = wm_clamp(0.6f - 3.5f * (since_s - wave_s), since_s < 0.48f ? 0.3f : 0, 0.6f);
    /* One that starts far below the last upslope is the rebound from a deep notch. */
    const float drop = RING(finder, finder->last_at) - RING(finder, finder->rising_at);
    if (since_s < 0.42f && sign_of(finder) * drop > 0.25f * last) {
        diastolic = 0.75f;
    }
    const float early = wm_clamp(0.6f - 1.4f * (phase - 0.5f), 0.12f, 0.6f);
    return wm_max(early * finder->level, diastolic * wm_min(last, 1.8f * finder->level));
}

/* After an artefact the threshold may let only every other pulse through, and so confirm itself;
 * after a silence it lets too much through. Four like rises at even steps set it right. */
static void watch_for_a_run(wm_upstrokes *finder)
{
    wm_run *run = &finder->run;
    const float strength = finder->rising;
    const float step_s =
        wm_seconds(finder->rising_at * WM_PULSE_SAMPLE_US, run->at * WM_PULSE_SAMPLE_US);
    const int weaker = strength < 0.75f * run->strength;
    if (weaker && step_s < 1.6f) {
        return;
    }
    const int alike = !weaker && 0.75f * strength < run->strength &&
                      wm_abs(step_s - run->step_s) < 0.12f * step_s;
    *run = (wm_run){finder->rising_at, strength, step_s, alike ? wm_min_int(run->even + 1, 2) : 0};
    if (run->even == 2 && (step_s < 0.7f * finder->interval_s || strength > 3 * finder->level)) {
        finder->interval_s = step_s;
        finder->level = strength;
    }
}

static void judge_rising(wm_upstrokes *finder)
{
    watch_for_a_run(finder);
    const float least = finder->last_strength > 0.0f ? threshold(finder) : 0.35f * finder->level;
    if (finder->rising > least) {
        accept(finder, finder->rising_at, finder->rising);
    }
    finder->rising = 0.0f;
}

static void scan(wm_upstrokes *finder)
{
    const int64_t at = finder->scanned++;
    const float climbed = rise(finder, at);
    /* Breathing and wander add a slow slope that would favour some pulses over others. */
    finder->trend += 0.015f * (climbed - finder->trend);
    const float strength = climbed - wm_clamp(finder->trend, -0.3f * finder->level, finder->level);
    if (climbed > finder->previous && climbed > 0.0f && strength > finder->rising) {
        finder->rising = strength;
        finder->rising_at = at;
    }
    finder->previous = climbed;
    if (finder->rising > 0.0f && at - finder->rising_at >= HOLD) {
        judge_rising(finder);
    }
    const float silence_s = since_last_s(finder, finder->rising > 0.0f ? finder->rising_at : at);
    if (silence_s > wm_max(1.2f, 1.5f * finder->interval_s) && finder->level > 1e-20f) {
        finder->level *= silence_s > 3.0f ? 0.95f : 0.992f; /* the pulse may have grown weaker */
    }
    if (silence_s * WM_PULSE_GRID_HZ > WM_LONGEST_PULSE) {
        close_pulse(finder, at, 0);
    }
}

/* The skew of the slope, less `trend`, over the last `count` samples: -1 to 1. */
static float skew(const wm_upstrokes *finder, int count, float trend)
{
    float skewed = 0.0f, squares = 0.0f;
    for (uint32_t at = (uint32_t)finder->smoothed - (uint32_t)count; count-- > 0; at++) {
        const float slope = RING(finder, at) - RING(finder, at - 4) - 4.0f * trend;
        /* A signed square stands in for the cube, which would overflow at large gains. */
        skewed += slope * wm_abs(slope), squares += slope * slope;
    }
    return squares > 0.0f ? skewed / squares : 0.0f;
}

/* Takes the latest seconds into the running means of the signal's shape. */
static void weigh_shape(wm_upstrokes *finder)
{
    const int count = wm_min_int((int32_t)(finder->smoothed - finder->started), LEARNING);
    const int64_t from = finder->smoothed - count;
    const float base = RING(finder, from), n = (float)count;
    float moment = 0.0f, sum = 0.0f, high = 0.0f, low = 0.0f;
    for (int i = 0; i < count; i++) {
        moment += ((float)i - 0.5f * (n - 1.0f)) * (RING(finder, from + i) - base);
    }
    const float trend = 12.0f * moment / (n * n * n);
    for (int i = 0; i < count; i++) {
        const float height = RING(finder, from + i) - base - trend * (float)i;
        sum += height, high = wm_max(high, height), low = wm_min(low, height);
    }
    finder->voted = wm_min_int(finder->voted + 1, 8);
    const float weight = 1.0f / (float)finder->voted;
    wm_follow(&finder->asymmetry, skew(finder, count, 0.0f), weight);
    wm_follow(&finder->levelled, skew(finder, count, trend), weight);
    wm_follow(&finder->lean, high > low ? (high + low - 2 * sum / n) / (high - low) : 0.0f, weight);
}

/* Blood arrives faster than it leaves, so the slope of an upright pulse is skewed upwards. */
static void vote_on_polarity(wm_upstrokes *finder)
{
    weigh_shape(finder);
    /* Where the slopes are alike, it still shows if the pulse rests in its trough. A spike looks
     * the same, so after the first votes this may uphold the choice, but not turn it. */
    const float plain = finder->lean - wm_clamp(finder->lean, -0.18f, 0.18f);
    const int heard = finder->voted <= 2 || plain * sign_of(finder) > 0.0f;
    const float upright = finder->levelled + (heard ? wm_clamp(2.0f * plain, -0.35f, 0.35f) : 0);
    const int first = finder->polarity == WM_AUTO;
    /* A strong high-pass leaves a pulse all but symmetric, so doubt favours the normal way up. */
    const float limit = finder->polarity == WM_INVERTED ? 0.05f : first ? -0.12f : -0.18f;
    const wm_polarity shown = upright < limit ? WM_INVERTED : WM_NORMAL;
    if (finder->detect_polarity && shown != finder->polarity) {
        close_pulse(finder, finder->scanned, 0);
        finder->polarity = shown;
        finder->rising = finder->trend = 0.0f;
    }
}

static void end_learning(wm_upstrokes *finder)
{
    vote_on_polarity(finder);
    finder->learning = 0;
    float best = 0.0f;
    for (int64_t at = finder->started; at + HALF_RISE < finder->smoothed; at++) {
        best = wm_max(best, rise(finder, at));
    }
    int pulses = 0;
    for (int64_t at = finder->started + 1; at + HALF_RISE < finder->smoothed; at++) {
        pulses += rise(finder, at) > 0.6f * best && rise(finder, at - 1) <= 0.6f * best;
    }
    finder->level = 0.85f * best;
    finder->interval_s = 2.2f / (float)wm_max_int(pulses, 2);
    finder->previous = rise(finder, finder->started - 1);
}

static void start(wm_upstrokes *finder, float value)
{
    wm_fill(finder->raw, 2 * TAPS, value);
    /* Pulses from before a short gap may still wait in the ring, but not in the gap itself. */
    for (int i = 1; i <= PADDING; i++) {
        RING(finder, finder->now - i) = value;
    }
    finder->running = finder->learning = 1;
    finder->started = finder->smoothed = finder->scanned = finder->last_at = finder->now;
    finder->anchor = finder->grid.anchor;
    finder->rising = finder->trend = finder->last_strength = finder->run.strength = 0.0f;
}

/* Takes grid sample `at`, and completes the smoothed sample WM_SMOOTHING_HALF before it. */
static void smooth(wm_upstrokes *finder, int64_t at, float value)
{
    finder->raw[finder->raw_at] = finder->raw[finder->raw_at + TAPS] = value;
    finder->raw_at = finder->raw_at + 1 == TAPS ? 0 : finder->raw_at + 1;
    if (at - WM_SMOOTHING_HALF < finder->started) {
        return;
    }
    const float *centre = &finder->raw[finder->raw_at + WM_SMOOTHING_HALF];
    float sum = SMOOTHING[0] * centre[0];
    for (int i = 1; i <= WM_SMOOTHING_HALF; i++) {
        sum += SMOOTHING[i] * (centre[i] + centre[-i]);
    }
    RING(finder, finder->smoothed++) = sum;
}

void wm_upstrokes_finish(wm_upstrokes *finder)
{
    if (!finder->running) {
        return;
    }
    const float last = finder->raw[finder->raw_at + TAPS - 1];
    for (int i = 0; i < WM_SMOOTHING_HALF + PADDING; i++) {
        smooth(finder, finder->now + i, last);
    }
    if (finder->learning) {
        end_learning(finder);
    }
    while (finder->scanned < finder->now) {
        scan(finder);
    }
    if (finder->rising > 0.0f && finder->rising_at < finder->now - 2) {
        judge_rising(finder);
    }
    close_pulse(finder, finder->now - 1, 0);
    finder->running = 0;
}

void wm_upstrokes_step(wm_upstrokes *finder)
{
    const float *values = finder->grid.block;
    const int written = finder->grid.filled;
    finder->grid.filled = 0;
    if (wm_known(finder->grid.held_value)) {
        finder->held = finder->grid.held_value;
        finder->held_at = finder->now;
        finder->grid.held_value = WM_NAN;
    }
    for (int i = 0; i < written; i++, finder->now++) {
        if (!wm_known(values[i])) {
            wm_upstrokes_finish(finder);
            finder->flags = finder->grid.flags;
            continue;
        }
        if (!finder->running) {
            start(finder, values[i]);
        }
        smooth(finder, finder->now, values[i]);
        const int64_t age = finder->smoothed - finder->started;
        if (age > 0 && (uint32_t)age % LEARNING == 0u) {
            (finder->learning ? end_learning : vote_on_polarity)(finder);
        }
        /* What was learnt from is scanned again, a little with each sample to bound the work. */
        for (int k = 0; k < 16 && !finder->learning; k++) {
            if (finder->scanned + HALF_RISE >= finder->smoothed) {
                break;
            }
            scan(finder);
        }
    }
}

int64_t wm_upstrokes_settled(const wm_upstrokes *finder)
{
    if (!finder->running) {
        return finder->now;
    }
    return finder->rising > 0.0f ? finder->rising_at : finder->scanned;
}
