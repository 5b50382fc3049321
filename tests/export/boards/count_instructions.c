/* Counts every push. Prints the instructions of a usual hop, with its decision and commands; those of the worst push,
 * the first window included; the bytes of stack that any took; and the last decision's quality. */
#include <stdio.h>
#include <stdlib.h>

#include "eegedge_model.h"
#include "instructions.h"
#include "spreads.h"

#define WATCHED 2048
#define PAINT 0xA5A5A5A5u
#ifndef HOP
#define HOP EEGEDGE_DEFAULT_HOP
#endif
#define HOPS (1 + 250 / HOP)

static const float SPREADS[] = {MICROVOLTS}; /* each channel's, so that the gate lets it pass */
static eegedge_classifier classifier;

int main(void)
{
    volatile uint32_t *stack;
    ee_decision decision;
    uint64_t usual = 0, worst = 0;
    int sample, i;
#ifdef __riscv
    __asm__ volatile("mv %0, sp" : "=r"(stack));
#else
    __asm__ volatile("mov %0, sp" : "=r"(stack));
#endif
    rand(); /* its first call allocates */
    for (i = 1; i <= WATCHED; i++) stack[-i] = PAINT;
    if (eegedge_init(&classifier, HOP)) return 1;
    for (sample = -EEGEDGE_WINDOW; sample < HOPS * HOP; sample++) {
        float frame[EEGEDGE_CHANNELS];
        uint64_t spent;
        for (i = 0; i < EEGEDGE_CHANNELS; i++) frame[i] = (float)(rand() % 10000 - 5000) / 2887 * SPREADS[i];
        spent = instructions();
        eegedge_push(&classifier, frame, &decision);
        spent = instructions() - spent;
        if (sample >= 0) usual += spent;
        if (spent > worst) worst = spent;
    }
    for (i = WATCHED; stack[-i] == PAINT; i--) continue;
    printf("%lu %lu %d %d\n", (unsigned long)(usual / HOPS), (unsigned long)worst, 4 * i, decision.quality);
    return 0;
}
