#include "build/compile.h"

#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "build/includes.h"
#include "guest/tool.h"

#define CONSTANT "bs_constant"

enum {
    MOST_GUESSES = 200 /* files that are compiled though their outlines show nothing */
};

/* Code is to run as it did under the lenient compilers of its day, and to leave a clear stack. */
static const char source_flags[] =
    "-c -g -gdwarf-4 -std=gnu17 -pthread -DDRIVER -Dmain=" RENAMED_MAIN " -fcommon -fgnu89-inline"
    " -fno-strict-aliasing -fno-delete-null-pointer-checks -fno-builtin-malloc -fno-builtin-calloc"
    " -ffunction-sections -fdata-sections -fasynchronous-unwind-tables -Wno-error=implicit-int"
    " -Wno-error=implicit-function-declaration -Wno-error=int-conversion"
    " -Wno-error=incompatible-pointer-types";

/* The flags to try in turn until a file compiles: none, the courses', and other systems'. */
static const char *dialect_of(size_t number)
{
    static const char *const last[] = {
        "-D_GNU_SOURCE -include stdbool.h -include stddef.h -include stdint.h",
        "-std=c99" /* for code that has its own index() or getline() */
    };
    if (number-- == 0)
        return "";
    for (const struct course *course = courses; course < courses + course_count; course++)
        for (size_t index = 0; index < COUNT_OF(course->dialects); index++)
            if (course->dialects[index] && number-- == 0)
                return course->dialects[index];
    return number < COUNT_OF(last) ? last[number] : NULL;
}

static void add_defines(const struct words *flags, struct words *arguments)
{
    for (size_t index = 0; index < flags->count; index++)
        if (starts_with(flags->items[index], "-D"))
            words_add(arguments, "%s", flags->items[index]);
}

static void add_flags(const struct project *project, const char *file, size_t dialect,
                      struct words *arguments)
{
    words_split(arguments, source_flags, " ");
    words_split(arguments, project->settings->checks ? project->settings->checks : "-w", " ");
    words_split(arguments, project->is_32_bit ? NARROW_FLAGS : "", " ");
    words_split(arguments, dialect_of(dialect), " ");
    if (project->effort == EFFORT_THOROUGH)
        add_defines(&project->makefile->sometimes, arguments);
    add_defines(&project->makefile->always, arguments);
    includes_add_folders(project, file, arguments);
}

static void add_path(const char *path, struct words *arguments)
{
    words_add(arguments, "%s%s", strchr("-@", *path) ? "./" : "", path);
}

void unit_add_arguments(const struct project *project, const struct unit *unit,
                        struct words *arguments)
{
    add_flags(project, unit->path, unit->dialect, arguments);
    add_path(unit->path, arguments);
}

/* Returns what the compiler said if it failed, and else NULL. */
static char *run_compiler(const struct project *project, struct unit *unit,
                          const char *optimization)
{
    struct words command = compiler_command("");
    unit_add_arguments(project, unit, &command);
    includes_add_ours(project, &command);
    char *rule = text_of("%s.d", unit->object);
    words_add(&command, "%s", optimization);
    words_add(&command, "-o%s", unit->object);
    words_split(&command, "-MD -MF", " ");
    words_add(&command, "%s", rule);
    char *output;
    bool is_compiled = run_tool(&command, &output);
    words_clear(&unit->included);
    includes_read(rule, &unit->included);
    for (size_t index = 0; index < unit->included.count; index++)
        input_note(unit->included.items[index]);
    free(rule);
    if (!is_compiled)
        return output;
    free(unit->warnings);
    unit->warnings = output;
    return NULL;
}

/* No dialect supplies a missing header, or helps a compiler that was stopped. */
static bool is_hopeless(const char *errors)
{
    return strstr(errors, "fatal error") || !strstr(errors, "error");
}

/* If all dialects fail, the one that the compiler had least to say about is likely to be right. */
static void compile_somehow(const struct project *project, struct unit *unit)
{
    unit->object = text_of("%s/%td.o", project->scratch, unit - project->units);
    for (unit->dialect = 0; dialect_of(unit->dialect); unit->dialect++) {
        char *errors = run_compiler(project, unit, "-O0");
        if (!errors || !unit->errors || strlen(errors) < strlen(unit->errors)) {
            free(unit->errors);
            unit->errors = errors;
        } else {
            free(errors);
        }
        if (!unit->errors || is_hopeless(unit->errors))
            break;
    }
}

bool unit_compile(const struct project *project, struct unit *unit)
{
    if (unit->is_tried)
        return !unit->errors;
    unit->is_tried = true;
    if (unit_is_prebuilt(unit))
        unit->object = text_of("%s%s", *unit->path == '/' ? "" : "./", unit->path);
    else
        compile_somehow(project, unit);
    return !unit->errors && symbols_read(&unit->symbols, unit->object, false, &unit->errors);
}

void unit_optimize(const struct project *project, struct unit *unit)
{
    if (!unit_is_prebuilt(unit))
        free(run_compiler(project, unit, "-O2"));
}

bool unit_may_define(const struct project *project, const struct unit *unit, const char *name)
{
    bool is_guess = project->effort == EFFORT_THOROUGH || unit_is_prebuilt(unit);
    return unit->is_tried || unit->is_named || (is_guess && unit - project->units < MOST_GUESSES) ||
           words_have(&unit->outline.functions, name) || words_have(&unit->outline.others, name);
}

bool unit_defines(const struct project *project, struct unit *unit, const char *name)
{
    return !unit->is_foreign && unit_may_define(project, unit, name) &&
           unit_compile(project, unit) && words_have(&unit->symbols.defined, name);
}

const char *unit_shape(struct unit *unit, const char *function)
{
    if (!unit->has_shapes)
        symbols_read_shapes(&unit->symbols, unit->object);
    unit->has_shapes = true;
    return symbols_shape(&unit->symbols, function);
}

bool unit_has_stub(struct unit *unit, const char *function)
{
    return *unit_shape(unit, function) && words_have(&unit->symbols.stubs, function);
}

/* The compiler works it out, as the size of an array, which its assembly gives as ".comm
 * NAME,SIZE". */
bool constant_in(const struct project *project, const char *file, const char *name, uint64_t *value)
{
    char *text = read_text(file);
    bool is_there = strstr(text, name) != NULL;
    free(text);
    if (!is_there)
        return false;
    struct words command = compiler_command("-fno-lto");
    add_flags(project, file, 0, &command);
    includes_add_ours(project, &command);
    words_split(&command,
                "-w -S -g0 -o- -include stdbool.h -include stdint.h -include stdlib.h -include",
                " ");
    add_path(file, &command);
    words_add(&command, "-DBS_CONSTANT=%s", name);
    words_add(&command, "%s/host/constant.c", project->scratch);
    const char *size = run_tool(&command, &text) ? strstr(text, CONSTANT ",") : NULL;
    if (size)
        *value = strtoull(size + strlen(CONSTANT ","), NULL, 10) - 1;
    free(text);
    return size != NULL;
}
