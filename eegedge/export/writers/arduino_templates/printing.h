// Prints microvolts as `eegedge record` and `eegedge stream` read them, a row a sample.

// A computer may begin to listen at any time, and a board drops what it prints before that.
const unsigned ROWS_A_HEADER = 32;
unsigned rows;

void printHeader() {
  for (int i = 0; i < EEGEDGE_ELECTRODES; i++) {
    Serial.print(i ? "," : "# ");
    Serial.print(eegedge_electrode_names[i]);
  }
  Serial.println("");
}

void printSample(const float microvolts[EEGEDGE_ELECTRODES]) {
  if (rows++ % ROWS_A_HEADER == 0) printHeader();
  for (int i = 0; i < EEGEDGE_ELECTRODES; i++) {
    Serial.print(i ? "," : "");
    Serial.print(microvolts[i], 2);
  }
  Serial.println("");
}
