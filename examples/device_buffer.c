/* Offsets into a device's buffer, which the CPU never touches. The state is saved and restored. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <buddyslab/buddy.h>

static void must(bs_status status)
{
    if (status != BS_OK) {
        fprintf(stderr, "%s\n", bs_status_text(status));
        exit(EXIT_FAILURE);
    }
}

int main(void)
{
    bs_buddy_config config = {.size = 1 << 20, .max_size = 16 << 20, .min_block = 256};
    size_t size = bs_buddy_metadata_size(&config);
    void *metadata = malloc(size);
    void *saved = malloc(size);
    bs_buddy *buffer = NULL;
    must(saved ? bs_buddy_init(metadata, size, &config, &buffer) : BS_NO_SPACE);

    uint64_t vertices;
    uint64_t texture;
    must(bs_buddy_alloc_exact(buffer, 3000, 0, &vertices));
    must(bs_buddy_alloc_exact(buffer, 300000, 65536, &texture));
    must(bs_buddy_set_size(buffer, 4 << 20)); /* the device has grown the buffer */
    must(bs_buddy_resize(buffer, texture, 1200000));

    memcpy(saved, metadata, size);
    free(metadata);
    must(bs_buddy_attach(saved, size, &buffer));
    for (bs_buddy_block block = {0}; bs_buddy_walk(buffer, &block);)
        if (block.live)
            printf("%" PRIu64 " bytes at %" PRIu64 "\n", block.size, block.address);
    free(saved);
    return 0;
}
