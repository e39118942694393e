#include "heap/slabs/thread.h"

#include <pthread.h>

#include "heap/meta.h"
#include "heap/slabs/spare.h"

enum {
    PROBES_PER_NEW_THREAD = 2
};

static struct bin no_bin;
__extension__ static struct thread no_thread = {
    .by_size = {[0 ... TABLED_MAX / GRANULE] = &no_bin}};

BSI_THREAD_LOCAL struct thread *bsi_self = &no_thread;
/* Under the registry lock: every state that there is, and those not in use. */
static struct thread *threads;
static struct thread *idle_threads;
static pthread_key_t exit_key;

static void orphan_slabs(struct bin *bin)
{
    for (;;) {
        bsi_lock(&bin->thread->lock);
        struct page *slab = bsi_slab_after(bin, NULL);
        if (slab)
            bsi_slab_detach(slab);
        bsi_unlock(&bin->thread->lock);
        if (!slab)
            return;
        bsi_slab_hand_to(&bin->class->orphans, slab);
    }
}

/* Gives up the thread's slabs, and keeps its state for the next. Needs the registry lock. */
static void retire(struct thread *thread)
{
    for (size_t id = 0; id < thread->bin_count; id++) {
        if (thread->bins[id]) {
            bsi_bin_flush(thread->bins[id]);
            orphan_slabs(thread->bins[id]);
        }
    }
    bsi_spares_flush(thread);
    thread->in_use = false;
    thread->next_idle = idle_threads;
    idle_threads = thread;
}

static void at_thread_exit(void *thread)
{
    if (thread != bsi_self)
        return; /* left in the key by an earlier thread on this stack */
    bsi_self = &no_thread;
    bsi_lock(&bsi_registry_lock);
    retire(thread);
    bsi_unlock(&bsi_registry_lock);
}

bool bsi_thread_make_key(void)
{
    static bool made;
    bsi_lock(&bsi_registry_lock);
    bool exists = made = made || pthread_key_create(&exit_key, at_thread_exit) == 0;
    bsi_unlock(&bsi_registry_lock);
    return exists;
}

/*
 * A thread that allocates after its last destructor leaves a state behind, so we ask the kernel.
 * States from before a fork are never retired: their threads may have stopped halfway through a
 * call. They stay as idle threads, whose blocks can be freed and whose slabs reaped.
 */
static void retire_if_ended(struct thread *thread, struct os_thread self)
{
    if (thread->in_use && bsi_os_has_ended(thread->identity, self))
        retire(thread);
}

static void probe_a_few(struct os_thread self)
{
    static struct thread *next_to_probe;
    for (int probe = 0; probe < PROBES_PER_NEW_THREAD && threads; probe++) {
        struct thread *thread = next_to_probe ? next_to_probe : threads;
        next_to_probe = thread->next;
        retire_if_ended(thread, self);
    }
}

static struct thread *new_thread(void)
{
    struct thread *thread = bsi_meta_alloc(sizeof *thread);
    if (!thread)
        return NULL;
    *thread = no_thread;
    thread->bins = bsi_meta_grow(NULL, &thread->bin_count, SIZE_CLASSES, sizeof(struct bin *));
    if (!thread->bins) {
        bsi_meta_free(thread, sizeof *thread);
        return NULL;
    }
    thread->next = threads;
    return threads = thread;
}

static bool enrol(void)
{
    if (bsi_self != &no_thread)
        return true;
    struct os_thread self = bsi_os_this_thread();
    bsi_lock(&bsi_registry_lock);
    if (!idle_threads)
        probe_a_few(self);
    struct thread *thread = idle_threads ? idle_threads : new_thread();
    if (thread) {
        idle_threads = thread->next_idle;
        thread->in_use = true;
        thread->identity = self;
        bsi_self = thread;
    }
    bsi_unlock(&bsi_registry_lock);
    if (thread && bsi_thread_make_key())
        pthread_setspecific(exit_key, thread); /* may allocate, and now it can */
    return thread != NULL;
}

static size_t bin_bytes(const struct bs_cache *class)
{
    return sizeof(struct bin) + (most_swept(class) + class->depth) * sizeof(struct free_slot);
}

static struct bin *add_bin(struct thread *thread, struct bs_cache *class)
{
    struct bin **bins =
        bsi_meta_grow(thread->bins, &thread->bin_count, class->id + 1, sizeof(struct bin *));
    if (!bins)
        return NULL;
    thread->bins = bins;
    struct bin *bin = bsi_meta_alloc(bin_bytes(class));
    if (!bin)
        return NULL;
    bin->top = bin->bottom = bin->limit = bin->stack = (struct free_slot *)(bin + 1);
    bin->class = class;
    bin->thread = thread;
    for (size_t granules = 0; granules <= TABLED_MAX / GRANULE; granules++)
        if (class_id_of(max_u64(granules, 1) * GRANULE) == class->id)
            thread->by_size[granules] = bin;
    return bins[class->id] = bin;
}

struct bin *bsi_thread_bin(size_t class_id)
{
    if (!enrol())
        return NULL;
    struct bin *bin = bin_of(bsi_self, class_id);
    if (!bin) {
        bsi_lock(&bsi_registry_lock);
        bin = add_bin(bsi_self, bsi_class_at(class_id));
        bsi_unlock(&bsi_registry_lock);
    }
    return bin;
}

void bsi_thread_trim(void)
{
    struct os_thread self = bsi_os_this_thread();
    bsi_lock(&bsi_registry_lock);
    for (size_t id = 0; id < bsi_self->bin_count; id++)
        if (bsi_self->bins[id])
            bsi_bin_flush(bsi_self->bins[id]);
    for (struct thread *thread = threads; thread; thread = thread->next)
        retire_if_ended(thread, self);
    bsi_unlock(&bsi_registry_lock);
    bsi_spares_flush(bsi_self);
}

void bsi_bin_visit(struct bin *bin, bin_visitor *visit, void *context)
{
    bsi_lock(&bin->thread->lock);
    visit(bin, context);
    bsi_unlock(&bin->thread->lock);
}

void bsi_class_visit_bins(struct bs_cache *class, bin_visitor *visit, void *context)
{
    bsi_bin_visit(&class->orphans, visit, context);
    for (struct thread *thread = threads; thread; thread = thread->next)
        if (bin_of(thread, class->id))
            bsi_bin_visit(bin_of(thread, class->id), visit, context);
}

void bsi_class_drop_bins(const struct bs_cache *cache)
{
    for (struct thread *thread = threads; thread; thread = thread->next) {
        if (bin_of(thread, cache->id)) {
            bsi_meta_free(thread->bins[cache->id], bin_bytes(cache));
            thread->bins[cache->id] = NULL;
        }
    }
}

/* Enrols first, so that no state appears, unlocked, while the rest are held. */
void bsi_lock_all(void)
{
    if (bsi_holds_all_locks) {
        bsi_holds_all_locks++;
        return;
    }
    enrol();
    bsi_lock(&bsi_registry_lock);
    for (struct thread *thread = threads; thread; thread = thread->next)
        bsi_lock(&thread->lock);
    bsi_lock(&bsi_orphanage.lock);
    bsi_lock(&bsi_pages_lock);
    bsi_lock(&bsi_meta_lock);
    bsi_holds_all_locks = 1;
}

void bsi_unlock_all(void)
{
    if (--bsi_holds_all_locks)
        return;
    bsi_unlock(&bsi_meta_lock);
    bsi_unlock(&bsi_pages_lock);
    bsi_unlock(&bsi_orphanage.lock);
    for (struct thread *thread = threads; thread; thread = thread->next)
        bsi_unlock(&thread->lock);
    bsi_unlock(&bsi_registry_lock);
}

/* The parent's process id may come round again, so no state keeps it. */
void bsi_unlock_all_in_child(void)
{
    for (struct thread *thread = threads; thread; thread = thread->next)
        thread->identity = thread == bsi_self ? bsi_os_this_thread() : (struct os_thread){0};
    bsi_unlock_all();
}
