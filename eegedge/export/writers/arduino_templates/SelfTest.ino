// Run this first. It needs no electrodes: it sends a stored signal through the model, compares the answers with those
// of the original network, and prints how long a push takes and how much RAM is free. It repeats every five seconds.
#include "board.h"

#include <eegedge_vectors.h>
#include <stdlib.h>

eegedge_classifier classifier;
unsigned long lastTest;

void printFigure(const char *name, float value, const char *unit) {
  Serial.print(name);
  Serial.print(value, 0);
  Serial.println(unit);
}

// The largest block that malloc gives, which every core can answer.
size_t freeRam() {
  size_t found = 0;
  for (size_t step = (size_t)1 << 19; step >= 16; step /= 2) {
    void *volatile block = malloc(found + step);
    if (block) found += step;
    free(block);
  }
  return found;
}

void selfTest() {
  ee_decision decision;
  unsigned long slowest = 0, afterFirstWindow = 0;
  int made = 0, wrong = 0;
  lastTest = micros();
  if (eegedge_init(&classifier, EEGEDGE_DEFAULT_HOP) != 0) {
    Serial.println("self-test FAILED: the model does not fit its memory");
    return;
  }
  for (int sample = 0; sample < EEGEDGE_TEST_SAMPLES; sample++) {
    const unsigned long began = micros();
    const bool hasDecided = eegedge_push(&classifier, eegedge_test_signal + sample * EEGEDGE_CHANNELS, &decision);
    const unsigned long spent = (uint32_t)(micros() - began);
    if (spent > slowest) slowest = spent;
    if (sample >= EEGEDGE_WINDOW) afterFirstWindow += spent;
    if (hasDecided) wrong += !eegedge_is_as_expected(&decision, made++);
  }
  const float mean = (float)afterFirstWindow / (EEGEDGE_TEST_SAMPLES - EEGEDGE_WINDOW);
  const float share = mean * (float)EEGEDGE_SAMPLE_RATE / 1e6f;
  Serial.println(wrong || made != EEGEDGE_TEST_DECISIONS ? "self-test FAILED: the answers differ" : "self-test passed");
  printFigure("mean push: ", mean, " us");
  printFigure("slowest push: ", (float)slowest, " us");
  printFigure("share of the time: ", 100 * share, " %");
  printFigure("free RAM: ", (float)freeRam(), " bytes");
  if (share > 0.8f) Serial.println("This board is too slow for this model. Export it with --int8, or give it a longer hop.");
}

void setup() {
  Serial.begin(115200);
  selfTest();
}

// A board drops what it prints before a computer listens.
void loop() {
  if ((uint32_t)(micros() - lastTest) < 5000000) return;
  selfTest();
}
