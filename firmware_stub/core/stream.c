/* The public calls: lays out the caller's memory, and moves all channels on in step. */
#include "rows.h"

#define STEP_UHZ 20000000u /* steps a second, in the unit of the rates */
#define ROUNDED(bytes) (((bytes) + 7u) / 8u * 8u)

typedef struct {
    uint32_t rate_uhz, phase;
    int due;     /* samples that this step still needs */
    int waiting; /* steps to sit out, for a channel that runs early */
    wm_site *site;
} lane;

struct wm_stream {
    wm_rows rows;
    wm_motion motion;
    lane lanes[WM_CHANNELS];
    uint32_t live; /* a bit for each channel that has not ended */
    int flushing;
};

typedef char base_fits[ROUNDED(sizeof(wm_stream)) <= WM_BASE_BYTES ? 1 : -1];
typedef char ecg_fits[ROUNDED(sizeof(wm_ecg)) <= WM_ECG_BYTES ? 1 : -1];
typedef char pulse_fits[ROUNDED(sizeof(wm_site)) <= WM_PULSE_BYTES ? 1 : -1];

#ifdef WM_NO_ECG
#define WITH_ECG 0
#else
#define WITH_ECG 1
#endif

size_t wm_size(const wm_config *config)
{
    size_t bytes = ROUNDED(sizeof(wm_stream));
    bytes += config->rate_uhz[WM_ECG] ? ROUNDED(sizeof(wm_ecg)) : 0;
    for (int channel = WM_PPG; channel <= WM_PRESSURE; channel++) {
        bytes += config->rate_uhz[channel] ? ROUNDED(sizeof(wm_site)) : 0;
    }
    return bytes;
}

static wm_status check(const wm_config *config)
{
    const uint32_t *rate = config->rate_uhz;
    for (int channel = 0; channel < WM_CHANNELS; channel++) {
        const uint32_t least_hz = channel == WM_ECG ? 100u : channel == WM_ACCEL ? 10u : 25u;
        /* A nominal 25 Hz clock may well run a little slow. */
        if (rate[channel] && (rate[channel] < least_hz * 950000u || rate[channel] > 2100000000u)) {
            return WM_BAD_RATE;
        }
    }
    const int sound = (rate[WM_ECG] || rate[WM_PPG] || rate[WM_PRESSURE]) &&
                      (rate[WM_PPG] || !rate[WM_PPG2]) && (WITH_ECG || !rate[WM_ECG]) &&
                      (unsigned)config->ecg_polarity <= WM_INVERTED &&
                      (unsigned)config->ppg_polarity <= WM_INVERTED &&
                      wm_abs(config->ppg_delay_ms) <= 2000.0f;
    return sound ? WM_OK : WM_BAD_CONFIG;
}

static void open_step(wm_stream *stream)
{
    for (lane *each = stream->lanes; each < stream->lanes + WM_CHANNELS; each++) {
        if (each->waiting > 0) {
            each->waiting--;
        } else if (each->rate_uhz) {
            each->phase += each->rate_uhz;
            each->due = (int)(each->phase / STEP_UHZ);
            each->phase %= STEP_UHZ;
        }
    }
}

static void init_site(wm_stream *stream, wm_site *site, wm_channel channel, const wm_config *config)
{
    const int optical = channel != WM_PRESSURE;
    const int32_t delay_us = optical ? (int32_t)(1000.0f * config->ppg_delay_ms) : 0;
    wm_clear(site, sizeof *site);
    wm_pulse_init(&site->pulse, config->rate_uhz[channel],
                  optical ? config->ppg_polarity : WM_NORMAL, delay_us);
    if (WITH_ECG && config->rate_uhz[WM_ECG]) {
        wm_pairing_init(&site->pairing);
    }
    site->channel = channel;
    stream->lanes[channel].site = stream->rows.sites[stream->rows.site_count++] = site;
    stream->lanes[channel].waiting = wm_max_int(-delay_us / WM_STEP_US, 0);
}

wm_status wm_init(wm_stream **made, void *memory, size_t bytes, const wm_config *config)
{
    *made = NULL;
    if (check(config) != WM_OK) {
        return check(config);
    }
    if (!memory || (uintptr_t)memory % 8u || bytes < wm_size(config)) {
        return WM_BAD_MEMORY;
    }
    wm_stream *stream = *made = memory;
    unsigned char *spare = (unsigned char *)memory + ROUNDED(sizeof *stream);
    wm_clear(stream, sizeof *stream);
    for (wm_channel channel = WM_ECG; channel < WM_CHANNELS; channel++) {
        const uint32_t rate_uhz = stream->lanes[channel].rate_uhz = config->rate_uhz[channel];
        if (!rate_uhz) {
            continue;
        }
        stream->live |= 1u << channel;
        stream->lanes[channel].phase = STEP_UHZ - 1u; /* a step takes what lies before its end */
        if (channel == WM_ACCEL) {
            wm_motion_init(stream->rows.motion = &stream->motion, rate_uhz);
        } else if (channel != WM_ECG) {
            init_site(stream, (void *)spare, channel, config);
            spare += ROUNDED(sizeof(wm_site));
        } else if (WITH_ECG) {
            wm_ecg_init(stream->rows.ecg = (void *)spare, rate_uhz, config->ecg_polarity);
            spare += ROUNDED(sizeof(wm_ecg));
        }
    }
    open_step(stream);
    return WM_OK;
}

/* Returns whether the channel's step is now whole. */
static int feed(wm_stream *stream, wm_channel channel, wm_input *input)
{
    lane *own = &stream->lanes[channel];
    const size_t offered = input->count[channel];
    const int count = offered < (size_t)own->due ? (int)offered : own->due;
    if (count > 0) {
        const float *samples = input->samples[channel];
        if (channel == WM_ACCEL) {
            wm_motion_push(&stream->motion, samples, count);
        } else {
            wm_grid_push(own->site ? &own->site->pulse.upstrokes.grid : &stream->rows.ecg->grid,
                         samples, count);
        }
        input->samples[channel] += channel == WM_ACCEL ? 3 * count : count;
        input->count[channel] -= (size_t)count;
        own->due -= count;
    }
    return own->due == 0;
}

/* A channel whose step is not whole has ended. */
static void close_step(wm_stream *stream, wm_channel channel)
{
    wm_site *site = stream->lanes[channel].site;
    const int ended = stream->lanes[channel].due > 0;
    if (site) {
        wm_upstrokes_step(&site->pulse.upstrokes);
        if ((site->ended = ended)) {
            wm_upstrokes_finish(&site->pulse.upstrokes);
        }
    } else if (WITH_ECG && channel == WM_ECG) {
        wm_ecg_step(stream->rows.ecg);
        if ((stream->rows.ecg_ended = ended)) {
            wm_ecg_finish(stream->rows.ecg);
        }
    } else if (ended) {
        stream->motion.energy = 0.0f;
    }
    stream->live &= ~((uint32_t)ended << channel);
}

static wm_status run(wm_stream *stream, wm_input *input, wm_beat *beat)
{
    while (!wm_next_row(&stream->rows, beat)) {
        if (!(stream->live & ~(1u << WM_ACCEL))) {
            return WM_OK;
        }
        int whole = 1;
        for (wm_channel channel = WM_ECG; stream->live >> channel; channel++) {
            whole &= !(stream->live >> channel & 1u) || feed(stream, channel, input);
        }
        if (!whole && !stream->flushing) {
            return WM_NEED_INPUT;
        }
        for (wm_channel channel = WM_ECG; stream->live >> channel; channel++) {
            if (stream->live >> channel & 1u) {
                close_step(stream, channel);
            }
        }
        if (stream->rows.motion) {
            wm_motion_step(stream->rows.motion);
        }
        stream->rows.now_us += WM_STEP_US;
        open_step(stream);
    }
    return WM_BEAT;
}

wm_status wm_process(wm_stream *stream, wm_input *input, wm_beat *beat)
{
    return stream->flushing ? WM_FINISHED : run(stream, input, beat);
}

wm_status wm_flush(wm_stream *stream, wm_input *input, wm_beat *beat)
{
    stream->flushing = 1;
    return run(stream, input, beat);
}

uint32_t wm_withholding_flags(int needs_arrival)
{
    const uint32_t timing = WM_FLAG_CLOCK_OFFSET | WM_FLAG_CLOCK_DRIFT | WM_FLAG_NO_R_PEAK;
    return WM_FLAG_GAP | WM_FLAG_FLAT | WM_FLAG_CLIPPED | WM_FLAG_NOISY | WM_FLAG_MOTION |
           WM_FLAG_IRREGULAR | WM_FLAG_NO_PULSE | WM_FLAG_INCOMPLETE | (needs_arrival ? timing : 0);
}

wm_polarity wm_channel_polarity(const wm_stream *stream, wm_channel channel)
{
    if (channel == WM_ECG && stream->rows.ecg) {
        return stream->rows.ecg->polarity;
    }
    const wm_site *site = (unsigned)channel < WM_CHANNELS ? stream->lanes[channel].site : NULL;
    return site ? site->pulse.upstrokes.polarity : WM_AUTO;
}
