// Prints each electrode's microvolts, a row a sample. On the computer:
//   eegedge record --source serial:PORT --classes go --sfreq RATE
//   eegedge stream --source serial:PORT
#include "sampling.h"
#include "printing.h"

void setup() {
  Serial.begin(115200);  // enough for five electrodes at 250 Hz; for more, raise it here and with --baud
  startSampling();
}

void loop() {
  float microvolts[EEGEDGE_ELECTRODES];
  if (!hasOverrun() && nextSample(microvolts)) printSample(microvolts);
}
