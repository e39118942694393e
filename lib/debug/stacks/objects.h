/*
 * The program and its libraries. Those that it started with are permanent. Any other is a plug-in,
 * whose addresses may be another's by the time that we name a stack. So a frame in a plug-in has a
 * tag in its top bits, which says whose it was.
 */
#ifndef BSI_DEBUG_OBJECTS_H
#define BSI_DEBUG_OBJECTS_H

#include "debug/base/state.h"
#include "os/elf.h"

struct object {
    uintptr_t start;
    uintptr_t end;
    const void *table; /* its .eh_frame_hdr, or NULL */
    const char *name;  /* as it was given to the loader */
    struct elf_object elf;
};

static inline bool is_within(const struct object *object, uintptr_t pc)
{
    return pc - object->start < object->end - object->start;
}

/* A static program allocates before libc can list its objects, and then needs this again. */
void bsi_list_permanent_objects(void);

/* These take no lock, and give NULL if there is none. A static program has no loader. */
const struct object *bsi_permanent_around(uintptr_t pc);
const struct object *bsi_loader(void);

/*
 * Takes no lock, which glibc allows from 2.35; before that, it gives false. `elf` is left out, and
 * the object is zeros if the code was made at run time.
 */
bool bsi_plug_in_around(uintptr_t pc, struct object *object);

/* These two take the loader's lock, and give zeros if there is no such object. */
struct object bsi_object_named(const char *name);
struct object bsi_object_around(uintptr_t pc);

#define TAG_SHIFT 48

static inline uintptr_t without_tag(uintptr_t frame)
{
    return frame & bits_below(TAG_SHIFT);
}

/* What is kept of a plug-in for good. Its code's addresses have the tag. */
struct plug_in {
    const struct plug_in *older;
    uintptr_t start;
    uintptr_t end;
    uint64_t offset; /* in its file */
    struct build_id id;
    char path[];
};

/* For frames in `object`, which is loaded and has code at `pc`. Not with the layer's lock. */
uintptr_t bsi_tag_for(const struct object *object, uintptr_t pc);

const struct plug_in *bsi_newest_plug_in(void);

#endif
