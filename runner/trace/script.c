#include "trace/script.h"

#include <inttypes.h>
#include <stdlib.h>

bool script_read(struct script *script, const char *path, bool keep_going)
{
    *script = (struct script){.source = trace_open(text_open(path), keep_going)};
    if (!script->source)
        return false;
    script->has_ids = trace_has_ids(script->source);
    struct operation operation;
    enum read_result result;
    while ((result = trace_next(script->source, &operation)) == READ_OK)
        script_add(script, operation);
    return result == READ_END;
}

void script_add(struct script *script, struct operation operation)
{
    script->operations =
        grow(script->operations, &script->capacity, script->count + 1, sizeof operation);
    script->operations[script->count++] = operation;
}

static uint32_t add_name(struct script *script)
{
    size_t index = script->names.count - 1;
    char name[24];
    if (script->has_ids)
        snprintf(name, sizeof name, "%zu", index);
    else if (index < LETTER_NAMES)
        snprintf(name, sizeof name, "%c", (int)(index < 26 ? 'A' + index : 'a' + index - 26));
    else
        snprintf(name, sizeof name, "N%zu", index + 1);
    return names_number(&script->names, name);
}

void script_label(struct script *script, const char *file)
{
    uint32_t *numbers = NULL; /* the new number, by the old */
    size_t capacity = 0;
    names_clear(&script->names);
    names_number(&script->names, "-1");
    for (size_t index = 0; index < script->count; index++) {
        struct operation *operation = &script->operations[index];
        uint32_t old = operation->name_number;
        numbers = grow(numbers, &capacity, (size_t)old + 1, sizeof *numbers);
        if (old != NO_BLOCK && !numbers[old])
            numbers[old] = add_name(script);
        operation->name_number = numbers[old];
        operation->name = script->names.texts[numbers[old]];
        operation->at = (struct position){file, index + 1};
    }
    free(numbers);
}

/*
 * CS:APP's driver ignores the first and the last number. Later ones take the first for a weight,
 * and some take a last of 1 for "skip the checks of overlap".
 */
static void write_rep_header(const struct script *script, FILE *file)
{
    fprintf(file, "1\n%zu\n%zu\n0\n", script->names.count - 1, script->count);
}

void operation_write(const struct operation *operation, FILE *file)
{
    if (operation->kind == OP_ALLOC_MANY || operation->kind == OP_FREE_INDEX)
        fprintf(file, "%s %" PRIu64 " %c %" PRIu64, operation->name, operation->number,
                operation->kind == OP_ALLOC_MANY ? 'M' : 'F', operation->size);
    else if (operation->kind == OP_FREE)
        fprintf(file, "f %s", operation->name);
    else if (operation->kind == OP_CALLOC)
        fprintf(file, "c %s %" PRIu64 " %" PRIu64, operation->name, operation->number,
                operation->size);
    else
        fprintf(file, "%c %s %" PRIu64, ID_LETTERS[operation->kind - OP_ALLOC], operation->name,
                operation->size);
}

void script_write(const struct script *script, FILE *file, bool with_rep_header)
{
    if (with_rep_header)
        write_rep_header(script, file);
    for (size_t index = 0; index < script->count; index++) {
        operation_write(&script->operations[index], file);
        fputc('\n', file);
    }
}

void script_clear(struct script *script)
{
    free(script->operations);
    trace_close(script->source);
    names_clear(&script->names);
    *script = (struct script){0};
}

bool scripts_read(struct scripts *scripts, const char *path, bool keep_going)
{
    size_t count = scripts->count;
    scripts->items = must_have(realloc(scripts->items, (count + 1) * sizeof *scripts->items));
    scripts->paths = must_have(realloc(scripts->paths, (count + 1) * sizeof *scripts->paths));
    scripts->paths[count] = text_of("%s", path);
    if (script_read(&scripts->items[count], scripts->paths[count], keep_going))
        return ++scripts->count;
    script_clear(&scripts->items[count]);
    free(scripts->paths[count]);
    return false;
}

void scripts_clear(struct scripts *scripts)
{
    for (size_t index = 0; index < scripts->count; index++) {
        script_clear(&scripts->items[index]);
        free(scripts->paths[index]);
    }
    free(scripts->items);
    free(scripts->paths);
    *scripts = (struct scripts){0};
}
