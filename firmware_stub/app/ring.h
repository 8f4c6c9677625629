/* Samples from one interrupt to the main loop, on one core, without a lock.
 *
 * The interrupt never waits: it overwrites. The reader gets NaN for each sample that was lost,
 * so an overrun is a gap of the right length and the channels stay in step.
 */
#ifndef RING_H
#define RING_H

#include <stddef.h>
#include <stdint.h>

#include "app_config.h"

typedef struct {
    volatile float samples[RING_SAMPLES];
    volatile uint32_t written; /* this and `read` wrap around */
    uint32_t read;
    uint32_t lost;
} ring;

void ring_put(ring *queue, float sample);

/* Returns 0 when there is none. */
int ring_take(ring *queue, float *sample);

#endif
