/* A person's cuff calibration, as `wearml calibrate` fits it, applied on the device. */
#ifndef WEARML_PROFILE_H
#define WEARML_PROFILE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define WM_PROFILE_VERSION 1u
#define WM_PROFILE_KNOTS 33
#define WM_PROFILE_STALE_DAYS 30u

/* What wm_profile_check finds, as bits. */
#define WM_PROFILE_INVALID 1u     /* erased, damaged or of another version: do not apply it */
#define WM_PROFILE_STALE 2u       /* older than WM_PROFILE_STALE_DAYS */
#define WM_PROFILE_OTHER_MODEL 4u /* fitted with another model */

/* Every calibration law is stored as a table, so the device needs none of their mathematics:
 *   pressure = table(driver + driver_per_bpm * hr) + mmhg_per_bpm * hr */
typedef struct {
    float first, last; /* the driver at the end knots */
    float driver_per_bpm;
    float mmhg_per_bpm;
    float half_width_mmhg;
    float knots_mmhg[WM_PROFILE_KNOTS];
} wm_profile_curve;

/* Only 32-bit members, so that it can be stored or sent as it is. */
typedef struct {
    uint32_t version;
    uint32_t model_id;     /* the first 8 hex digits of model.onnx's SHA-256 */
    uint32_t day;          /* of the newest reading, counted from 1970-01-01 */
    uint32_t from_arrival; /* the driver: 1 for arrival time in ms, 0 for the model's estimate */
    /* 1 when the delay was not known, only made plausible. A model that uses arrival time then
     * has nothing but its calibrated pressures to offer: withhold its other estimates. */
    uint32_t delay_assumed;
    float ppg_delay_ms;    /* give this to the signal core */
    float person[4];       /* age_years, is_male, height_cm, weight_kg; NaN when unknown */
    wm_profile_curve sbp, dbp;
} wm_profile;

typedef struct {
    float value, low, high;
} wm_pressure_mmhg;

/* Returns 0, or WM_PROFILE_* bits. Without a calendar, pass 0 for `today`. */
uint32_t wm_profile_check(const wm_profile *profile, uint32_t model_id, uint32_t today);

/* Replaces a model's pressures with the person's. `pat_ms` and `hr_bpm` are the model features of
 * those names. `aortic_sbp` may be NULL; it moves with `sbp`. Returns 1, or 0 when the beat lies
 * beyond what the profile covers: all three are then NaN, and the beat is out of range. */
int wm_profile_apply(const wm_profile *profile, float pat_ms, float hr_bpm, wm_pressure_mmhg *sbp,
                     wm_pressure_mmhg *dbp, wm_pressure_mmhg *aortic_sbp);

#ifdef __cplusplus
}
#endif

#endif
