/* How results leave: a CSV line on the UART, and Bluetooth payloads. */
#ifndef REPORT_H
#define REPORT_H

#include "wearml_estimates.h"

/* A line that is not a result. It starts with '#'. */
void report_note(const char *text);

void report_heading(const wm_model *model);

/* `flags` are the beat's and wm_estimate's together; `lost` counts the samples overrun so far. */
void report_beat(const wm_model *model, const wm_beat *beat, const wm_interval *estimates,
                 uint32_t flags, uint32_t lost);

#endif
