/* first_fit.h under the names of C, whatever macros make of those. */

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

void *malloc(size_t size)
{
    return heap_end || start_heap() ? take(size) : NULL;
}

void free(void *block)
{
    give(block);
}

void *realloc(void *block, size_t size)
{
    return block ? resize(block, size) : malloc(size);
}

void *calloc(size_t count, size_t size)
{
    int fits = flaw == CALLOC_WRAPS || (size && count <= SIZE_MAX / size);
    void *block = fits ? malloc(count * size) : NULL;
    return block && flaw != DIRTY_CALLOC ? memset(block, 0, count * size) : block;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
