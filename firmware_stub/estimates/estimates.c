#include "wearml_estimates.h"

#include "numeric.h"

static void clear(wm_interval *estimate)
{
    estimate->value = estimate->low = estimate->high = WM_NAN;
}

static void gather(const wm_model *model, const float *person, const wm_beat *beat, float *inputs)
{
    for (int i = 0; i < model->input_count; i++) {
        const int source = model->sources[i];
        if (source < WM_FEATURES) {
            inputs[i] = beat->features[source];
        } else {
            inputs[i] = person ? person[source - WM_FEATURES] : WM_NAN;
        }
    }
}

static uint32_t predict(const wm_model *model, float *scratch, wm_interval *estimates)
{
    const int count = model->target_count;
    float *outputs = scratch + model->input_count;
    model->predict(scratch, outputs);
    for (int t = 0; t < count; t++) {
        estimates[t] = (wm_interval){outputs[t], outputs[count + t], outputs[2 * count + t]};
    }
    return outputs[3 * count] > 1.0f || !wm_known(outputs[0]) ? WM_OUT_OF_RANGE : 0u;
}

static uint32_t calibrate(const wm_model *model, const wm_profile *profile, const wm_beat *beat,
                          wm_interval *estimates)
{
    const int places[3] = {model->sbp, model->dbp, model->aortic_sbp};
    const int count = model->aortic_sbp == WM_NO_TARGET ? 2 : 3;
    wm_pressure_mmhg pressures[3];
    for (int p = 0; p < count; p++) {
        pressures[p].value = estimates[places[p]].value;
    }
    const int covered = wm_profile_apply(profile, beat->features[WM_FEATURE_PAT_MS],
                                         beat->features[WM_FEATURE_HR_BPM], &pressures[0],
                                         &pressures[1], count == 3 ? &pressures[2] : NULL);
    const int pressures_only = model->uses_arrival && profile->delay_assumed;
    for (int t = 0; pressures_only && t < model->target_count; t++) {
        clear(&estimates[t]);
    }
    for (int p = 0; p < count; p++) {
        estimates[places[p]] =
            (wm_interval){pressures[p].value, pressures[p].low, pressures[p].high};
    }
    return (covered ? 0u : WM_OUT_OF_RANGE) | (pressures_only ? WM_ASSUMED_DELAY : 0u);
}

uint32_t wm_estimate(const wm_model *model, const wm_profile *profile, const float *person,
                     const wm_beat *beat, float *scratch, wm_interval *estimates)
{
    for (int t = 0; t < model->target_count; t++) {
        clear(&estimates[t]);
    }
    const int needs_arrival = model->uses_arrival || (profile && profile->from_arrival);
    if (beat->flags & wm_withholding_flags(needs_arrival)) {
        return WM_WITHHELD;
    }
    gather(model, profile ? profile->person : person, beat, scratch);
    uint32_t flags = predict(model, scratch, estimates);
    if (profile && model->sbp != WM_NO_TARGET && model->dbp != WM_NO_TARGET) {
        flags |= calibrate(model, profile, beat, estimates);
    }
    return flags;
}
