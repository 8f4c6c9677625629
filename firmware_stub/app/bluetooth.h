/* Payloads of the Bluetooth Heart Rate and Blood Pressure Measurement characteristics. */
#ifndef BLUETOOTH_H
#define BLUETOOTH_H

#include <stddef.h>
#include <stdint.h>

#define BLUETOOTH_HEART_RATE 0x2A37u
#define BLUETOOTH_BLOOD_PRESSURE 0x2A35u
#define BLUETOOTH_PAYLOAD_BYTES 11

/* Bits of a blood pressure's measurement status. */
#define BLUETOOTH_BODY_MOVEMENT 0x1u
#define BLUETOOTH_IRREGULAR_PULSE 0x4u

/* Each returns the payload's length. */

/* The rate of one beat, with its interval. Returns 0 for a rate that is absent. */
size_t bluetooth_heart_rate(uint8_t *payload, float hr_bpm);

/* NaN is sent as the format's own "not a number". */
size_t bluetooth_blood_pressure(uint8_t *payload, float sbp_mmhg, float dbp_mmhg, float map_mmhg,
                                float hr_bpm, uint16_t status);

#endif
