#include "hunt/cases.h"

#include <limits.h>
#include <stdlib.h>

#include "trace/shapes.h"

#define FILE_NAME "<generated>"

enum {
    OVERHEAD = 64,            /* that a block may cost beyond its size */
    FILL_PER_SIZE = 5,        /* and each size is a quarter of the one before */
    FIRST_OWN_NAME = 1 << 12, /* above those that shapes_make gives to a short trace */
    SMALL = 24
};

/* Short traces come first, as what they find needs little shrinking. */
struct stage {
    size_t traces;
    size_t length;
    unsigned scale; /* sizes are multiplied by this */
};

static const struct stage *stages_of(enum topic topic)
{
    static const struct stage ordinary[] = {{16, 6, 1},   {48, 12, 1}, {48, 40, 1}, {32, 200, 1},
                                            {6, 2000, 1}, {16, 16, 5}, {0}};
    static const struct stage strict[] = {{8, 6, 1},    {24, 12, 1},  {24, 40, 1},
                                          {16, 200, 1}, {3, 2000, 1}, {0}};
    static const struct stage brief[] = {{8, 12, 1}, {8, 40, 1}, {4, 200, 1}, {0}};
    static const struct stage full[] = {{4, 12, 1}, {4, 100, 1}, {4, 1000, 1}, {0}};
    return topic == TOPIC_ORDINARY ? ordinary
           : topic == TOPIC_STRICT ? strict
           : topic == TOPIC_FULL   ? full
                                   : brief;
}

/* Sizes at which rounding up, adding a header or keeping only 32 bits wraps round. */
static const uint64_t huge_sizes[] = {UINT64_MAX,
                                      UINT64_MAX - 7,
                                      UINT64_MAX - 15,
                                      UINT64_MAX - 31,
                                      UINT64_MAX - 63,
                                      UINT64_MAX - 4095,
                                      UINT64_MAX - (1 << 17),
                                      UINT64_C(1) << 63,
                                      INT64_MAX,
                                      UINT64_C(1) << 48,
                                      (UINT64_C(1) << 32) + 16,
                                      UINT32_MAX,
                                      (uint64_t)INT_MAX + 1,
                                      INT_MAX};

/* calloc(count, size), whose products wrap round, or do so in 32 bits, or are just too large. */
static const uint64_t huge_products[][2] = {{UINT64_C(1) << 32, UINT64_C(1) << 32},
                                            {(UINT64_C(1) << 63) + 8, 2},
                                            {4, (UINT64_C(1) << 62) + 25},
                                            {UINT64_MAX, UINT64_MAX},
                                            {(1 << 28) + 1, 16},
                                            {1 << 24, 1 << 24}};

static bool applies(const struct trial *trial)
{
    const struct course *course = &trial->guest->course;
    switch (trial->topic) {
    case TOPIC_STRICT:
        return course_is_exact(course) || course->restarts || course->names[ROLE_CHECK];
    case TOPIC_CALLOC:
        return course->names[ROLE_CALLOC] != NULL;
    case TOPIC_STRAYS:
        return course->memory != MEMORY_OWN;
    default:
        return true;
    }
}

size_t cases_count(const struct trial *trial)
{
    if (!applies(trial) || trial->guest->course.skips & BIT(trial->topic))
        return 0;
    if (trial->topic == TOPIC_HUGE)
        return COUNT_OF(huge_sizes) +
               (trial->guest->course.names[ROLE_CALLOC] ? COUNT_OF(huge_products) : 0);
    size_t count = 0;
    for (const struct stage *stage = stages_of(trial->topic); stage->traces; stage++)
        count += stage->traces;
    return count;
}

static void add(struct script *script, enum operation_kind kind, uint32_t name, uint64_t size)
{
    script_add(script, (struct operation){kind, name, .size = size});
}

void script_of_rounds(struct script *script, size_t rounds, uint64_t size)
{
    *script = (struct script){.has_ids = true};
    for (uint32_t name = 1; name <= rounds; name++) {
        add(script, OP_ALLOC, name, size);
        add(script, OP_FREE, name, 0);
    }
    script_label(script, FILE_NAME);
}

void script_of_blocks(struct script *script, size_t count, uint64_t size)
{
    *script = (struct script){.has_ids = true};
    for (uint32_t name = 1; name <= count; name++)
        add(script, OP_ALLOC, name, size);
    script_label(script, FILE_NAME);
}

void script_of_moves(struct script *script, size_t rounds, uint64_t size, size_t more)
{
    *script = (struct script){.has_ids = true};
    uint32_t name = 1;
    for (; name < 2 * rounds; name += 2) {
        add(script, OP_ALLOC, name, size);
        add(script, OP_ALLOC, name + 1, size);
        add(script, OP_REALLOC, name, 2 * size);
        add(script, OP_FREE, name, 0);
        add(script, OP_FREE, name + 1, 0);
    }
    for (; more > 0; more--)
        add(script, OP_ALLOC, name++, size);
    script_label(script, FILE_NAME);
}

/* A hole and a live block, the request both as a malloc and as a realloc, and then life goes on. */
static void make_huge(struct script *script, size_t number)
{
    add(script, OP_ALLOC, 1, 100);
    add(script, OP_ALLOC, 2, 100);
    add(script, OP_FREE, 1, 0);
    if (number < COUNT_OF(huge_sizes)) {
        add(script, OP_ALLOC, 3, huge_sizes[number]);
        add(script, OP_REALLOC, 2, huge_sizes[number]);
    } else {
        const uint64_t *factors = huge_products[number - COUNT_OF(huge_sizes)];
        script_add(script,
                   (struct operation){OP_CALLOC, 3, .number = factors[0], .size = factors[1]});
    }
    add(script, OP_ALLOC, 4, 200);
    add(script, OP_ALLOC, 5, 50);
    for (uint32_t name = 2; name <= 5; name++)
        add(script, OP_FREE, name, 0);
}

/*
 * Halfway through an ordinary trace, ever smaller blocks take all the memory that is left. The
 * second half has only what it frees. At the end all is freed, and a small request must succeed.
 */
static void make_full(struct script *script, const struct script *ordinary, size_t number)
{
    uint32_t name = FIRST_OWN_NAME;
    add(script, OP_ALLOC, name, SMALL);
    add(script, OP_ALLOC, ++name, 2 * SMALL);
    for (size_t index = 0; index < ordinary->count / 2; index++)
        script_add(script, ordinary->operations[index]);
    for (uint64_t size = LARGEST_FAIR_REQUEST - (number % 4 << 27); size > 0; size /= 4)
        for (int count = 0; count < FILL_PER_SIZE; count++)
            add(script, OP_ALLOC, ++name, size);
    add(script, OP_REALLOC, FIRST_OWN_NAME + 1, UINT64_C(1000) << number);
    for (size_t index = ordinary->count / 2; index < ordinary->count; index++)
        script_add(script, ordinary->operations[index]);
    for (uint32_t each = 1; each < ordinary->names.count; each++)
        add(script, OP_FREE, each, 0);
    for (; name >= FIRST_OWN_NAME; name--)
        add(script, OP_FREE, name, 0);
    add(script, OP_ALLOC, FIRST_OWN_NAME - 1, SMALL);
}

/* Two of three mallocs become callocs, which then meet memory that has been written to. */
static void turn_to_calloc(struct script *script, bool has_zeros)
{
    for (size_t index = 0; index < script->count; index++) {
        struct operation *operation = &script->operations[index];
        if (operation->kind != OP_ALLOC || operation->name_number % 3 == 1)
            continue;
        uint64_t size = operation->size > 12 ? 1 + index % 12 : 1;
        operation->kind = OP_CALLOC;
        operation->number = operation->size / size;
        operation->size = size;
        if (has_zeros && index % 23 == 22)
            *(index % 2 ? &operation->number : &operation->size) = 0;
    }
}

void script_fit(struct script *script, const struct trial *trial)
{
    const struct capacity *capacity = &trial->guest->capacity;
    uint64_t room = capacity->bytes ? capacity->bytes : trial_config(trial, true).memory_size;
    uint64_t largest = most_of(room / 32, 1);
    largest = capacity->largest_request ? least_of(largest, capacity->largest_request) : largest;
    uint64_t overhead = most_of(OVERHEAD, trial->guest->course.geometry.min_chunk);
    uint64_t bytes = 0;
    uint64_t blocks = 0;
    for (size_t index = 0; index < script->count; index++) {
        struct operation *operation = &script->operations[index];
        if (operation->size > largest)
            operation->size = 1 + operation->size % largest;
        bytes += operation->kind == OP_FREE ? 0 : operation->size + overhead;
        blocks += operation->kind != OP_FREE;
        bool is_over = bytes > room / 4 || (capacity->blocks && blocks > capacity->blocks / 2);
        if (is_over && index > 0 && trial->topic != TOPIC_FULL)
            script->count = index;
    }
}

static bool make_random(const struct trial *trial, size_t number, struct script *script)
{
    const struct stage *stage = stages_of(trial->topic);
    for (size_t first = 0; number >= first + stage->traces; stage++)
        first += stage->traces;
    struct recipe recipe = {.seed = trial->options->seed * 1000003 + trial->topic * 1000 + number,
                            .length = stage->length,
                            .shape =
                                number % 2 ? (enum shape)(number / 2 % SHAPE_COUNT) : SHAPE_MIXED,
                            .has_ids = !course_is_exact(&trial->guest->course),
                            .has_nulls = trial->topic == TOPIC_NULLS};
    if (!recipe.has_ids)
        recipe_add_model(&recipe, trial_config(trial, false), trial->options->config.policy);
    else if (stage->scale > 1 && number % 2)
        recipe.shape = SHAPE_LARGE;
    if (!shapes_make(&recipe, script))
        return false;
    for (size_t index = 0; recipe.has_ids && index < script->count; index++)
        script->operations[index].size *= stage->scale;
    if (recipe.has_ids)
        script_fit(script, trial);
    return true;
}

bool cases_make(const struct trial *trial, size_t number, struct script *script)
{
    *script = (struct script){.has_ids = true};
    if (trial->topic == TOPIC_HUGE)
        make_huge(script, number);
    else if (!make_random(trial, number, script))
        return false;
    const struct course *course = &trial->guest->course;
    bool has_calloc = course->names[ROLE_CALLOC] && course->covers & BIT(TOPIC_CALLOC);
    if (trial->topic == TOPIC_CALLOC || (trial->topic == TOPIC_FULL && has_calloc && number % 2))
        turn_to_calloc(script, course->covers & BIT(TOPIC_NULLS));
    if (trial->topic == TOPIC_FULL) {
        struct script ordinary = *script;
        *script = (struct script){.has_ids = true};
        make_full(script, &ordinary, number);
        script_clear(&ordinary);
    }
    script_label(script, FILE_NAME);
    return true;
}
