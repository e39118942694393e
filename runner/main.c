#include <stdlib.h>

#include "commands.h"
#include "grader.h"

static const char usage[] =
    "Usage: run_allocator POLICY FILE [options]          print where each block of a trace lands\n"
    "       run_allocator test PATH [FILE...] [options]  find a short trace that breaks your code\n"
    "       run_allocator grade PATH... [options]        test and score a whole class\n"
    "       run_allocator compare FILE... [options]      measure allocators side by side\n"
    "       run_allocator generate --seed=N [options]    write a fresh trace\n"
    "       run_allocator record -o FILE -- COMMAND      trace a program's mallocs\n"
    "       run_allocator size FILE [options]            find the smallest zone that runs a trace\n"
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
    "  c ID COUNT SIZE              and calloc\n"
    "glibc's mtrace logs are read too.\n"
    "\n"
    "Policies: buddy (or 0), slab (or 1), bump, implicit, explicit, binned, bucket, segregated,\n"
    "zone; the mallocs heap and libc; or the PATH of your own allocator: a C file, a folder or a\n"
    "shared library. That is built with $CC and $CFLAGS and run as you, in no sandbox.\n"
    "\n";

static const char option_list[] =
    "Placement:\n"
    "  --memory-size=BYTES          the region, with K, M, G or T (8M; 4G for .script, .rep)\n"
    "  --header-size=BYTES          buddy, slab: reserved before each block (8)\n"
    "  --min-chunk=BYTES            buddy, slab: the smallest block (512)\n"
    "  --objects-per-slab=N         slab (64)\n"
    "  --slab-order=recent|address  slab: which partial slab comes first (recent)\n"
    "  --fit=first|next|best        implicit, explicit (first)\n"
    "  --list-order=lifo|address    explicit: where a freed block goes in the list (lifo)\n"
    "  --coalesce                   implicit, binned: merge free neighbours\n"
    "Your own allocator:\n"
    "  --as=buddy|slab              the type of a CMPSC 473 allocator (buddy; test, grade: both)\n"
    "  --malloc=NAME --free=NAME    its calls, if they have names of your own...\n"
    "  --realloc=NAME --calloc=NAME ...with these, if it has them...\n"
    "  --init=NAME                  ...and this, which gets a region's start and size\n"
    "  --align=N                    what its blocks must be aligned to (by its kind)\n"
    "  --course=NAME                its kind, such as cmpsc473, csapp or cs107 (by its functions)\n"
    "  --with=PATH                  a file or folder of the course's that it may use; repeatable\n"
    "Replaying:\n"
    "  --expect=FILE                compare with FILE, and explain the first difference\n"
    "  --explain                    tell each decision on stderr\n"
    "  --check                      validate alignment, bounds, overlap, contents, invariants\n"
    "  --map                        draw the heap on stderr; also for test\n"
    "  --html=FILE                  write a page that steps through the trace; also for test\n"
    "  --keep-going                 warn of a bad line, and go on\n"
    "  --call-limit=SECONDS         a call of your allocator hangs if it takes longer (1)\n";

/* A third string, as C promises only 4,095 characters in one. */
static const char command_options[] =
    "Testing, grading and comparing:\n"
    "  --save=DIR                   test: write the failing calls as a C program, for gdb;\n"
    "                               grade: write a folder of feedback for each submission\n"
    "  --seed=N                     test, grade: other generated traces (0)\n"
    "  --time-limit=SECONDS         test: to search, and to shrink; compare: for each policy\n"
    "  --policies=NAME,PATH         compare: only these\n"
    "  --format=table|csv|json      compare, grade (table)\n"
    "Grading with your own tests:\n"
    "  --traces=DIR                 also test on these traces, and score on them\n"
    "  --only-traces                they alone decide the verdict, and each is one test\n"
    "  --expected=DIR               the same, but each expected file is one test\n"
    "  --csapp-weight=PERCENT       in CS:APP's formula, the weight of utilization (60)...\n"
    "  --csapp-rate=N               ...and the calls a second that earn all the rest (600000)\n"
    "  --format=gradescope|autolab  what that service reads, for one submission, with...\n"
    "  --points=N                   ...these points for all the tests (1 for each)...\n"
    "  --index-points=N             ...these for the index...\n"
    "  --csapp-points=N             ...and these for CS:APP's formula\n"
    "Generating:\n"
    "  --format=mf|script|rep       (mf)\n"
    "  --length=N                   operations (100)\n"
    "  --shape=NAME                 mixed, random, tiny, edges, merge, slabs, large, realloc\n"
    "Also --help and --version.\n"
    "\n"
    "Limits: 65536 bytes a line, 255 bytes a name, 1000000 steps a page, and 512 MiB and\n"
    "50000 files an archive. No output may be an input.\n"
    "Exit status: 0 if the trace ran; 1 for a bad trace, a difference, a fault, or a failed read\n"
    "or write; 2 for a bad command line. record passes on the status of COMMAND.\n";

static int dispatch(const struct options *options)
{
    switch (options->command) {
    case COMMAND_HELP:
        fputs(usage, stdout);
        fputs(option_list, stdout);
        fputs(command_options, stdout);
        return EXIT_SUCCESS;
    case COMMAND_VERSION:
        puts("run_allocator (buddyslab) " BS_VERSION);
        return EXIT_SUCCESS;
    case COMMAND_COMPARE:
        return command_compare(options);
    case COMMAND_RECORD:
        return command_record(options);
    case COMMAND_TEST:
        return command_test(options);
    case COMMAND_GRADE:
        return command_grade(options);
    case COMMAND_SIZE:
        return command_size(options);
    case COMMAND_GENERATE:
        return command_generate(options);
    default:
        return command_run(options);
    }
}

int main(int argc, char **argv)
{
    if (argc == 2)
        baseline_serve_if_asked(argv[1]);
    struct options options;
    int status = EXIT_USAGE;
    if (options_parse(&options, argv))
        status = dispatch(&options);
    else
        fputs("Try 'run_allocator --help'.\n", stderr);
    options_clear(&options);
    return finish_output(stdout, "standard output") ? status : EXIT_FAILURE;
}
