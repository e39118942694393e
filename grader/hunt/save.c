/* The program is the sections of host/repro.in that it needs, and then the calls from a run's log.
 */
#include "hunt/save.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/folder.h"
#include "build/build.h"
#include "build/paths.h"
#include "guest/tool.h"
#include "report/quote.h"

#define SECTION_START "\n@"

struct program {
    const struct finding *finding;
    const struct guest *guest;
    struct watch watch;
    uint64_t *blocks; /* the address of each by its number, or 0 once it is gone */
    size_t count;
    FILE *file;
};

static void print_section(FILE *file, const char *name)
{
    const struct host_file *each = host_files;
    while (strcmp(each->name, "host/repro.in") != 0)
        each++;
    char *heading = text_of(SECTION_START "%s\n", name);
    const char *start = strstr(each->text, heading) + strlen(heading);
    const char *end = strstr(start, SECTION_START);
    fprintf(file, "\n%.*s\n", (int)(end ? end - start : (ptrdiff_t)strlen(start) - 1), start);
    free(heading);
}

static bool has_verb(const struct watch *watch, enum verb verb)
{
    for (size_t index = 0; index < watch->count; index++)
        if (watch->log[index].request.verb == verb)
            return true;
    return false;
}

static void print_constants(const struct program *program, struct setup setup)
{
    const struct trial *trial = &program->finding->trial;
    const struct course *course = &program->guest->course;
    bool only_places = course_is_exact(course) && trial->topic == TOPIC_ORDINARY;
    FILE *file = program->file;
    fprintf(file, "\n#define BLOCKS %zu\n", program->count + 1);
    fprintf(file, "#define BLOCK_ALIGNMENT %zu\n", course->alignment);
    fprintf(file, "#define WRITES_TO_BLOCKS %d\n", !only_places);
    fprintf(file, "#define STAYS_IN_HEAP %d\n", course->memory != MEMORY_OWN);
    fprintf(file, "#define CHECKS_SIZE_0 %d\n", course->follows_libc);
    fprintf(file, "#define HEAP_ADDRESS %#" PRIx64 "ULL /* 0: anywhere */\n", setup.address);
    fprintf(file, "#define HEAP_BYTES %" PRIu64 "ULL\n", setup.memory_size);
    if (program->guest->uses_memlib)
        fprintf(file, "#define SBRK_TYPE %s\n", program->guest->sbrk_is_wide ? "intptr_t" : "int");
}

static void print_helpers(const struct program *program, struct setup setup)
{
    const struct course *course = &program->guest->course;
    FILE *file = program->file;
    print_section(file, "basics");
    if (setup.memory_size)
        print_section(file, "heap");
    if (program->guest->uses_memlib)
        print_section(file, "memlib");
    print_section(file, "blocks");
    if (has_verb(&program->watch, VERB_CALLOC))
        print_section(file, "calloc");
    if (has_verb(&program->watch, VERB_REALLOC))
        print_section(file, "realloc");
    if (has_verb(&program->watch, VERB_REALLOC) && !course->names[ROLE_REALLOC])
        print_section(file, "move");
    if (trial_growth_limit(&program->finding->trial))
        print_section(file, "limit_growth");
}

static size_t number_of(const struct program *program, uint64_t address)
{
    size_t number = program->count;
    while (number > 0 && program->blocks[number - 1] != address)
        number--;
    return number ? number - 1 : program->count;
}

/* The calls of an M line become a loop. */
static void print_allocs(struct program *program, const struct exchange *first,
                         const struct exchange *end)
{
    size_t number = program->count;
    const struct exchange *next = first;
    size_t calls = 0;
    for (; next < end && next->line == first->line; next++) {
        if (next->request.verb != VERB_ALLOC)
            continue;
        calls++;
        if (next->answer)
            program->blocks[program->count++] = next->answer;
    }
    uint64_t size = first->request.size;
    const char *suffix = size > INT32_MAX ? "ULL" : "";
    if (calls > 1)
        fprintf(program->file, "    for (int n = %zu; n < %zu; n++)\n        given(n", number,
                number + calls);
    else
        fprintf(program->file, "    given(%zu", number);
    fprintf(program->file, ", CALL_MALLOC(%" PRIu64 "%s), %" PRIu64 "%s);\n", size, suffix, size,
            suffix);
}

static void print_realloc(struct program *program, const struct exchange *exchange)
{
    uint64_t size = exchange->request.size;
    const char *suffix = size > INT32_MAX ? "ULL" : "";
    size_t number =
        exchange->request.block ? number_of(program, exchange->request.block) : program->count;
    if (program->guest->course.names[ROLE_REALLOC])
        fprintf(program->file, "    resized(%zu, CALL_REALLOC(blocks[%zu].start, %" PRIu64 "%s)",
                number, number, size, suffix);
    else
        fprintf(program->file, "    resized(%zu, moved(%zu, %" PRIu64 "%s)", number, number, size,
                suffix);
    fprintf(program->file, ", %" PRIu64 "%s);\n", size, suffix);
    bool is_freed = exchange->request.block && size == 0;
    if (exchange->answer || is_freed)
        program->blocks[number] = is_freed ? 0 : exchange->answer;
    program->count += number == program->count && exchange->answer;
}

static void print_start(struct program *program, struct setup setup, bool is_again)
{
    FILE *file = program->file;
    if (is_again)
        fputs("\n    /* The second run */\n    memset(blocks, 0, sizeof blocks);\n", file);
    if (setup.memory_size && (!is_again || setup.is_wiped))
        fputs("    map_heap();\n", file);
    if (program->guest->course.memory == MEMORY_SBRK)
        fputs(is_again ? "    mem_reset_brk();\n" : "    mem_init();\n    mem_reset_brk();\n",
              file);
    if (program->guest->course.names[ROLE_START])
        fprintf(file,
                "    if (!CALL_START(heap, HEAP_BYTES, %" PRIu64 ", %" PRIu64 ", %" PRIu64
                ", %" PRIu64 "))\n        rule_broken(\"the set-up failed\");\n",
                setup.type, setup.header_size, setup.min_chunk, setup.objects_per_slab);
}

static void print_call(struct program *program, const struct exchange *exchange, struct setup setup)
{
    struct request request = exchange->request;
    FILE *file = program->file;
    if (request.verb == VERB_START) {
        print_start(program, setup, exchange > program->watch.log);
    } else if (request.verb == VERB_CALLOC) {
        fprintf(file,
                "    given_zeros(%zu, CALL_CALLOC(%" PRIu64 "ULL, %" PRIu64 "ULL), %" PRIu64
                "ULL, %" PRIu64 "ULL);\n",
                program->count, request.other, request.size, request.other, request.size);
        if (exchange->answer)
            program->blocks[program->count++] = exchange->answer;
    } else if (request.verb == VERB_REALLOC) {
        print_realloc(program, exchange);
    } else if (request.verb == VERB_FREE && request.block) {
        size_t number = number_of(program, request.block);
        fprintf(file, "    CALL_FREE(given_back(%zu));\n    check_blocks();\n", number);
        program->blocks[number] = 0;
    } else if (request.verb == VERB_FREE) {
        fputs("    CALL_FREE(NULL);\n    check_blocks();\n", file);
    } else if (request.verb == VERB_CHECK) {
        fputs("    if (!CALL_CHECK())\n        rule_broken(\"its own checker finds the heap "
              "unsound\");\n",
              file);
    } else if (request.verb == VERB_FINISH) {
        fputs("    CALL_FINISH();\n", file);
    }
}

/* The faults that no helper sees, as they depend on what was due. */
static void print_last_check(const struct program *program)
{
    const struct fault *fault = &program->finding->verdict.fault;
    FILE *file = program->file;
    if (fault->kind == FAULT_GAVE_UP || fault->kind == FAULT_HEAP_FULL ||
        fault->kind == FAULT_NO_REUSE)
        fputs("    if (!latest)\n        rule_broken(\"the last request gave NULL\");\n", file);
    else if (fault->kind == FAULT_PLACEMENT && fault->due_size)
        fprintf(file,
                "    if (latest != heap + %" PRIu64 ")\n"
                "        rule_broken(\"the rules put the last block at offset %" PRIu64 "\");\n",
                fault->due_offset, fault->due_offset);
    else if (fault->kind == FAULT_PLACEMENT)
        fputs(
            "    if (latest)\n        rule_broken(\"by the rules the last block does not fit\");\n",
            file);
}

static void print_main(struct program *program, struct setup setup)
{
    const struct exchange *end = program->watch.log + program->watch.count;
    uint64_t growth = trial_growth_limit(&program->finding->trial);
    uint64_t line = 0;
    fputs("\nint main(void)\n{\n    atexit(check_exit);\n", program->file);
    if (program->finding->verdict.fault.kind >= FAULT_HANG)
        fputs("    end_endless_loops();\n", program->file);
    program->count = 0;
    for (const struct exchange *exchange = program->watch.log; exchange < end; exchange++) {
        if (exchange->request.verb >= VERB_FILL)
            continue;
        bool is_new = exchange->line != line && exchange->request.verb != VERB_START;
        if (is_new)
            fprintf(program->file, "\n    /* Line %" PRIu64 " of the trace */\n", exchange->line);
        line = exchange->request.verb == VERB_START ? 0 : exchange->line;
        if (exchange->request.verb != VERB_ALLOC)
            print_call(program, exchange, setup);
        else if (is_new)
            print_allocs(program, exchange, end);
        if (growth && program->count) {
            fprintf(program->file, "    limit_growth(%" PRIu64 ");\n", growth);
            growth = 0;
        }
    }
    print_last_check(program);
    fputs("\n    has_finished = 1;\n    return 0;\n}\n", program->file);
}

static void print_program(const struct finding *finding, FILE *file)
{
    struct program program = {finding, finding->trial.guest, .file = file};
    struct trial trial = finding->trial;
    bs_arena_config config = trial_config(&trial, finding->trace.has_ids);
    struct setup setup = remote_setup(program.guest, &config);
    trial.watch = &program.watch;
    judge(&trial, &finding->trace, &(struct verdict){0});
    for (size_t index = 0; index < program.watch.count; index++) {
        uint64_t verb = program.watch.log[index].request.verb;
        program.count += verb >= VERB_ALLOC && verb <= VERB_REALLOC;
    }
    program.blocks = must_have(calloc(program.count + 1, sizeof *program.blocks));

    fprintf(file, "/*\n * The calls that break this rule: %s\n",
            fault_rule(finding->verdict.fault.kind));
    fputs(" * They are in main, at the end. Build it with build.sh, and run it with: gdb ./repro\n "
          "*/",
          file);
    print_section(file, "includes");
    fputc('\n', file);
    guest_declare(program.guest, file);
    print_constants(&program, setup);
    print_helpers(&program, setup);
    if (finding->verdict.fault.kind >= FAULT_HANG)
        print_section(file, "endless");
    print_main(&program, setup);
    free(program.blocks);
    watch_clear(&program.watch);
}

/* $CC and $CFLAGS are written as they were, for the shell to split as it did then. */
static void print_script(const struct finding *finding, FILE *file)
{
    const struct guest *guest = finding->trial.guest;
    const char *compiler = user_compiler();
    const char *flags = user_flags();
    char *folder = must_have(getcwd(NULL, 0));
    fputs(
        "#!/bin/sh\n# Builds repro, beside this script, from repro.c and your code as it is now.\n"
        "set -e\nhere=$(cd \"$(dirname \"$0\")\" && pwd)\ncd ",
        file);
    quote_shell(file, folder);
    free(folder);
    for (size_t index = 0; index < guest->commands.count; index++)
        fprintf(file,
                "\n%s %s -iquote \"$here/course-headers/yours\" "
                "-idirafter \"$here/course-headers\" -o \"$here/part%zu.o\" %s",
                compiler, guest->commands.items[index], index, flags);
    fprintf(file, "\n%s -g -w -fno-builtin %s \"$here/repro.c\" %s", compiler,
            guest->is_32_bit ? NARROW_FLAGS : "",
            guest->library ? LIBRARY_LINK_FLAGS : OBJECT_LINK_FLAGS);
    for (size_t index = 0; index < guest->commands.count; index++)
        fprintf(file, " \"$here/part%zu.o\"", index);
    fputs(guest->objects.count ? " " : "", file);
    words_print_quoted(&guest->objects, file);
    if (guest->library) {
        char *beside = folder_of(guest->library);
        fputc(' ', file);
        quote_shell(file, guest->library);
        fputs(" -Xlinker -rpath -Xlinker ", file);
        quote_shell(file, beside);
        free(beside);
    }
    fprintf(file, " -o \"$here/repro\" %s " GUEST_LIBRARIES "\n", flags);
}

static void add_files(const struct finding *finding, struct folder *folder)
{
    print_program(finding, folder_add(folder, "repro.c", ENTRY_TEXT));
    print_script(finding, folder_add(folder, "build.sh", ENTRY_SCRIPT));
    folder_add(folder, "repro", ENTRY_PRODUCT);
    for (size_t index = 0; index < finding->trial.guest->commands.count; index++) {
        char *name = text_of("part%zu.o", index);
        folder_add(folder, name, ENTRY_PRODUCT);
        free(name);
    }
    const struct words *aliases = &finding->trial.guest->aliases;
    for (size_t index = 0; index < aliases->count; index += 2) {
        char *name = path_in("course-headers/yours", aliases->items[index]);
        fputs(aliases->items[index + 1], folder_add(folder, name, ENTRY_TEXT));
        free(name);
    }
    for (const struct host_file *each = host_files; each->name; each++) {
        char *name = path_in("course-headers", file_name_of(each->name));
        if (starts_with(each->name, "headers/"))
            fputs(each->text, folder_add(folder, name, ENTRY_TEXT));
        free(name);
    }
}

bool save_finding(const struct finding *finding, const char *path)
{
    struct folder *folder = folder_begin(path);
    add_files(finding, folder);
    if (!folder_commit(folder))
        return false;
    fputs("To debug it: sh ", stderr);
    quote_path(stderr, path, "build.sh");
    fputs(" && gdb ", stderr);
    quote_path(stderr, path, "repro");
    fputc('\n', stderr);
    return true;
}
