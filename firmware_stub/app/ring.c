#include "ring.h"

#include "numeric.h"

typedef char ring_samples_is_a_power_of_two[(RING_SAMPLES & (RING_SAMPLES - 1u)) ? -1 : 1];

void ring_put(ring *queue, float sample)
{
    const uint32_t place = queue->written;
    queue->samples[place % RING_SAMPLES] = sample;
    queue->written = place + 1u;
}

int ring_take(ring *queue, float *sample)
{
    if (queue->written == queue->read) {
        return 0;
    }
    *sample = queue->samples[queue->read % RING_SAMPLES];
    /* Checked after the read, since the interrupt may have come just before it. */
    if (queue->written - queue->read > RING_SAMPLES) {
        *sample = WM_NAN;
        queue->lost++;
    }
    queue->read++;
    return 1;
}
