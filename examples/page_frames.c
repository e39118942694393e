/* A kernel's page-frame allocator: static metadata, over a memory map with holes. */
#include <inttypes.h>
#include <stdio.h>

#include <buddyslab/buddy.h>

enum {
    FRAME = 4096,
    MIB = 1 << 20
};

static const struct {
    uint64_t start;
    uint64_t size;
} holes[] = {
    {0, FRAME},         /* so that no frame is a null pointer */
    {0x9fc00, 0x60400}, /* firmware, up to 1 MiB */
    {MIB, 0x234567},    /* the kernel's image */
};

static uint64_t metadata[3000]; /* bs_buddy_init refuses too few */

int main(void)
{
    bs_buddy_config config = {.size = 64 * MIB, .min_block = FRAME, .flags = BS_BUDDY_ZEROED};
    bs_buddy *frames;
    if (bs_buddy_init(metadata, sizeof metadata, &config, &frames) != BS_OK)
        return 1;
    for (size_t index = 0; index < sizeof holes / sizeof holes[0]; index++)
        if (bs_buddy_reserve(frames, holes[index].start, holes[index].size) != BS_OK)
            return 1;

    uint64_t frame;
    uint64_t huge_frame;
    if (bs_buddy_alloc(frames, FRAME, &frame) != BS_OK ||
        bs_buddy_alloc(frames, 2 * MIB, &huge_frame) != BS_OK)
        return 1;
    printf("a frame at %#" PRIx64 ", and a huge one at %#" PRIx64 "\n", frame, huge_frame);
    printf("free: %s\n", bs_status_text(bs_buddy_free(frames, frame)));
    printf("again: %s\n", bs_status_text(bs_buddy_free(frames, frame)));
    return 0;
}
