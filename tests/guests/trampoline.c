/* GCC calls a nested function through code that it writes on the stack. */

#include "guest.h"

static int call_deep_down(int depth) {
    volatile char padding[64 << 10];
    int nested(void) { return padding[0]; }
    int (*volatile pointer)(void) = nested;
    padding[0] = 7;
    return pointer() + (depth > 0 ? call_deep_down(depth - 1) : 0);
}

int main(void) { return call_deep_down(40) != 41 * 7; }
