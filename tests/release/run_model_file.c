/* Loads the model.bin that is named, and prints its first probability for the float frames on stdin. */
#include <stdio.h>

#include "ee_load.h"

int main(int count, char **arguments)
{
    static double file[1 << 17], memory[1 << 17];
    static ee_loaded loaded;
    const size_t size = fread(file, 1, sizeof file, fopen(arguments[count - 1], "rb"));
    float frame[64];
    ee_decision decision;
    if (ee_load(&loaded, file, size, memory, sizeof memory)) return 1;
    while (fread(frame, sizeof *frame * (size_t)loaded.model.channels, 1, stdin))
        if (ee_push(&loaded, frame, &decision)) printf("%f\n", decision.probabilities[0]);
    return 0;
}
