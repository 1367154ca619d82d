/* launch [NAME=VALUE...] /PROGRAM [ARG...]: does the handshake for a program that knows nothing of it.
 * The program gets that environment and no input, and must succeed. The checksum is of its standard output. */
#include "workload.h"
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
    int ends[2], status, first = 1;
    for (clearenv(); first < argc && argv[first][0] != '/'; first++) putenv(argv[first]);
    if (first == argc || pipe(ends)) fail("cannot start");
    pause_at("@ready");
    pid_t child = fork();
    if (child == 0) {
        if (freopen("/dev/null", "r", stdin) && dup2(ends[1], 1) == 1) execv(argv[first], argv + first);
        perror(argv[first]);
        _exit(127);
    }
    close(ends[1]);
    unsigned char bytes[PAGE];
    uint64_t sum = 1;
    for (ssize_t count; (count = read(ends[0], bytes, sizeof bytes)) > 0;)
        for (ssize_t i = 0; i < count; i++) sum = mix(sum, bytes[i]);
    if (child < 0 || waitpid(child, &status, 0) != child || status) fail("in the program");
    report(sum);
    return 0;
}
