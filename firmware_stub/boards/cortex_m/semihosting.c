/* Text and an exit code through QEMU or a debugger. Leave this file out of a product. */
#include <stdint.h>

#include "cortex_m.h"

#define SYS_WRITE0 0x04u
#define SYS_EXIT 0x18u
#define APPLICATION_EXIT 0x20026u
#define RUN_TIME_ERROR 0x20023u

static void request(uint32_t operation, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void semihosting_write(const char *text)
{
    request(SYS_WRITE0, (uintptr_t)text);
}

void on_exit_code(int code)
{
    for (;;) {
        request(SYS_EXIT, code ? RUN_TIME_ERROR : APPLICATION_EXIT);
    }
}
