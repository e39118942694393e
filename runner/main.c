#include <stdlib.h>

#include "commands.h"

static const char help[] =
    "Usage: run_allocator POLICY FILE [options]\n"
    "Replays a trace of allocations, and prints where each block lands. FILE may be -.\n"
    "\n"
    "Example:\n"
    "  $ printf 'A 2 M 100\\nA 1 F\\n' | run_allocator buddy -\n"
    "  Start of first Chunk A is: 8\n"
    "  Start of first Chunk A is: 520\n"
    "  freed object A at 8\n"
    "\n"
    "Trace lines:\n"
    "  NAME COUNT M SIZE            allocate COUNT blocks of SIZE bytes\n"
    "  NAME INDEX F                 free one of them, counting from 1\n"
    "\n"
    "Policies: buddy (or 0), slab (or 1)\n"
    "\n"
    "Options:\n"
    "  --memory-size=BYTES          the region, with K, M, G or T (8M)\n"
    "  --header-size=BYTES          buddy, slab: reserved before each block (8)\n"
    "  --min-chunk=BYTES            buddy, slab: the smallest block (512)\n"
    "  --objects-per-slab=N         slab (64)\n"
    "  --slab-order=recent|address  slab: which partial slab comes first (recent)\n"
    "  --expect=FILE                compare with FILE, and explain the first difference\n"
    "  --explain                    tell each decision on stderr\n"
    "  --help, --version\n"
    "\n"
    "Limits: 65536 bytes a line, 255 bytes a name.\n"
    "Exit status: 0 if the trace ran; 1 for a bad trace, a difference, or a failed read or\n"
    "write; 2 for a bad command line.\n";

static int run_file(const struct options *options)
{
    struct trace *trace = trace_open(text_open(options->operands[0]));
    int status = trace ? command_run(options, trace) : EXIT_FAILURE;
    trace_close(trace);
    return status;
}

static int dispatch(const struct options *options)
{
    switch (options->command) {
    case COMMAND_HELP:
        fputs(help, stdout);
        return EXIT_SUCCESS;
    case COMMAND_VERSION:
        puts("run_allocator (buddyslab) " BS_VERSION);
        return EXIT_SUCCESS;
    default:
        return run_file(options);
    }
}

int main(int argc, char **argv)
{
    (void)argc;
    struct options options;
    if (!options_parse(&options, argv)) {
        fputs("Try 'run_allocator --help'.\n", stderr);
        return EXIT_USAGE;
    }
    int status = dispatch(&options);
    return finish_output(stdout, "standard output") ? status : EXIT_FAILURE;
}
