#include "report.h"

#include "bluetooth.h"
#include "board.h"
#include "numeric.h"

/* A beat with one of these may be false, or its interval wrong. */
#define DOUBTFUL_RATE (WM_FLAG_GAP | WM_FLAG_FLAT | WM_FLAG_NOISY | WM_FLAG_MOTION)
#define LARGEST_NUMBER 1e7f

static void put_text(const char *text)
{
    for (; *text; text++) {
        board_uart_write(text, 1);
    }
}

/* Without printf, which would be the largest thing in the firmware. */
static void put_scaled(uint64_t value, int decimals)
{
    char digits[22];
    size_t start = sizeof digits;
    for (int place = 0; value || place <= decimals; place++) {
        if (place == decimals && place) {
            digits[--start] = '.';
        }
        digits[--start] = (char)('0' + value % 10u);
        value /= 10u;
    }
    board_uart_write(digits + start, sizeof digits - start);
}

/* The cell is empty for NaN. */
static void put_cell(float value)
{
    const float size = value < 0.0f ? -value : value;
    put_text(",");
    if (size < LARGEST_NUMBER) {
        put_text(value < 0.0f ? "-" : "");
        put_scaled((uint32_t)(100.0f * size + 0.5f), 2);
    }
}

void report_note(const char *text)
{
    put_text("# ");
    put_text(text);
    put_text("\n");
}

void report_heading(const wm_model *model)
{
    static const char *const endings[] = {"", "_low", "_high"};
    put_text("time_s,flags,lost_samples,hr_bpm,pat_ms,quality");
    for (int column = 0; column < 3 * model->target_count; column++) {
        put_text(",");
        put_text(model->target_names[column / 3]);
        put_text(endings[column % 3]);
    }
    put_text("\n");
}

static void send_payloads(const wm_model *model, float hr_bpm, const wm_interval *estimates,
                          uint32_t flags)
{
    uint8_t payload[BLUETOOTH_PAYLOAD_BYTES];
    size_t length = flags & DOUBTFUL_RATE ? 0 : bluetooth_heart_rate(payload, hr_bpm);
    if (length) {
        board_bluetooth_send(BLUETOOTH_HEART_RATE, payload, length);
    }
    /* The payload cannot say that a pressure is out of the model's range, so none such is sent. */
    if (model->sbp == WM_NO_TARGET || model->dbp == WM_NO_TARGET ||
        (flags & (WM_WITHHELD | WM_OUT_OF_RANGE))) {
        return;
    }
    const uint16_t status = (flags & WM_FLAG_MOTION ? BLUETOOTH_BODY_MOVEMENT : 0u) |
                            (flags & WM_FLAG_IRREGULAR ? BLUETOOTH_IRREGULAR_PULSE : 0u);
    length = bluetooth_blood_pressure(payload, estimates[model->sbp].value,
                                      estimates[model->dbp].value, WM_NAN, hr_bpm, status);
    board_bluetooth_send(BLUETOOTH_BLOOD_PRESSURE, payload, length);
}

void report_beat(const wm_model *model, const wm_beat *beat, const wm_interval *estimates,
                 uint32_t flags, uint32_t lost)
{
    put_scaled(beat->time_us > 0 ? ((uint64_t)beat->time_us + 500u) / 1000u : 0u, 3);
    put_text(",");
    put_scaled(flags, 0);
    put_text(",");
    put_scaled(lost, 0);
    put_cell(beat->value[WM_HR_BPM]);
    put_cell(beat->value[WM_PAT_MS]);
    put_cell(beat->value[WM_QUALITY]);
    for (int t = 0; t < model->target_count; t++) {
        put_cell(estimates[t].value);
        put_cell(estimates[t].low);
        put_cell(estimates[t].high);
    }
    put_text("\n");
    send_payloads(model, beat->value[WM_HR_BPM], estimates, flags);
}
