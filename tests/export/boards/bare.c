/* The smallest program that uses the model: its size is the model's flash and RAM. */
#include "eegedge_model.h"

static eegedge_classifier classifier;
float frame[EEGEDGE_CHANNELS];
const char *volatile shown;

void reset(void)
{
    ee_decision decision;
    eegedge_init(&classifier, EEGEDGE_DEFAULT_HOP);
    for (shown = eegedge_card;;)
        if (eegedge_push(&classifier, frame, &decision)) shown = eegedge_class_names[decision.best];
}
