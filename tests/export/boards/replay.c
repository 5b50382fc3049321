/* Streams signal.h through the model, and prints each decision. */
#include <stdio.h>

#include "eegedge_model.h"
#include "signal.h"

static eegedge_classifier classifier;

int main(void)
{
    ee_decision decision;
    float frame[EEGEDGE_ELECTRODES];
    size_t at;
    if (eegedge_init(&classifier, EEGEDGE_DEFAULT_HOP)) return 1;
    classifier.adapts = ADAPTS;
    for (at = 0; at < sizeof signal_bits / sizeof *signal_bits; at += EEGEDGE_ELECTRODES) {
        memcpy(frame, signal_bits + at, sizeof frame);
        if (eegedge_push_electrodes(&classifier, frame, &decision))
            printf("> %ld %d %d %ld\n", (long)decision.sample, decision.quality, decision.command,
                   (long)(1e7f * decision.probabilities[0]));
    }
    return 0;
}
