// A stand-in for a board's core: just what the example sketches use. Its time is QEMU's, at 125 million
// instructions a second, and its pins play signal.h by that clock, so a late reading shows.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "instructions.h"
#include "signal.h"

// As on real boards, the analogue pins are not consecutive, and the resolution is not ours unless asked for.
enum { LOW, HIGH, OUTPUT, A0 = 2, A1 = 9, A2 = 4 };
#ifndef NO_LED
#define LED_BUILTIN 25
#endif
#ifndef LAST_LINE
#define LAST_LINE -1
#endif
static int resolution = 10;
static inline void analogReadResolution(int bits) { resolution = bits; }

static uint64_t boot;
static unsigned readings;
static long first, latest;

// It wraps round after 3 s.
static inline unsigned long micros() { return (uint32_t)((instructions() - boot) / 125 - 3000000); }
static inline void delayMicroseconds(uint32_t time) { for (const uint32_t began = micros(); (uint32_t)micros() - began <= time;) {} }
static inline void delay(uint32_t milliseconds) { delayMicroseconds(1000 * milliseconds); }
static inline void pinMode(int, int) {}
static inline void digitalWrite(int pin, int level) { printf("pin %d %d\n", pin, level); }

static inline int analogRead(int pin)
{
    const unsigned frame = readings++ / PINS;
    const long now = (long)(uint32_t)(micros() + 3000000), late = now - (readings == 1 ? first = now : first) - 4000L * (long)frame;
    if (frame == sizeof counts / sizeof *counts / PINS) printf("latest %ld\n", latest), exit(0);
#ifndef OVERRUNS
    if (late < -100) exit(4);
#endif
    if (late > latest) latest = late;
    if (pin != A0 && pin != A1 && pin != A2) exit(5);
    return counts[frame * PINS + (pin == A1) + 2 * (pin == A2)] << resolution >> 12;
}

static struct {
    void begin(long) {}
    void print(const char *text) { printf("%s", text); }
    void print(float value, int digits) { printf("%.*f", digits, (double)value); }
    void println(const char *text)
    {
        static int lines;
        printf("%s\n", text);
        if (++lines == LAST_LINE) exit(0);
#ifdef BLOCKING_LOOPS
        for (volatile int wait = 0; text[0] && wait < BLOCKING_LOOPS; wait = wait + 1) {}
#endif
    }
} Serial;

#ifdef TEENSYDUINO  // its timer's interface, on the MPS2 board's first timer and interrupt
extern "C" void (*on_timer)(void);
struct IntervalTimer {
    bool begin(void (*call)(), uint32_t microseconds)
    {
        volatile uint32_t *const timer = (volatile uint32_t *)0x40000000;
        on_timer = call;
        timer[1] = timer[2] = microseconds * 125 / 40 - 1, timer[0] = 9;
        *(volatile uint32_t *)0xE000E100 = 1 << 8;
        return true;
    }
};
#endif

void setup();
void loop();

int main()
{
    boot = instructions();
    for (setup();;) loop();
}
