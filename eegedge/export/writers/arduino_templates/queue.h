// The samples that wait for loop(). It needs `Count`, QUEUED, COUNT_AT_ZERO and MICROVOLTS_A_COUNT.
volatile Count queue[QUEUED][EEGEDGE_ELECTRODES];
volatile unsigned taken, given;  // each has one writer, so neither needs a lock
volatile unsigned long overruns;  // samples that were lost

void pollSampling();

// False if no sample is waiting.
bool nextSample(float microvolts[EEGEDGE_ELECTRODES]) {
  pollSampling();
  if (given == taken) return false;
  for (int i = 0; i < EEGEDGE_ELECTRODES; i++)
    microvolts[i] = ((int)queue[given % QUEUED][i] - COUNT_AT_ZERO) * MICROVOLTS_A_COUNT;
  given = given + 1;
  return true;
}

// True once after samples were lost. It says so, and drops those that wait, as the gap lies among them.
bool hasOverrun() {
  static unsigned long told;
  if (told == overruns) return false;
  given = taken;
  told = overruns;
  Serial.print("# too slow, overruns = ");
  Serial.print((float)told, 0);
  Serial.println("");
  return true;
}
