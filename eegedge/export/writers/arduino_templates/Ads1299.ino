// Runs the model on the signal of an ADS1299, and prints each command. NOT TRIED ON HARDWARE.
// The pins and the wiring are in ads1299.h.
#include "ads1299.h"
#include "printing.h"

// Make it 1 to send the signal to a computer instead: eegedge record --source serial:PORT --sfreq RATE --baud 460800
#ifndef PRINTS_SAMPLES
#define PRINTS_SAMPLES 0
#endif

eegedge_classifier classifier;

void setup() {
  Serial.begin(460800);
  eegedge_init(&classifier, EEGEDGE_DEFAULT_HOP);
  classifier.engine.meanwhile = pollSampling;
  while (const char *fault = startSampling()) {
    Serial.print("# ");
    Serial.println(fault);
    delay(1000);
  }
}

void loop() {
  float microvolts[EEGEDGE_ELECTRODES];
  ee_decision decision;
  if (hasOverrun()) eegedge_gap(&classifier);
  if (!nextSample(microvolts)) return;
  if (PRINTS_SAMPLES) printSample(microvolts);
  else if (eegedge_push_electrodes(&classifier, microvolts, &decision) && decision.command >= 0)
    Serial.println(eegedge_class_names[decision.command]);
}
