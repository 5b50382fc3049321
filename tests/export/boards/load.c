/* Loads model.bin, whole and then damaged at random, and prints what it finds. */
#include <stdio.h>
#include <stdlib.h>

#include "ee_load.h"

static ee_loaded loaded;

/* In memory of exactly the right size, so that a sanitizer sees any step beyond it. */
static int try_file(const char *whole, size_t size, size_t room, int prints)
{
    char *file = (char *)malloc(size + !size), *memory = (char *)malloc(room + !room);
    const int result = ee_load(&loaded, memcpy(file, whole, size), size, memory, room);
    float frame[64];
    ee_decision decision;
    int t, c;
    for (t = 0; !result && loaded.model.channels <= 64 && t < 750; t++) {
        for (c = 0; c < 64; c++) frame[c] = (float)((t * t * (c + 3)) % 17 - 8);
        if (ee_push(&loaded, frame, &decision) && prints) printf("%f ", decision.probabilities[0]);
    }
    for (c = 0; !result && c < 3; c++) {
        const char *channel = ee_channel_name(&loaded, c), *name = ee_class_name(&loaded, c);
        if (prints) fprintf(stderr, "%s:%s ", channel, name);
    }
    free(file), free(memory);
    return result;
}

int main(int count, char **arguments)
{
    static char whole[1 << 20], damaged[1 << 20];
    const size_t size = fread(whole, 1, sizeof whole, fopen(arguments[count - 1], "rb"));
    size_t needed;
    int trial, accepted = 0;
    printf("%d ", try_file(whole, size, 0, 0));
    printf("%d ", try_file(whole, size, loaded.needed, 1));
    needed = loaded.needed;
    printf("%d ", try_file(whole, size, needed - 1, 0));
    srand(1);
    for (trial = 0; trial < 600; trial++) {
        const size_t at = (size_t)rand() % (trial % 2 ? 1024 : size);
        uint32_t crc;
        memcpy(damaged, whole, size);
        damaged[at] ^= (char)(1 << rand() % 8);
        accepted += !try_file(damaged, size, needed, 0) + !try_file(whole, at, needed, 0);
        /* With a checksum that fits, it may load, but must stay within its memory. */
        crc = ee_crc32((const unsigned char *)damaged + 12, size - 12);
        memcpy(damaged + 8, &crc, 4);
        try_file(damaged, size, 2 * needed, 0);
    }
    printf("%d\n", accepted);
    return 0;
}
