#include "guest/kind.h"

enum {
    BASICS = BIT(TOPIC_ORDINARY) | BIT(TOPIC_STRICT),
    WITH_NULLS = BASICS | BIT(TOPIC_NULLS),
    EVERYTHING = BIT(TOPIC_COUNT) - 1
};

/* The later labs come with a header that turns malloc into mm_malloc under -DDRIVER. */
#define LAB_NAMES                                                                                  \
    {                                                                                              \
        "mm_malloc", "mm_free", "mm_realloc", "mm_calloc", "mm_init", "mm_checkheap"               \
    }

const struct kind kinds[KIND_COUNT] = {
    {KIND_473, "CMPSC 473",
     .names = {"my_malloc", "my_free", [ROLE_START] = "my_setup", [ROLE_FINISH] = "my_cleanup"},
     .start_shape = ".i[il]p[il][il][il]", .alignment = 1, .covers = BASICS,
     .geometry = {8 << 20, 8, 512}},
    {KIND_473_OF_2022, "CMPSC 473 of 2022",
     .names = {"my_malloc", "my_free", [ROLE_START] = "my_setup"}, .start_shape = ".i[il]p",
     .alignment = 1, .covers = BASICS, .geometry = {8 << 20, 8, 512}},
    {KIND_MIT, "MIT 6.172",
     .names = {"my_malloc", "my_free", "my_realloc", NULL, "my_init", "my_check"},
     .landmarks = BIT(ROLE_REALLOC), .start_shape = ".", .memory = MEMORY_SBRK, .alignment = 8,
     .covers = BASICS},
    {KIND_473_OF_2020, "CMPSC 473 up to 2020",
     .names = {"my_malloc", "my_free", [ROLE_START] = "setup"}, .start_shape = ".i[il]p",
     .address = LOW_ADDRESS, .alignment = 1, .covers = BASICS, .may_be_32_bit = true,
     .geometry = {1 << 20, 4, 1024}},
    {KIND_NEWEST_213, "newest 15-213 or Penn State", LAB_NAMES, .start_shape = "b",
     .memory = MEMORY_SBRK, .address = CMU_ADDRESS, .alignment = 16, .covers = WITH_NULLS},
    {KIND_LATER_213, "later 15-213", LAB_NAMES, .landmarks = BIT(ROLE_CALLOC), .start_shape = ".",
     .memory = MEMORY_SBRK, .address = CMU_ADDRESS, .alignment = 8, .covers = WITH_NULLS,
     .may_be_32_bit = true},
    {KIND_CSAPP, "CS:APP malloc lab",
     .names = {"mm_malloc", "mm_free", "mm_realloc", NULL, "mm_init"}, .start_shape = ".",
     .memory = MEMORY_SBRK, .address = LOW_ADDRESS, .alignment = 8, .covers = BASICS,
     .may_be_32_bit = true},
    {KIND_CS107, "Stanford CS107",
     .names = {"mymalloc", "myfree", "myrealloc", NULL, "myinit", "validate_heap"},
     .start_shape = "[bi]p[il]", .address = STANFORD_ADDRESS, .alignment = 8,
     .covers = WITH_NULLS | BIT(TOPIC_FULL) | BIT(TOPIC_STRAYS)},
    {KIND_REAL_MALLOC, "a real malloc", .names = {"malloc", "free", "realloc", "calloc"},
     .memory = MEMORY_OWN, .alignment = 16, .covers = EVERYTHING},
    {KIND_NAMED, "named calls", .start_shape = ".(p?[il]?|[il]p)", .memory = MEMORY_OWN,
     .alignment = 8, .covers = BASICS | BIT(TOPIC_CALLOC), .geometry = {.memory_size = 64 << 20}},
};
