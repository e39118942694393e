#include "heap/slab.h"

#include "heap/meta.h"
#include "heap/spare.h"

static size_t built_bytes(const struct bs_cache *class)
{
    return slots_words(class->slots) * sizeof(uint64_t);
}

struct page *bsi_slab_make(struct bs_cache *class)
{
    uint64_t *built = NULL;
    if (has_callbacks(class) && !(built = bsi_meta_alloc(built_bytes(class))))
        return NULL;
    struct page *slab = bsi_run_take(class->pages, 1, 0);
    if (!slab) {
        bsi_meta_free(built, built_bytes(class));
        return NULL;
    }
    slab->class = class;
    slab->reciprocal = UINT64_MAX / class->stride + 1;
    slab->built = built;
    RELAXED_STORE(slab->used, 0);
    for (uint32_t tail = 1; tail < class->pages; tail++) {
        slab[tail].pages = tail;
        RELEASE_STORE(slab[tail].kind, PAGE_SLAB_TAIL);
    }
    RELEASE_STORE(slab->kind, PAGE_SLAB);
    return slab;
}

/* Clears the live bit of each remote free, and then its remote bit: see remote.c for why. */
static void merge_remote_bits(struct page *slab)
{
    int32_t used = RELAXED_LOAD(slab->used);
    for (size_t word = 0, words = slots_words(slab->class->slots); word < words; word++) {
        uint64_t freed = atomic_load(&slab->remote[word]);
        if (!freed)
            continue;
        uint64_t live = RELAXED_LOAD(slab->live[word]);
        RELAXED_STORE(slab->live[word], live & ~freed);
        atomic_fetch_and(&slab->remote[word], ~freed);
        used -= (int32_t)count_bits(live & freed);
    }
    RELAXED_STORE(slab->used, used);
}

void bsi_slab_destroy(struct page *slab)
{
    if (RELAXED_LOAD(slab->used))
        merge_remote_bits(slab);
    for (uint32_t page = 0; page < slab->pages; page++)
        RELAXED_STORE(slab[page].kind, PAGE_NONE);
    bsi_meta_free(slab->built, built_bytes(slab->class));
    bsi_run_give(slab);
}

size_t bsi_slab_live_count(const struct page *slab)
{
    size_t count = 0;
    bool pending = is_pending(slab);
    for (size_t word = 0; word < slots_words(slab->class->slots); word++)
        count += count_bits(RELAXED_LOAD(slab->live[word]) &
                            ~(pending ? RELAXED_LOAD(slab->remote[word]) : 0));
    return count;
}

bool bsi_slab_is_dead(const struct page *slab, const _Atomic uint64_t *remote, size_t words)
{
    if (RELAXED_LOAD(slab->list) == LIST_CURRENT)
        return false;
    int32_t unexplained = ACQUIRE_LOAD(slab->used);
    for (size_t word = words; word-- > 0;) {
        uint64_t freed = atomic_load(&remote[word]);
        if (freed != RELAXED_LOAD(slab->live[word]))
            return false;
        unexplained -= (int32_t)count_bits(freed);
    }
    return unexplained == 0;
}

int32_t bsi_slab_ready_count(const struct page *slab)
{
    uint64_t slots = slab->class->slots;
    return (int32_t)(slab->built ? slots_count_live(slab->built, slots) : slots) -
           RELAXED_LOAD(slab->used);
}

static void unlink_slab(struct page *slab)
{
    enum slab_list list = RELAXED_LOAD(slab->list);
    slab->previous->next = slab->next;
    slab->next->previous = slab->previous;
    if (first_of(slab->bin, list) == slab)
        RELAXED_STORE(slab->bin->lists[list], slab->next == slab ? NULL : slab->next);
}

/*
 * A slab that has just had frees is warm, and goes first. A pending one goes last, to gather
 * more of them, and so does one whose free slots all need constructing.
 */
static void link_slab(struct page *slab, enum slab_list list)
{
    const int32_t watermarks[LIST_COUNT] = {[LIST_PARTIAL] = 0,
                                            [LIST_FULL] = slab->class->reopen_at,
                                            [LIST_PENDING] = INT32_MAX,
                                            [LIST_CURRENT] = -1};
    struct page *first = first_of(slab->bin, list);
    slab->next = first ? first : slab;
    slab->previous = first ? first->previous : slab;
    slab->next->previous = slab->previous->next = slab;
    if (!first || (list == LIST_PARTIAL && bsi_slab_ready_count(slab) > 0))
        RELAXED_STORE(slab->bin->lists[list], slab);
    RELAXED_STORE(slab->list, (uint8_t)list);
    RELAXED_STORE(slab->watermark, watermarks[list]);
}

void bsi_slab_move(struct page *slab, enum slab_list list)
{
    unlink_slab(slab);
    link_slab(slab, list);
}

struct page *bsi_slab_after(const struct bin *bin, const struct page *slab)
{
    unsigned list = slab ? RELAXED_LOAD(slab->list) : 0;
    if (slab && slab->next != first_of(bin, list++))
        return slab->next;
    for (; list < LIST_COUNT; list++)
        if (first_of(bin, list))
            return first_of(bin, list);
    return NULL;
}

static const void *key_of(const struct bin *bin)
{
    return is_cache(bin->class) ? (const void *)bin : bin->thread;
}

void bsi_slab_collect(struct page *slab)
{
    if (is_pending(slab)) {
        atomic_store(&slab->key, key_of(slab->bin));
        if (RELAXED_LOAD(slab->used))
            merge_remote_bits(slab);
    }
}

/* A slab that nobody owns looks pending, so attaching it collects what was freed meanwhile. */
void bsi_slab_attach(struct bin *bin, struct page *slab, enum slab_list list)
{
    slab->bin = bin;
    RELEASE_STORE(slab->owner, bin->thread);
    link_slab(slab, list);
    bsi_slab_collect(slab);
}

void bsi_slab_detach(struct page *slab)
{
    unlink_slab(slab);
    RELAXED_STORE(slab->key, NULL);
    RELAXED_STORE(slab->owner, NULL);
}

void bsi_slab_file(struct page *slab)
{
    bsi_slab_collect(slab);
    bool has_room = RELAXED_LOAD(slab->used) <= slab->class->reopen_at;
    bsi_slab_move(slab, has_room ? LIST_PARTIAL : LIST_FULL);
}

/* Files a slab, or detaches it and returns true if it is empty and should not stay. */
static bool file_or_detach(struct page *slab)
{
    bsi_slab_collect(slab);
    bool stays = RELAXED_LOAD(slab->used) || (slab->built && slab->bin == &slab->class->orphans);
    if (stays)
        bsi_slab_file(slab);
    else
        bsi_slab_detach(slab);
    return !stays;
}

static bool attach_unless_empty(struct bin *bin, struct page *slab)
{
    bsi_lock(&bin->thread->lock);
    bsi_slab_attach(bin, slab, LIST_FULL);
    bool detached = file_or_detach(slab);
    bsi_unlock(&bin->thread->lock);
    return !detached;
}

void bsi_slab_release(struct page *slab)
{
    if (slab->built)
        attach_unless_empty(&slab->class->orphans, slab);
    else
        bsi_slab_destroy(slab);
}

void bsi_slab_hand_to(struct bin *bin, struct page *slab)
{
    if (!attach_unless_empty(bin, slab))
        bsi_slab_release(slab);
}

void bsi_slab_settle(struct bin *bin, struct page *slab)
{
    bool detached = false;
    bsi_lock(&bin->thread->lock);
    if (RELAXED_LOAD(slab->owner) == bin->thread && slab->bin == bin) {
        if (RELAXED_LOAD(slab->list) == LIST_CURRENT)
            bsi_slab_collect(slab);
        else
            detached = file_or_detach(slab);
    }
    bsi_unlock(&bin->thread->lock);
    if (detached)
        bsi_slab_release(slab);
}
