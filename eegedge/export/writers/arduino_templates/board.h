// What every sketch needs.
#if defined(USE_TINYUSB) || defined(ARDUINO_NRF52_ADAFRUIT)
#include <Adafruit_TinyUSB.h>  // without it, these cores do not link Serial
#endif
#include <eegedge_model.h>
