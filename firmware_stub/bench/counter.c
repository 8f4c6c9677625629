/* Runs on the desktop, inside the emulator, once for each block of instructions executed.
 * A hook written in Python would make `wearml latency` tens of times slower. */
#include <stdint.h>

#define INHERITED 255 /* a library routine counts for the stage that called it */

typedef struct {
    const uint16_t *code;
    const uint8_t *stage_at; /* for each halfword of code */
    uint64_t *instructions;  /* for each stage */
    uint32_t halfwords, stage;
} counter;

void count_block(void *engine, uint64_t address, uint32_t bytes, void *user)
{
    counter *tally = user;
    const uint64_t first = address / 2, end = first + bytes / 2;
    (void)engine;
    if (first >= tally->halfwords || end > tally->halfwords) {
        return;
    }
    if (tally->stage_at[first] != INHERITED) {
        tally->stage = tally->stage_at[first];
    }
    uint64_t count = 0;
    /* A Thumb instruction has two halfwords if its first starts with 11101, 11110 or 11111. */
    for (uint64_t at = first; at < end; at += tally->code[at] >= 0xE800u ? 2 : 1) {
        count++;
    }
    tally->instructions[tally->stage] += count;
}
