#include "motion.h"

#define GRAVITY_S 0.5f
#define MOVING_G 0.08f /* RMS: well above a sensor's noise and a resting tremor */

void wm_motion_init(wm_motion *motion, uint32_t rate_uhz)
{
    wm_clear(motion, sizeof *motion);
    wm_fill(motion->gravity, 3, WM_NAN);
    motion->weight = 1e6f / (GRAVITY_S * (float)rate_uhz);
}

void wm_motion_push(wm_motion *motion, const float *samples, int count)
{
    for (const float *sample = samples; sample < samples + 3 * count; sample += 3) {
        float energy = 1e-12f;
        for (int axis = 0; axis < 3; axis++) {
            if (wm_abs(sample[axis]) < 1e6f) {
                wm_follow(&motion->gravity[axis], sample[axis], motion->weight);
                const float moving = sample[axis] - motion->gravity[axis];
                energy += moving * moving;
            }
        }
        wm_follow(&motion->energy, wm_min(energy, 1.0f), 2.0f * motion->weight);
    }
}

void wm_motion_step(wm_motion *motion)
{
    motion->moved[motion->steps++ % WM_MOTION_STEPS] = motion->energy > MOVING_G * MOVING_G;
}

int wm_moved(const wm_motion *motion, float from_s_ago, float to_s_ago)
{
    const float steps_per_s = 1e6f / WM_STEP_US;
    const uint32_t oldest = (uint32_t)wm_clamp(from_s_ago * steps_per_s, 1.0f, WM_MOTION_STEPS);
    const uint32_t newest = (uint32_t)wm_clamp(to_s_ago * steps_per_s, 1.0f, WM_MOTION_STEPS);
    int moved = 0;
    for (uint32_t ago = newest; ago <= oldest; ago++) {
        moved |= motion->moved[(motion->steps - ago) % WM_MOTION_STEPS];
    }
    return moved;
}
