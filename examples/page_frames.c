/* A kernel's page-frame allocator: static metadata, over a memory map with holes. */
#include <inttypes.h>
#include <stdio.h>

#include <buddyslab/buddy.h>

enum {
    FRAME = 4096,
    MIB = 1 << 20
};

struct range {
    uint64_t start;
    uint64_t size;
};

static const struct range usable[] = {{0, 0x9fc00}, {MIB, 63 * MIB}};
static const struct range holes[] = {
    {0, FRAME},      /* so that no frame is a null pointer */
    {MIB, 0x234567}, /* the kernel's image */
    {0x334000, 800}, /* the boot loader's tables, which share a frame with it */
};

static uint64_t metadata[BS_BUDDY_METADATA_SIZE(64 * MIB, FRAME) / 8];

int main(void)
{
    bs_buddy_config config = {
        .size = 64 * MIB, .min_block = FRAME, .flags = BS_BUDDY_ZEROED | BS_BUDDY_EMPTY};
    bs_buddy *frames;
    if (bs_buddy_init(metadata, sizeof metadata, &config, &frames) != BS_OK)
        return 1;
    for (size_t index = 0; index < sizeof usable / sizeof usable[0]; index++)
        bs_buddy_add(frames, usable[index].start, usable[index].size);
    for (size_t index = 0; index < sizeof holes / sizeof holes[0]; index++)
        bs_buddy_exclude(frames, holes[index].start, holes[index].size);

    uint64_t frame;
    uint64_t huge_frame;
    uint64_t dma;
    bs_buddy_request low = {.size = 3 * FRAME, .limit = 16 * MIB, .flags = BS_PLACE_TOP_DOWN};
    if (bs_buddy_alloc(frames, FRAME, &frame) != BS_OK ||
        bs_buddy_alloc(frames, 2 * MIB, &huge_frame) != BS_OK ||
        bs_buddy_place(frames, &low, &dma) != BS_OK)
        return 1;
    printf("a frame at %#" PRIx64 ", and a huge one at %#" PRIx64 "\n", frame, huge_frame);
    printf("three frames below 16 MiB at %#" PRIx64 "\n", dma);
    printf("free: %s\n", bs_status_text(bs_buddy_free(frames, frame)));
    printf("again: %s\n", bs_status_text(bs_buddy_free(frames, frame)));
    printf("a hole: %s\n", bs_status_text(bs_buddy_free(frames, 0)));
    return 0;
}
