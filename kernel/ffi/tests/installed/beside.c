// Calls hslv beside another Rust library or beside libm, and prints hslv's version.

#include <errno.h>
#include <hslv.h>
#include <math.h>
#include <stdio.h>

int neighbour(size_t index);

int main(void) {
#ifdef NEIGHBOUR
    if (neighbour(1) != 42) return 1;
#else
    // Rust's own copies of these two leave errno alone.
    volatile double negative = -1, zero = 0;
    errno = 0;
    if (!isnan(sqrt(negative)) || errno != EDOM) return puts("sqrt is not libm's"), 1;
    errno = 0;
    if (!isnan(fmod(negative, zero)) || errno != EDOM) return puts("fmod is not libm's"), 1;
#endif
    unsigned version = hslv_version();
    printf("%u.%u.%u\n", version / 1000000, version / 1000 % 1000, version % 1000);
    return version != HSLV_VERSION;
}
