// Preloaded into a program, this gives a pseudo-terminal the RTS line and the RS-485 mode of a real
// UART. It tells standard error of each change, and of each write to the terminal.
//
// UART_POLARITIES has the SER_RS485_RTS flags that the driver can do. Like Linux, it replaces others.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <linux/serial.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

static struct serial_rs485 mode;

int ioctl(int terminal, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    if ((request == TIOCMBIS || request == TIOCMBIC) && *(int *)argument & TIOCM_RTS) {
        dprintf(2, "rts %d\n", request == TIOCMBIS);
    } else if (request == TIOCGRS485) {
        *(struct serial_rs485 *)argument = mode;
    } else if (request == TIOCSRS485) {
        mode = *(struct serial_rs485 *)argument;
        unsigned polarities = atoi(getenv("UART_POLARITIES"));
        if (mode.flags & SER_RS485_ENABLED && !(mode.flags & polarities)) {
            mode.flags = SER_RS485_ENABLED | polarities;
        }
        dprintf(2, "rs485 %u\n", mode.flags);
    } else {
        int (*next)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
        return next(terminal, request, argument);
    }
    return 0;
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (isatty(file)) {
        dprintf(2, "write %zu\n", count);
    }
    ssize_t (*next)(int, const void *, size_t) = dlsym(RTLD_NEXT, "write");
    return next(file, bytes, count);
}
