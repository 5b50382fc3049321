// Samples the electrodes from a timer into a queue, so that no decision or printing delays a sample.
#include "amplifier.h"

typedef uint16_t Count;
const unsigned QUEUED = 128;
#include "queue.h"

void takeSample() {
  if (taken - given == QUEUED) {
    overruns = overruns + 1;
    return;
  }
  for (int i = 0; i < EEGEDGE_ELECTRODES; i++) queue[taken % QUEUED][i] = analogRead(ELECTRODE_PINS[i]);
  taken = taken + 1;
}

const uint32_t PERIOD_MICROSECONDS = (uint32_t)(1e6 / EEGEDGE_SAMPLE_RATE + 0.5);

#if defined(ARDUINO_ARCH_RENESAS)  // UNO R4
#include <FspTimer.h>
FspTimer timer;
bool startTimer() {
  uint8_t kind = GPT_TIMER;
  int8_t channel = FspTimer::get_available_timer(kind);
  if (channel < 0) {  // all that are left are set aside for PWM
    channel = FspTimer::get_available_timer(kind, true);
    FspTimer::force_use_of_pwm_reserved_timer();
  }
  return channel >= 0 &&
         timer.begin(TIMER_MODE_PERIODIC, kind, channel, (float)EEGEDGE_SAMPLE_RATE, 0.0f,
                     [](timer_callback_args_t *) { takeSample(); }) &&
         timer.setup_overflow_irq() && timer.open() && timer.start();
}
#elif defined(ARDUINO_ARCH_ESP32)  // its callback runs in a task, where analogRead is allowed
#include <esp_timer.h>
bool startTimer() {
  esp_timer_create_args_t settings = {};
  esp_timer_handle_t timer;
  settings.callback = [](void *) { takeSample(); };
  return esp_timer_create(&settings, &timer) == ESP_OK && esp_timer_start_periodic(timer, PERIOD_MICROSECONDS) == ESP_OK;
}
#elif defined(ARDUINO_ARCH_MBED)  // analogRead takes a lock there, so the timer wakes an urgent thread
#include <mbed.h>
rtos::Thread sampler(osPriorityRealtime);
mbed::Ticker ticker;
void wakeSampler() { sampler.flags_set(1); }
void sampleWhenWoken() {
  for (;; takeSample()) rtos::ThisThread::flags_wait_any(1);
}
bool startTimer() {
  if (sampler.start(sampleWhenWoken) != osOK) return false;
  ticker.attach(wakeSampler, std::chrono::microseconds(PERIOD_MICROSECONDS));
  return true;
}
#elif defined(ARDUINO_ARCH_RP2040)  // a negative delay counts from one start to the next
#include <pico/time.h>
repeating_timer_t timer;
bool onTimer(repeating_timer_t *) { return takeSample(), true; }
bool startTimer() { return add_repeating_timer_us(-(int64_t)PERIOD_MICROSECONDS, onTimer, nullptr, &timer); }
#elif defined(TEENSYDUINO)
IntervalTimer timer;
bool startTimer() { return timer.begin(takeSample, PERIOD_MICROSECONDS); }
#else  // call takeSample from a timer of your board's here, and return true
bool startTimer() { return false; }
#endif

// Without a timer, loop() and the engine call this often.
const uint64_t PERIOD = (uint64_t)(65536e6 / EEGEDGE_SAMPLE_RATE);  // in 65536ths of a microsecond
uint64_t due;
bool hasTimer;

void pollSampling() {
  if (hasTimer || (int32_t)((uint32_t)micros() - (uint32_t)(due >> 16)) < 0) return;
  due += PERIOD;
  takeSample();
}

void startSampling() {
  analogReadResolution(ADC_BITS);
  hasTimer = startTimer();
  due = (uint64_t)micros() << 16;
}
