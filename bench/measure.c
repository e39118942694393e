/*
 * measure FILE LIBRARY COMMAND...: runs the command with LIBRARY preloaded (or none, if it is
 * empty), and writes its seconds and peak resident KiB to FILE. A child's peak starts at its
 * parent's size, so the parent has to be this small.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common.h"

int main(int argc, char **argv)
{
    if (argc < 4 || setenv("LD_PRELOAD", argv[2], 1) != 0)
        return EXIT_FAILURE;
    double start = seconds_now();
    pid_t child = fork();
    if (child == 0) {
        execvp(argv[3], argv + 3);
        perror(argv[3]);
        _exit(EXIT_FAILURE);
    }
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) < 0)
        return EXIT_FAILURE;
    double seconds = seconds_now() - start;
    FILE *report = fopen(argv[1], "w");
    if (!report)
        return EXIT_FAILURE;
    fprintf(report, "%.6f %ld\n", seconds, usage.ru_maxrss);
    return fclose(report) != 0 || status != 0;
}
