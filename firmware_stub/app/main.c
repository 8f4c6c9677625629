/* The application: an interrupt fills the rings, and this loop turns them into results. */
#include "app_config.h"
#include "board.h"
#include "report.h"
#include "ring.h"

#define BATCH_FLOATS 12 /* a whole number of acceleration samples */

typedef struct {
    ring queue;
    float batch[BATCH_FLOATS]; /* taken from the queue, and not yet consumed by the core */
    size_t held;
} sensor;

static const int channels[] = APP_CHANNELS;
#define SENSORS (sizeof channels / sizeof channels[0])

static sensor sensors[SENSORS];
static uint64_t memory[APP_STREAM_BYTES / sizeof(uint64_t)];
static wm_stream *stream;
static const wm_profile *profile;

void app_on_sample(int channel, float sample)
{
    for (size_t s = 0; s < SENSORS; s++) {
        if (channels[s] == channel) {
            ring_put(&sensors[s].queue, sample);
        }
    }
}

static size_t floats_a_sample(int channel)
{
    return channel == WM_ACCEL ? 3u : 1u;
}

/* Returns the number of floats newly taken. */
static size_t offer(wm_input *input)
{
    size_t taken = 0;
    for (size_t s = 0; s < SENSORS; s++) {
        sensor *from = &sensors[s];
        while (from->held < BATCH_FLOATS && ring_take(&from->queue, &from->batch[from->held])) {
            from->held++;
            taken++;
        }
        input->samples[channels[s]] = from->batch;
        input->count[channels[s]] = from->held / floats_a_sample(channels[s]);
    }
    return taken;
}

/* Returns the number of floats that the core consumed. */
static size_t keep_leftovers(const wm_input *input)
{
    size_t consumed = 0;
    for (size_t s = 0; s < SENSORS; s++) {
        sensor *from = &sensors[s];
        const size_t used = (size_t)(input->samples[channels[s]] - from->batch);
        from->held -= used;
        for (size_t i = 0; i < from->held; i++) {
            from->batch[i] = from->batch[used + i];
        }
        consumed += used;
    }
    return consumed;
}

static void answer(const wm_beat *beat)
{
    static float scratch[APP_SCRATCH_FLOATS];
    wm_interval estimates[APP_TARGETS];
    uint32_t lost = 0;
    for (size_t s = 0; s < SENSORS; s++) {
        lost += sensors[s].queue.lost;
    }
    const uint32_t flags = wm_estimate(&APP_MODEL, profile, NULL, beat, scratch, estimates);
    report_beat(&APP_MODEL, beat, estimates, beat->flags | flags, lost);
}

/* Runs `step`, which is wm_process or wm_flush, until it can do no more. */
static void drain(wm_status (*step)(wm_stream *, wm_input *, wm_beat *))
{
    static wm_beat beat;
    for (size_t moved = 1; moved;) {
        wm_input input = {{NULL}, {0}};
        moved = offer(&input);
        if (step(stream, &input, &beat) == WM_BEAT) {
            answer(&beat);
            moved++;
        }
        moved += keep_leftovers(&input);
    }
}

static const wm_profile *checked(const wm_profile *stored)
{
    const uint32_t faults = stored ? wm_profile_check(stored, APP_MODEL.id, board_today()) : 0u;
    if (faults & WM_PROFILE_INVALID) {
        report_note("the profile is damaged and is not applied: calibrate again");
        return NULL;
    }
    if (faults & WM_PROFILE_STALE) {
        report_note("the profile is stale: calibrate again");
    }
    if (faults & WM_PROFILE_OTHER_MODEL) {
        report_note("the profile was made with another model: calibrate again");
    }
    return stored;
}

int main(void)
{
    board_start();
    profile = checked(board_profile());
    const float ppg_delay_ms = profile ? profile->ppg_delay_ms : 0.0f;
    const wm_config config = {APP_RATES_UHZ, WM_AUTO, WM_AUTO, ppg_delay_ms};
    if (wm_init(&stream, memory, sizeof memory, &config) != WM_OK) {
        report_note("the signal core refuses its settings: check app_config.h");
        return 1;
    }
    report_heading(&APP_MODEL);
    do {
        drain(wm_process);
    } while (board_wait());
    drain(wm_process);
    drain(wm_flush);
    return 0;
}
