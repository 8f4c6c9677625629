#include "wearml_profile.h"

static float not_a_number(void)
{
    const union {
        uint32_t bits;
        float value;
    } quiet = {0x7fc00000u};
    return quiet.value;
}

static int is_finite(float value)
{
    return value - value == 0.0f;
}

static int curve_is_valid(const wm_profile_curve *curve)
{
    float sum = curve->first + curve->last + curve->driver_per_bpm + curve->mmhg_per_bpm +
                curve->half_width_mmhg;
    for (int knot = 0; knot < WM_PROFILE_KNOTS; knot++) {
        sum += curve->knots_mmhg[knot];
    }
    return is_finite(sum) && curve->last > curve->first && curve->half_width_mmhg > 0.0f;
}

uint32_t wm_profile_check(const wm_profile *profile, uint32_t model_id, uint32_t today)
{
    if (profile->version != WM_PROFILE_VERSION || profile->from_arrival > 1u ||
        !is_finite(profile->ppg_delay_ms) || !curve_is_valid(&profile->sbp) ||
        !curve_is_valid(&profile->dbp)) {
        return WM_PROFILE_INVALID;
    }
    const int stale = today > profile->day && today - profile->day > WM_PROFILE_STALE_DAYS;
    return (stale ? WM_PROFILE_STALE : 0u) |
           (profile->model_id != model_id ? WM_PROFILE_OTHER_MODEL : 0u);
}

static float curve_at(const wm_profile_curve *curve, float driver, float hr_bpm)
{
    /* A law that does not use the rate must still answer when the rate is unknown. */
    const float rate = curve->driver_per_bpm == 0.0f && curve->mmhg_per_bpm == 0.0f ? 0.0f : hr_bpm;
    const float share =
        (driver + curve->driver_per_bpm * rate - curve->first) / (curve->last - curve->first);
    if (!(share >= 0.0f && share <= 1.0f)) {
        return not_a_number();
    }
    const float position = share * (float)(WM_PROFILE_KNOTS - 1);
    const int below = share < 1.0f ? (int)position : WM_PROFILE_KNOTS - 2;
    const float *pair = &curve->knots_mmhg[below];
    return pair[0] + (position - (float)below) * (pair[1] - pair[0]) + curve->mmhg_per_bpm * rate;
}

static void set_pressure(wm_pressure_mmhg *pressure, float value, float half_width)
{
    pressure->value = value;
    pressure->low = value - half_width;
    pressure->high = value + half_width;
}

int wm_profile_apply(const wm_profile *profile, float pat_ms, float hr_bpm, wm_pressure_mmhg *sbp,
                     wm_pressure_mmhg *dbp, wm_pressure_mmhg *aortic_sbp)
{
    float systolic = curve_at(&profile->sbp, profile->from_arrival ? pat_ms : sbp->value, hr_bpm);
    float diastolic = curve_at(&profile->dbp, profile->from_arrival ? pat_ms : dbp->value, hr_bpm);
    const int covered = systolic > diastolic && diastolic > 0.0f && is_finite(sbp->value);
    if (!covered) {
        systolic = diastolic = not_a_number();
    }
    if (aortic_sbp) {
        set_pressure(aortic_sbp, aortic_sbp->value + (systolic - sbp->value),
                     profile->sbp.half_width_mmhg);
    }
    set_pressure(sbp, systolic, profile->sbp.half_width_mmhg);
    set_pressure(dbp, diastolic, profile->dbp.half_width_mmhg);
    return covered;
}
