/* Counts one hop's instructions in QEMU, where SysTick follows the instruction count. */
#include <stdio.h>
#include <stdlib.h>

#include "eegedge_model.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010)

static eegedge_classifier classifier;
static float frames[EEGEDGE_DEFAULT_HOP][EEGEDGE_CHANNELS];

static uint32_t ticks_since(uint32_t before) { return (before - SYSTICK[2]) & 0xFFFFFF; }

static uint32_t ticks_of_a_million_instructions(void)
{
    uint32_t rounds = 500000, before = SYSTICK[2];
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(rounds) : : "cc");
    return ticks_since(before);
}

int main(void)
{
    ee_decision decision;
    uint32_t before = 0;
    int hop, i, c;
    SYSTICK[1] = 0xFFFFFF, SYSTICK[0] = 5;
    if (eegedge_init(&classifier, EEGEDGE_DEFAULT_HOP)) return 1;
    for (hop = 0; hop < EEGEDGE_WINDOW / EEGEDGE_DEFAULT_HOP + 4; hop++) {
        for (i = 0; i < EEGEDGE_DEFAULT_HOP; i++)
            for (c = 0; c < EEGEDGE_CHANNELS; c++) frames[i][c] = (float)(rand() % 1000 - 500) / 100;
        before = SYSTICK[2];
        for (i = 0; i < EEGEDGE_DEFAULT_HOP; i++) eegedge_push(&classifier, frames[i], &decision);
    }
    before = ticks_since(before);
    printf("%lu\n", (unsigned long)(1000000ull * before / ticks_of_a_million_instructions()));
    return 0;
}
