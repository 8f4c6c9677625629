/* Remembers, for the last few seconds, when the wearer moved. */
#ifndef WM_MOTION_H
#define WM_MOTION_H

#include "numeric.h"

#define WM_STEP_US 50000
#define WM_MOTION_STEPS 128

typedef struct {
    float gravity[3], weight;
    float energy; /* of what is not gravity, in g squared */
    uint8_t moved[WM_MOTION_STEPS];
    uint32_t steps;
} wm_motion;

void wm_motion_init(wm_motion *motion, uint32_t rate_uhz);
void wm_motion_push(wm_motion *motion, const float *samples, int count);
void wm_motion_step(wm_motion *motion);

/* Whether there was motion between two times, given in seconds before now. */
int wm_moved(const wm_motion *motion, float from_s_ago, float to_s_ago);

#endif
