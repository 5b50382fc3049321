/* The count of instructions so far, in QEMU. On ARM it must be read at least every 600 million. */
#include <stdint.h>

#ifdef __riscv
static inline uint64_t instructions(void)
{
    static uint64_t total;
    uint32_t now;
    __asm__ volatile(".insn i 0x73, 2, %0, zero, -1022" : "=r"(now)); /* rdinstret, which -march=rv32imc lacks */
    return total += (uint32_t)(now - (uint32_t)total);
}
#else
/* SysTick counts down at 25 MHz, and an instruction takes a nanosecond. */
static inline uint64_t instructions(void)
{
    static uint64_t ticks;
    static uint32_t before;
    volatile uint32_t *const systick = (volatile uint32_t *)0xE000E010;
    uint32_t now;
    if (!(systick[0] & 1)) systick[1] = 0xFFFFFF, systick[2] = 0, systick[0] = 5;
    now = systick[2];
    ticks += (before - now) & 0xFFFFFF;
    before = now;
    return 40 * ticks;
}
#endif
