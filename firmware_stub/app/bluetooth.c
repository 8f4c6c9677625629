#include "bluetooth.h"

#define RATE_IS_16_BITS 0x01u
#define HAS_INTERVAL 0x10u
#define HAS_PULSE_RATE 0x04u
#define HAS_STATUS 0x10u

/* IEEE 11073's SFLOAT: 4 bits of decimal exponent, then 12 of mantissa. */
#define SFLOAT_NAN 0x07FFu
#define SFLOAT_TENTHS 0xF000u
#define SFLOAT_LARGEST 2045.0f

static uint8_t *put_16(uint8_t *at, uint32_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    return at + 2;
}

static uint32_t rounded(float value)
{
    return (uint32_t)(value + 0.5f);
}

static uint32_t sfloat(float value)
{
    if (!(value >= 0.0f && value <= SFLOAT_LARGEST)) {
        return SFLOAT_NAN;
    }
    const float tenths = 10.0f * value;
    return tenths <= SFLOAT_LARGEST ? SFLOAT_TENTHS | rounded(tenths) : rounded(value);
}

size_t bluetooth_heart_rate(uint8_t *payload, float hr_bpm)
{
    if (!(hr_bpm >= 1.0f && hr_bpm <= 1000.0f)) {
        return 0;
    }
    const uint32_t rate = rounded(hr_bpm);
    payload[0] = (uint8_t)(HAS_INTERVAL | (rate > 255u ? RATE_IS_16_BITS : 0u));
    put_16(payload + 1, rate);
    uint8_t *interval = payload + (rate > 255u ? 3 : 2);
    /* In 1/1024 s. */
    return (size_t)(put_16(interval, rounded(60.0f * 1024.0f / hr_bpm)) - payload);
}

size_t bluetooth_blood_pressure(uint8_t *payload, float sbp_mmhg, float dbp_mmhg, float map_mmhg,
                                float hr_bpm, uint16_t status)
{
    payload[0] = HAS_PULSE_RATE | HAS_STATUS; /* and a clear bit 0 means mmHg */
    uint8_t *at = put_16(payload + 1, sfloat(sbp_mmhg));
    at = put_16(at, sfloat(dbp_mmhg));
    at = put_16(at, sfloat(map_mmhg));
    at = put_16(at, sfloat(hr_bpm));
    return (size_t)(put_16(at, status) - payload);
}
