/* From a beat to a model's estimates, as wearml.Stream gives them on the desktop. */
#ifndef WEARML_ESTIMATES_H
#define WEARML_ESTIMATES_H

#include "wearml.h"
#include "wearml_profile.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What wm_estimate returns, as bits above those of wm_beat.flags. */
#define WM_WITHHELD 0x10000u      /* the beat's own flags say why */
#define WM_OUT_OF_RANGE 0x20000u  /* unlike the training data, or beyond the profile */
#define WM_ASSUMED_DELAY 0x40000u /* only the calibrated pressures are given */

#define WM_NO_TARGET (-1)

/* A model bound to the signal core. `wearml export` writes one, as PREFIX_model. */
typedef struct {
    void (*predict)(const float *inputs, float *outputs);
    /* For each input: an index into wm_beat.features, or WM_FEATURES plus one into the person. */
    const uint8_t *sources;
    const char *const *target_names;
    uint32_t id; /* for wm_profile_check */
    uint16_t input_count, target_count;
    int16_t sbp, dbp, aortic_sbp; /* their places among the targets, or WM_NO_TARGET */
    uint8_t uses_arrival;
} wm_model;

typedef struct {
    float value, low, high; /* the 90% interval; NaN where absent */
} wm_interval;

/* The floats of scratch that wm_estimate needs. */
#define WM_SCRATCH_FLOATS(inputs, targets) ((inputs) + 3 * (targets) + 1)

/* Fills estimates[target_count] and returns the bits above.
 * `profile` is NULL, or one that wm_profile_check does not call invalid.
 * `person` is NULL, or age_years, is_male, height_cm and weight_kg, each NaN when unknown. A
 * profile's own person takes its place. */
uint32_t wm_estimate(const wm_model *model, const wm_profile *profile, const float *person,
                     const wm_beat *beat, float *scratch, wm_interval *estimates);

#ifdef __cplusplus
}
#endif

#endif
