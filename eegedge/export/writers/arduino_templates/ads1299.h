// Reads an ADS1299, ADS1299-6 or ADS1299-4 over SPI. Written from Texas Instruments' data sheet SBAS499, and tested
// against a simulated chip. NOT TRIED ON HARDWARE.
// Connect to a person only on batteries, or behind a USB isolator.
//
// Wiring: the electrodes go to IN1P, IN2P and so on, in the order of eegedge_electrode_names. The reference goes to
// SRB1, and the bias electrode to BIASOUT. START is low; CLKSEL, RESET and PWDN are high.
#include <SPI.h>

#include "board.h"

const int CHIP_SELECT_PIN = 10, DATA_READY_PIN = 2;  // the second must take an interrupt
const int GAIN = 24, GAIN_BITS = 6 << 4;
const float REFERENCE_MICROVOLTS = 4500000;

static_assert(EEGEDGE_ELECTRODES <= 8, "one ADS1299 has at most 8 inputs");
static_assert(EEGEDGE_SAMPLE_RATE == 250 || EEGEDGE_SAMPLE_RATE == 500 || EEGEDGE_SAMPLE_RATE == 1000,
              "this sketch samples at 250, 500 or 1000 Hz; train the model with --resample 250");
const uint8_t RATE_BITS = EEGEDGE_SAMPLE_RATE == 250 ? 6 : EEGEDGE_SAMPLE_RATE == 500 ? 5 : 4;

typedef int32_t Count;
const unsigned QUEUED = 64;
const int COUNT_AT_ZERO = 0;
const float MICROVOLTS_A_COUNT = REFERENCE_MICROVOLTS / GAIN / (1L << 23);
#include "queue.h"

// With a prefix, as the cores have macros with names such as RESET.
enum { ADS_RESET = 0x06, ADS_START = 0x08, ADS_RDATAC = 0x10, ADS_SDATAC = 0x11, ADS_RREG = 0x20, ADS_WREG = 0x40 };
enum { ADS_ID, ADS_CONFIG1, ADS_CONFIG2, ADS_CONFIG3, ADS_CH1SET = 0x05, ADS_BIAS_SENSP = 0x0D, ADS_MISC1 = 0x15 };

#ifndef IRAM_ATTR  // an ESP32 wants its interrupts in RAM
#define IRAM_ATTR
#endif
volatile unsigned conversions;
unsigned conversionsSeen;
void IRAM_ATTR countConversion() { conversions = conversions + 1; }

void selectChip() {
  SPI.beginTransaction(SPISettings(2000000, MSBFIRST, SPI_MODE1));
  digitalWrite(CHIP_SELECT_PIN, LOW);
}

void releaseChip() {
  delayMicroseconds(3);  // four of the chip's clock periods
  digitalWrite(CHIP_SELECT_PIN, HIGH);
  SPI.endTransaction();
}

// Returns the chip's answer to the last byte.
uint8_t send(const uint8_t *bytes, int count) {
  uint8_t answer = 0;
  selectChip();
  for (int i = 0; i < count; i++) {
    answer = SPI.transfer(bytes[i]);
    delayMicroseconds(3);  // the chip decodes each byte of a command
  }
  releaseChip();
  return answer;
}

void command(uint8_t code) { send(&code, 1); }

uint8_t readRegister(uint8_t address) {
  const uint8_t bytes[] = {(uint8_t)(ADS_RREG | address), 0, 0};
  return send(bytes, 3);
}

void writeRegister(uint8_t address, uint8_t value) {
  const uint8_t bytes[] = {(uint8_t)(ADS_WREG | address), 0, value};
  send(bytes, 3);
}

// Returns what is wrong, or NULL.
const char *startSampling() {
  pinMode(CHIP_SELECT_PIN, OUTPUT);
  digitalWrite(CHIP_SELECT_PIN, HIGH);
  pinMode(DATA_READY_PIN, INPUT);
  SPI.begin();
  delay(200);  // after power-up it needs 128 ms
  command(ADS_RESET);
  delay(1);
  command(ADS_SDATAC);  // it wakes up streaming, and ignores its registers while it does
  const uint8_t id = readRegister(ADS_ID);
  const int inputs = 4 + 2 * (id & 3);
  if ((id & 0x1C) != 0x1C || inputs > 8) return "no ADS1299 answers; check its power, and the pins in ads1299.h";
  if (inputs < EEGEDGE_ELECTRODES) return "this ADS1299 has fewer inputs than the model has electrodes";
  writeRegister(ADS_CONFIG3, 0xEC);  // the reference and the bias amplifier on
  delay(200);                        // the reference needs 150 ms
  writeRegister(ADS_CONFIG1, 0x90 | RATE_BITS);
  writeRegister(ADS_CONFIG2, 0xC0);
  for (int i = 0; i < inputs; i++)
    writeRegister(ADS_CH1SET + i, i < EEGEDGE_ELECTRODES ? GAIN_BITS : 0x81);  // unused ones off, and shorted
  writeRegister(ADS_BIAS_SENSP, (1 << EEGEDGE_ELECTRODES) - 1);
  writeRegister(ADS_MISC1, 0x20);  // every input against SRB1
  if (readRegister(ADS_CH1SET) != GAIN_BITS) return "the ADS1299 does not keep its settings; check the SPI wires";
  attachInterrupt(digitalPinToInterrupt(DATA_READY_PIN), countConversion, FALLING);
  command(ADS_START);
  command(ADS_RDATAC);
  return NULL;
}

int32_t read24Bits() {
  int32_t value = (int8_t)SPI.transfer(0);
  value = value * 256 + SPI.transfer(0);
  return value * 256 + SPI.transfer(0);
}

// loop() and the engine call this often. Several cores do not allow SPI in an interrupt.
void pollSampling() {
  const unsigned newest = conversions;
  if (newest == conversionsSeen) return;
  overruns = overruns + (newest - conversionsSeen - 1);  // the chip holds only the newest
  conversionsSeen = newest;
  const bool hasRoom = taken - given < QUEUED;
  selectChip();
  const bool isInStep = (read24Bits() & 0xF00000) == 0xC00000;
  for (int i = 0; hasRoom && i < EEGEDGE_ELECTRODES; i++) queue[taken % QUEUED][i] = read24Bits();
  releaseChip();
  // A conversion that ends during the reading overwrites it.
  if (hasRoom && isInStep && conversions == newest) taken = taken + 1;
  else overruns = overruns + 1;
}
