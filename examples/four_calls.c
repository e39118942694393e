/* The four calls, under each policy. */
#include <my_memory.h>
#include <stdio.h>

static char region[1 << 20];

static void try_policy(enum malloc_type type, const char *name)
{
    my_setup(type, sizeof region, region, 8, 512, 64);
    char *first = my_malloc(100);
    char *second = my_malloc(100);
    printf("%s: %td and %td\n", name, first - region, second - region);
    my_free(first);
    my_free(second);
    my_cleanup();
}

int main(void)
{
    try_policy(MALLOC_BUDDY, "buddy");
    try_policy(MALLOC_SLAB, "slab");
    return 0;
}
