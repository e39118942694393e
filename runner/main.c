#include <stdlib.h>

#include "commands.h"

static const char help[] =
    "Usage: run_allocator POLICY FILE [options]      print where each block of a trace lands\n"
    "       run_allocator compare FILE... [options]  measure the policies side by side\n"
    "       run_allocator record -o FILE -- COMMAND  trace a program's mallocs\n"
    "\n"
    "Example (FILE may be - for standard input):\n"
    "  $ printf 'A 2 M 100\\nA 1 F\\n' | run_allocator buddy -\n"
    "  Start of first Chunk A is: 8\n"
    "  Start of first Chunk A is: 520\n"
    "  freed object A at 8\n"
    "\n"
    "Trace lines:\n"
    "  NAME COUNT M SIZE            allocate COUNT blocks of SIZE bytes\n"
    "  NAME INDEX F                 free one of them, counting from 1\n"
    "  a ID SIZE, r ID SIZE, f ID   or, in .script and .rep files: malloc, realloc, free\n"
    "\n"
    "Policies: buddy (or 0), slab (or 1), bump, implicit, explicit, binned, bucket, segregated;\n"
    "and as baselines for speed, heap and libc.\n"
    "\n"
    "Placement:\n"
    "  --memory-size=BYTES          the region, with K, M, G or T (8M; 4G for .script, .rep)\n"
    "  --header-size=BYTES          buddy, slab: reserved before each block (8)\n"
    "  --min-chunk=BYTES            buddy, slab: the smallest block (512)\n"
    "  --objects-per-slab=N         slab (64)\n"
    "  --slab-order=recent|address  slab: which partial slab comes first (recent)\n"
    "  --fit=first|next|best        implicit, explicit (first)\n"
    "  --list-order=lifo|address    explicit: where a freed block goes in the list (lifo)\n"
    "  --coalesce                   implicit, binned: merge free neighbours\n"
    "Replaying:\n"
    "  --expect=FILE                compare with FILE, and explain the first difference\n"
    "  --explain                    tell each decision on stderr\n"
    "  --check                      validate alignment, bounds, overlap, contents, invariants\n"
    "  --map                        draw the heap on stderr\n"
    "  --html=FILE                  write a page that steps through the trace\n"
    "Comparing:\n"
    "  --policies=NAME,NAME         only these\n"
    "  --format=table|csv|json      (table)\n"
    "Also --help and --version.\n"
    "\n"
    "Limits: 65536 bytes a line, 255 bytes a name, 1000000 steps a page.\n"
    "Exit status: 0 if the trace ran; 1 for a bad trace, a difference, a failed check, or a "
    "failed\n"
    "read or write; 2 for a bad command line. record passes on the status of COMMAND.\n";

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
    case COMMAND_COMPARE:
        return command_compare(options);
    case COMMAND_RECORD:
        return command_record(options);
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
