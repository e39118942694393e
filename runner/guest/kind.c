#include "guest/kind.h"

const struct kind kinds[KIND_COUNT] = {
    [KIND_473] = {"CMPSC 473", FAMILY_FOUR_CALLS, "my_", "my_setup", "my_cleanup", .alignment = 1,
                  .takes_geometry = true, .geometry = {8 << 20, 8, 512}},
    [KIND_473_OF_2022] = {"CMPSC 473 of 2022", FAMILY_FOUR_CALLS, "my_", "my_setup", .alignment = 1,
                          .geometry = {8 << 20, 8, 512}},
    [KIND_473_OF_2020] = {"CMPSC 473 up to 2020", FAMILY_FOUR_CALLS, "my_", "setup", .alignment = 1,
                          .may_be_32_bit = true, .geometry = {1 << 20, 4, 1024}},
    [KIND_MIT] = {"MIT 6.172", FAMILY_MALLOC_LAB, "my_", "my_init", "my_realloc", "my_check",
                  .alignment = 8},
    [KIND_CSAPP] = {"CS:APP malloc lab", FAMILY_MALLOC_LAB, "mm_", "mm_init", .alignment = 8,
                    .may_be_32_bit = true},
    [KIND_LATER_213] = {"later 15-213", FAMILY_MALLOC_LAB, "mm_", "mm_init", "mm_calloc",
                        "mm_checkheap", 8, .may_be_32_bit = true, .has_c_semantics = true},
    [KIND_NEWEST_213] = {"newest 15-213 or Penn State", FAMILY_MALLOC_LAB, "mm_", "mm_init", NULL,
                         "mm_checkheap", 16, .has_c_semantics = true},
    [KIND_REAL_MALLOC] = {"a real malloc", FAMILY_REAL_MALLOC, "", NULL, "realloc", .alignment = 16,
                          .has_c_semantics = true},
};
