/* a * b + sum for a processor without a floating-point unit, in a third of the instructions that two calls
 * of the compiler's library take. It rounds once, and takes denormal numbers as zero. */

static uint32_t high_half(uint32_t a, uint32_t b)
{
#if defined(__thumb__) && !defined(__thumb2__)
    return (a >> 16) * (b >> 16) + ((a >> 16) * (b & 0xFFFF) >> 16) + ((a & 0xFFFF) * (b >> 16) >> 16);
#else
    return (uint32_t)((uint64_t)a * b >> 32);
#endif
}

static float soft_multiply_add(float a, float b, float sum)
{
    const uint32_t top = 0x80000000u;
    union {
        float value;
        uint32_t bits;
    } x, y, z;
    uint32_t product, other, sign;
    int exponent, second, own;
    x.value = a, y.value = b, z.value = sum;
    exponent = (int)(x.bits << 1 >> 24), second = (int)(y.bits << 1 >> 24), own = (int)(z.bits << 1 >> 24);
    if (exponent > 187 || second > 187 || own > 250) return a * b + sum; /* it may be, or become, infinite */
    if (!exponent || !second) return sum;
    exponent += second - 127;
    /* In both, 2^29 stands for 1. */
    product = high_half(x.bits << 8 | top, y.bits << 8 | top) >> 1;
    other = own ? (z.bits << 8 | top) >> 2 : 0;
    if (exponent >= own) other = exponent - own < 31 ? other >> (exponent - own) : 0;
    else product = own - exponent < 31 ? product >> (own - exponent) : 0, exponent = own;
    sign = x.bits ^ y.bits;
    if (!((sign ^ z.bits) & top)) product += other;
    else if (product >= other) product -= other;
    else product = other - product, sign = z.bits;
    if (!product) return 0;
    for (; !(product & top); product <<= 1) exponent--;
    if (exponent < -1) return 0;
    z.bits = (sign & top) | (((uint32_t)(exponent + 1) << 23) + (((product >> 7) + 1) >> 1));
    return z.value;
}
