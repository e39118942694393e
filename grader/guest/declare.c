/* The C through which the host, and a saved program, call a guest's functions. */
#include <string.h>

#include "guest/guest.h"

/* Where the compiler has not told a function's shape, it is taken to be the course's. */
static const char *shape_of(const struct guest *guest, enum role role)
{
    static const char *const usual[ROLE_COUNT] = {"pl", "vp", "ppl", "pll", [ROLE_FINISH] = "v"};
    if (*guest->shapes[role])
        return guest->shapes[role];
    return role == ROLE_START   ? guest->course.start_shape
           : role == ROLE_CHECK ? guest->course.check_shape
                                : usual[role];
}

static const char *type_of(char letter)
{
    static const char letters[] = "vbcilp";
    static const char *const types[] = {"void", "_Bool", "signed char", "int", "size_t", "void *"};
    const char *found = strchr(letters, letter);
    return types[found ? found - letters : 0];
}

static void print_prototype(const char *name, const char *shape, FILE *file)
{
    static const char *const of_libc[] = {"malloc", "free", "realloc", "calloc"};
    for (size_t index = 0; index < COUNT_OF(of_libc); index++)
        if (strcmp(name, of_libc[index]) == 0)
            return;
    fprintf(file, "%s%s%s(%s", type_of(*shape), *shape == 'p' ? "" : " ", name,
            shape[1] ? "" : "void");
    for (const char *letter = shape + 1; *letter; letter++)
        fprintf(file, "%s%s", letter > shape + 1 ? ", " : "", type_of(*letter));
    fputs(");\n", file);
}

/* What a role passes, in order. Some mallocs also want the caller's file and line. */
static const char *argument_of(const struct guest *guest, enum role role, size_t index, char letter)
{
    static const char *const exact[] = {"type", "size", "heap", "header", "chunk", "objects"};
    static const char *const usual[ROLE_COUNT][2] = {
        {"size"}, {"block"}, {"block", "size"}, {"count", "size"}};
    if (role == ROLE_START && course_is_exact(&guest->course))
        return exact[index];
    if (role == ROLE_START)
        return letter == 'p' ? "heap" : "size";
    if (index < 2 && usual[role][index])
        return usual[role][index];
    return letter == 'p' ? "__FILE__" : role == ROLE_CHECK ? "0" : "__LINE__";
}

/* A test of the call's result that is true for success. NULL if no handout gives it a meaning. */
static const char *success_of(const struct course *course, char result)
{
    if (result == 'v' || course_is_exact(course))
        return NULL;
    return result == 'b' ? "!= 0" : course->success_test;
}

static void print_macro(const struct guest *guest, enum role role, FILE *file)
{
    static const char *const heads[ROLE_COUNT] = {"MALLOC(size)",
                                                  "FREE(block)",
                                                  "REALLOC(block, size)",
                                                  "CALLOC(count, size)",
                                                  "START(heap, size, type, header, chunk, objects)",
                                                  "CHECK()",
                                                  "FINISH()"};
    const char *shape = shape_of(guest, role);
    char call[400] = "";
    append(call, sizeof call, "%s(", guest->course.names[role]);
    for (size_t index = 0; shape[index + 1]; index++)
        append(call, sizeof call, "%s%s", index ? ", " : "",
               argument_of(guest, role, index, shape[index + 1]));
    append(call, sizeof call, ")");

    const char *success = success_of(&guest->course, *shape);
    fprintf(file, "#define CALL_%s ", heads[role]);
    if (role == ROLE_START || role == ROLE_CHECK)
        fprintf(file, "(%s%s%s)\n", call, success ? " " : ", ", success ? success : "1");
    else if (role == ROLE_MALLOC && guest->course.may_give_minus_one)
        fprintf(file, "null_for_minus_one((void *)%s)\n", call);
    else
        fprintf(file, "%s\n", call);
}

void guest_declare(const struct guest *guest, FILE *file)
{
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if (guest->course.names[role])
            print_prototype(guest->course.names[role], shape_of(guest, role), file);
    if (guest->course.may_give_minus_one)
        fputs("\nstatic void *null_for_minus_one(void *block)\n"
              "{\n"
              "    return block == (void *)-1 ? NULL : block;\n"
              "}\n\n",
              file);
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if (guest->course.names[role])
            print_macro(guest, role, file);
}
