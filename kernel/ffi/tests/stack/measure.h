// Measures the stack of a call. tests/c.sh puts MEASURED around each function of the header.

#include "hslv.h"

void stack_paint(void);
// Prints `stack NAME BYTES`, for what was used since the painting.
void stack_report(const char *name);

#define MEASURED(name, ...)                                                                       \
    __extension__({                                                                               \
        stack_paint();                                                                            \
        __auto_type returned = (name)(__VA_ARGS__);                                               \
        stack_report(#name);                                                                      \
        returned;                                                                                 \
    })
