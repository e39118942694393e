/* The heap on an awkward system. The linker routes its system calls through the fake below. */
#include <errno.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "heap/heap_support.h"
#include "heap/pages/region.h"
#include "os/call.h"

static struct {
    long calls;
    long maps_until_refusal; /* counts down; at 0 all maps are refused, and below 0 none */
    size_t largest_map;
    uintptr_t farthest_hint; /* below the libraries; others are ignored */
    enum {
        PURGE_WORKS,
        PURGE_REFUSED,
        PURGE_IGNORED
    } purge;
    size_t page_size;
    size_t populated_bytes;
} os = {0, -1, SIZE_MAX, UINTPTR_MAX, PURGE_WORKS, 0, 0};

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names */
long __real_syscall(long number, ...);
unsigned long __real_getauxval(unsigned long type);

unsigned long __wrap_getauxval(unsigned long type)
{
    return type == AT_PAGESZ && os.page_size ? os.page_size : __real_getauxval(type);
}

static long fake_mmap(uintptr_t hint, size_t size, long protection, long flags)
{
    if (size > os.largest_map || os.maps_until_refusal == 0)
        return errno = size > os.largest_map ? EINVAL : ENOMEM, -1;
    os.maps_until_refusal--;
    if ((uintptr_t)stderr - hint > os.farthest_hint)
        hint = 0;
    if (hint || !os.page_size)
        return __real_syscall(SYS_mmap, hint, size, protection, flags, -1, 0L);
    long start = __real_syscall(SYS_mmap, 0L, size + os.page_size, protection, flags, -1, 0L);
    return (long)align_up((uint64_t)start, os.page_size);
}

long __wrap_syscall(long number, long a, long b, long c, long d, long e)
{
    os.calls++;
    if (number == SYS_mmap)
        return fake_mmap((uintptr_t)a, (size_t)b, c, d);
    if (os.page_size && (number == SYS_madvise || number == SYS_munmap || number == SYS_mincore))
        REQUIRE((size_t)(a | b) % os.page_size == 0);
    if (number == SYS_madvise && (int)c == MADV_POPULATE_WRITE)
        os.populated_bytes += (size_t)b;
    if (number == SYS_madvise && (int)c == MADV_DONTNEED && os.purge != PURGE_WORKS)
        return os.purge == PURGE_REFUSED ? (errno = EINVAL, -1) : 0;
    return __real_syscall(number, a, b, c, d, e);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static const size_t sizes[] = {24, 3000, 70000, 200000, 3 * MEGA, 24, 9 * MEGA, 65 * MEGA};

START_TEST(a_refused_mapping_gives_enomem_and_a_sound_heap)
{
    void *blocks[COUNT_OF(sizes)];
    os.maps_until_refusal = _i;
    for (size_t at = 0; at < COUNT_OF(sizes); at++) {
        errno = 0;
        blocks[at] = bs_malloc(sizes[at]);
        REQUIRE(errno == (blocks[at] ? 0 : ENOMEM) && bs_heap_check() == BS_OK);
    }
    ck_assert_int_eq(os.maps_until_refusal, 0);
    os.maps_until_refusal = -1;
    for (size_t at = 0; at < COUNT_OF(sizes); at++) {
        bs_free(blocks[at]);
        memset(bs_malloc(sizes[at]), 1, sizes[at]);
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

/* In these two, the heap has its first 2 MiB and gets no more. */
START_TEST(a_cache_gets_the_slabs_that_malloc_had_at_hand)
{
    bs_cache *cache = bs_cache_create("pages", 4096, 0, NULL, NULL, NULL);
    for (size_t size = 16; size <= 256; size += 16)
        bs_free(bs_malloc(size));
    os.maps_until_refusal = 0;
    size_t objects = 0;
    while (bs_cache_alloc(cache))
        objects++;
    ck_assert_uint_eq(objects, 2 * MEGA / 4096);
}
END_TEST

START_TEST(realloc_does_without_headroom)
{
    void *block = bs_malloc(12 * PAGE_BYTES);
    bs_malloc(3 * PAGE_BYTES); /* leaves 17 pages, and headroom takes 18 */
    os.maps_until_refusal = 0;
    errno = 0;
    REQUIRE(bs_usable_size(bs_realloc(block, 13 * PAGE_BYTES)) == 13 * PAGE_BYTES && errno == 0);
}
END_TEST

START_TEST(only_a_busy_bin_of_small_slots_has_its_slabs_faulted_in)
{
    for (size_t at = 0; at < 100; at++)
        bs_malloc(16384);
    for (size_t at = 0; at < 3 * PAGE_BYTES / 64; at++)
        bs_malloc(64);
    ck_assert_uint_eq(os.populated_bytes, 0);
    bs_malloc(64);
    ck_assert_uint_eq(os.populated_bytes, PAGE_BYTES);
}
END_TEST

static void use_much_memory(size_t block_size)
{
    static char *blocks[3000];
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        REQUIRE((blocks[at] = bs_malloc(at % 2 ? block_size : 100)));
        memset(blocks[at], (int)at, 100);
    }
    for (size_t at = 0; at < COUNT_OF(blocks); at += 3)
        bs_free(blocks[at]);
    bs_heap_trim();
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        if (at % 3) {
            REQUIRE(is_filled(blocks[at], (int)at, 100));
            bs_free(blocks[at]);
        }
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}

START_TEST(a_small_address_space_or_a_limit_on_mappings_will_do)
{
    if (_i == 0)
        os.farthest_hint = (uintptr_t)64 << 30;
    else
        os.largest_map = 4 * MEGA;
    use_much_memory(MEGA);
}
END_TEST

START_TEST(the_heap_goes_on_past_a_mapping_in_its_way)
{
    for (size_t obstacles = 1; obstacles <= 3; obstacles++) {
        while (bsi_region_count < obstacles)
            REQUIRE(bs_malloc(MEGA));
        struct region *last = &bsi_regions[obstacles - 1];
        char *end = page_address(last, 0) + last->mapped;
        ck_assert_ptr_eq(mmap(end, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), end);
    }
    use_much_memory(MEGA);
    ck_assert_uint_eq(bsi_region_count, 4);
}
END_TEST

START_TEST(calloc_is_zero_after_a_purge_that_failed)
{
    os.purge = _i;
    char *block = memset(bs_malloc(8 * MEGA), 0xff, 8 * MEGA);
    bs_malloc(MEGA);
    bs_free(block);
    bs_heap_trim();
    ck_assert_ptr_eq(bs_calloc(8, MEGA), block);
    ck_assert(is_filled(block, 0, 8 * MEGA));
}
END_TEST

START_TEST(larger_system_pages_work)
{
    os.page_size = _i ? 65536 : 16384;
    use_much_memory(140000);
    bs_free(bs_aligned_alloc(128 * MEGA, 65 * MEGA + 1));
}
END_TEST

START_TEST(a_loop_on_one_block_makes_no_system_call)
{
    size_t size = _i ? 30 * MEGA : MEGA;
    for (int turn = 0; turn < 100; turn++) {
        if (turn == 5)
            os.calls = 0;
        bs_free(memset(bs_malloc(size), 1, size));
    }
    ck_assert_int_eq(os.calls, 0);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_refused_mapping_gives_enomem_and_a_sound_heap, 0, 10);
    tcase_add_test(tests, a_cache_gets_the_slabs_that_malloc_had_at_hand);
    tcase_add_test(tests, realloc_does_without_headroom);
    tcase_add_test(tests, only_a_busy_bin_of_small_slots_has_its_slabs_faulted_in);
    tcase_add_loop_test(tests, a_small_address_space_or_a_limit_on_mappings_will_do, 0, 2);
    tcase_add_test(tests, the_heap_goes_on_past_a_mapping_in_its_way);
    tcase_add_loop_test(tests, calloc_is_zero_after_a_purge_that_failed, 0, 3);
    tcase_add_loop_test(tests, larger_system_pages_work, 0, 2);
    tcase_add_loop_test(tests, a_loop_on_one_block_makes_no_system_call, 0, 2);
}

int main(void)
{
    return run_tests("heap on a fake system", add_tests);
}
