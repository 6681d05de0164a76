// Paints the stack below the caller, and later finds how much of the paint is gone.

#include "measure.h"

#include <stdio.h>

enum { WORDS = 512 * 1024 / 8 };
static const uint64_t PAINT = 0x5ac35ac35ac35ac3;
static uintptr_t top, bottom;

void stack_paint(void) {
    volatile uint64_t area[WORDS];
    for (size_t at = 0; at < WORDS; at++) area[at] = PAINT;
    // The caller's stack ended above the return address and the frame pointer.
    top = (uintptr_t)__builtin_frame_address(0) + 2 * sizeof(void *);
    bottom = (uintptr_t)area;
}

void stack_report(const char *name) {
    const volatile uint64_t *word = (const volatile uint64_t *)bottom;
    while (*word == PAINT) word++;
    printf("stack %s %zu\n", name, (size_t)(top - (uintptr_t)word));
}
