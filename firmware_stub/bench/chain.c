/* What `wearml latency` measures: the signal core and the model, in the memory that they need. */
#include "app_config.h"

static uint64_t memory[APP_STREAM_BYTES / sizeof(uint64_t)];
static float scratch[APP_SCRATCH_FLOATS];
static wm_stream *stream;

wm_beat chain_beat;
wm_interval chain_estimates[APP_TARGETS];
uint32_t chain_flags;

int chain_start(void)
{
    const wm_config config = {APP_RATES_UHZ, WM_AUTO, WM_AUTO, 0.0f};
    return wm_init(&stream, memory, sizeof memory, &config);
}

/* `spans` has, for each channel, the place in `samples` of its next one and how many it has ready.
 * Both move on as they are consumed. */
int chain_step(const float *samples, uint32_t (*spans)[2], int is_last)
{
    wm_input input;
    for (int channel = 0; channel < WM_CHANNELS; channel++) {
        input.samples[channel] = samples + spans[channel][0];
        input.count[channel] = spans[channel][1];
    }
    const wm_status status = (is_last ? wm_flush : wm_process)(stream, &input, &chain_beat);
    for (int channel = 0; channel < WM_CHANNELS; channel++) {
        spans[channel][0] = (uint32_t)(input.samples[channel] - samples);
        spans[channel][1] = (uint32_t)input.count[channel];
    }
    if (status == WM_BEAT) {
        chain_flags = wm_estimate(&APP_MODEL, NULL, NULL, &chain_beat, scratch, chain_estimates);
    }
    return status;
}
