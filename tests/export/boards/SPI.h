// A stand-in for Arduino's SPI library, with an ADS1299-4 on the bus, simulated from its data sheet.
// It plays signal.h. Whatever the data sheet forbids ends the program with a message.
enum { MSBFIRST = 1, SPI_MODE1 = 1, INPUT = 7, FALLING = 8 };
struct SPISettings {
    SPISettings(long clock, int order, int mode) : isRight(clock <= 20000000 && order == MSBFIRST && mode == SPI_MODE1) {}
    bool isRight;
};
static inline int digitalPinToInterrupt(int pin) { return pin; }

static struct Chip {
    uint8_t registers[24], frame[3 + 3 * 4], opcode;
    bool isSelected, isStreaming;
    int position;
    unsigned long lastByteAt, referenceOnAt, conversions;
    void (*onReady)();

    static unsigned long now() { return (uint32_t)(micros() + 3000000); }
    static void require(bool isSo, const char *rule) { if (!isSo) printf("the chip needs %s\n", rule), exit(6); }

    void reset()
    {
        const uint8_t first[] = {0x3C, 0x96, 0xC0, 0x60, 0, 0x61, 0x61, 0x61, 0x61};
        for (unsigned i = 0; i < sizeof registers; i++) registers[i] = i < sizeof first ? first[i] : 0;
        isStreaming = true;
    }

    void convert()
    {
        static const int GAINS[] = {1, 2, 4, 6, 8, 12, 24};
        if (conversions == sizeof counts / sizeof *counts / PINS) printf("latest 0\n"), exit(0);
        frame[0] = 0xC0;
        for (int i = 0; i < PINS; i++) {
            const uint8_t setting = registers[5 + i];
            const bool isOn = !(setting & 0x8F) && registers[0x15] == 0x20 && (registers[3] & 0x80);
            const int32_t count = isOn ? counts[conversions * PINS + i] * GAINS[setting >> 4 & 7] / 24 : 0;
            for (int part = 0; part < 3; part++) frame[3 + 3 * i + part] = (uint8_t)(count >> (16 - 8 * part));
        }
        conversions++;
        if (onReady) onReady();
    }

    uint8_t exchange(uint8_t byte)
    {
        const int at = position++;
        require(isSelected && now() > 128000, "chip select, and 128 ms after power-up");
#ifdef NO_CHIP
        return 0xFF;
#endif
        if (!at) opcode = byte;
        if (isStreaming && !opcode) return frame[at];
        require(!at || now() - lastByteAt >= 2, "four clock periods between the bytes of a command");
        lastByteAt = now();
        if (opcode == 0x06) reset();
        if (opcode == 0x10 || opcode == 0x11) isStreaming = opcode == 0x10;
        if (opcode == 0x08) start();
        if (at < 2 || isStreaming) return 0;
        const int address = (opcode & 0x1F) + at - 2;
        if ((opcode & 0xE0) == 0x40 && address == 3) referenceOnAt = now();
        if ((opcode & 0xE0) == 0x40) registers[address] = byte;
        return registers[address];
    }

    void start();
} chip;

extern "C" void (*on_timer)(void);

void Chip::start()
{
    volatile uint32_t *const timer = (volatile uint32_t *)0x40000000;
    require(now() - referenceOnAt >= 150000, "150 ms for its reference");
    require((registers[1] & 0x98) == 0x90 && (registers[2] & 0xE8) == 0xC0 && (registers[3] & 0x60) == 0x60, "its reserved bits");
    require((registers[1] & 7) == 6, "the signal's rate");
    on_timer = [] { chip.convert(); };
    timer[1] = timer[2] = 4000 * 125 / 40 - 1, timer[0] = 9;
    *(volatile uint32_t *)0xE000E100 = 1 << 8;
}

static inline void attachInterrupt(int, void (*call)(), int edge) { chip.onReady = edge == FALLING ? call : 0; }
#define digitalWrite(pin, level) (chip.isSelected = (level) == LOW, chip.position = 0)

static struct {
    void begin() { if (!chip.registers[0]) chip.reset(); }
    void beginTransaction(SPISettings settings) { Chip::require(settings.isRight, "SPI mode 1, with the highest bit first"); }
    void endTransaction() {}
    uint8_t transfer(uint8_t byte) { return chip.exchange(byte); }
} SPI;
