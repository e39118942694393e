/*
 * A trace is a series of rounds. Each allocates a run of blocks, may resize some, and frees some
 * in one pattern. A shape decides a round's sizes, counts and pattern.
 */
#include "trace/shapes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* A trace with ids must fit a malloc lab's heap of 20 MB, and a short one even with no reuse. */
enum {
    MOST_LIVE_BLOCKS = 1000,
    MOST_LIVE_BYTES = 2 << 20,
    LARGEST_WITH_IDS = 1 << 18,
    TURNOVER = 6 << 20,
    TURNOVER_PER_LINE = 1024,
    SMALL_SIZE = 512,
    LONGEST_RUN = 20000,
    LONG_RUN = 300,
    LONG_TRACE = 100, /* only such a one has long runs, which fill the region with small blocks */
    RECENT_SIZES = 4
};

struct live_block {
    uint32_t name;
    uint64_t index;
    uint64_t size;
    void *in_model[MOST_MODELS];
};

struct maker {
    const struct recipe *recipe;
    struct script *script;
    uint64_t state;
    bs_arena *models[MOST_MODELS];
    const bs_arena_config *geometry; /* of the model that is the first to run out; NULL with ids */
    struct live_block *live;         /* oldest first */
    size_t live_count;
    size_t live_capacity;
    uint64_t live_bytes;
    uint64_t turnover;
    uint64_t stranded; /* bytes that exist under only some models */
    uint32_t names;
    uint64_t recent[RECENT_SIZES];
};

/* SplitMix64. No expression may draw twice, as C leaves the order open. */
static uint64_t below(struct maker *maker, uint64_t limit)
{
    uint64_t value = maker->state += UINT64_C(0x9e3779b97f4a7c15);
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return (value ^ value >> 31) % most_of(limit, 1);
}

static bool one_in(struct maker *maker, uint64_t count)
{
    return below(maker, count) == 0;
}

static uint64_t bits_in(uint64_t value)
{
    return 64 - (uint64_t)__builtin_clzll(value | 1);
}

/* From 1 to `most`, each order of magnitude alike. */
static uint64_t any_magnitude(struct maker *maker, uint64_t most)
{
    uint64_t power = UINT64_C(1) << below(maker, bits_in(most));
    return least_of(power + below(maker, power), most_of(most, 1));
}

static uint64_t minus(uint64_t value, uint64_t less)
{
    return value > less ? value - less : 1;
}

static uint64_t per_chunk(const struct maker *maker)
{
    const bs_arena_config *geometry = maker->geometry;
    return geometry && geometry->policy == BS_POLICY_SLAB ? geometry->objects_per_slab : 1;
}

/* A size that just fills a power of two, just fails to, or just spills over. */
static uint64_t size_near(struct maker *maker, uint64_t power)
{
    uint64_t size = power;
    if (!maker->geometry) {
        size = minus(power, 4 * below(maker, 7));
    } else if (!one_in(maker, 4)) {
        uint64_t header = maker->geometry->header_size;
        if (per_chunk(maker) > 1 && !one_in(maker, 4))
            size = minus(size, header) / per_chunk(maker);
        size = minus(size, header);
    }
    return minus(size + below(maker, 3), 1);
}

static uint64_t pick_size(struct maker *maker, enum shape shape)
{
    const bs_arena_config *geometry = maker->geometry;
    uint64_t region = geometry ? geometry->memory_size : LARGEST_WITH_IDS;
    uint64_t usual = geometry ? region / 32 / per_chunk(maker) : 8192;
    uint64_t *recent = &maker->recent[below(maker, shape == SHAPE_SLABS ? 2 : RECENT_SIZES)];
    if (shape == SHAPE_TINY || (shape == SHAPE_LARGE && one_in(maker, 12)))
        return 1 + below(maker, 32);
    if (shape == SHAPE_LARGE)
        return size_near(maker, UINT64_C(1) << (bits_in(region) - 1) >> below(maker, 6));
    if (*recent && one_in(maker, shape == SHAPE_SLABS ? 1 : 3))
        return *recent * (shape == SHAPE_MERGE ? 1 + below(maker, 3) : 1);
    if (shape == SHAPE_EDGES) {
        uint64_t least = bits_in(geometry ? geometry->min_chunk : 16) - 1;
        uint64_t most = most_of(bits_in(usual * per_chunk(maker)), least + 1);
        return *recent = size_near(maker, UINT64_C(1) << (least + below(maker, most - least)));
    }
    return *recent = any_magnitude(maker, shape == SHAPE_SLABS ? least_of(usual, 1024) : usual);
}

static uint64_t pick_count(struct maker *maker, enum shape shape, uint64_t size)
{
    const bs_arena_config *geometry = maker->geometry;
    if (!geometry)
        return 1 + below(maker, shape == SHAPE_MERGE ? 6 : shape == SHAPE_SLABS ? 20 : 2);
    if (shape == SHAPE_SLABS) {
        uint64_t slabs = 1 + below(maker, 3);
        uint64_t count = slabs * least_of(geometry->objects_per_slab, LONGEST_RUN);
        return one_in(maker, 3) ? 1 + below(maker, 3) : minus(count + below(maker, 3), 1);
    }
    uint64_t stride = most_of(size + geometry->header_size, geometry->min_chunk / per_chunk(maker));
    uint64_t too_many = least_of(geometry->memory_size / stride + 1, LONGEST_RUN);
    bool is_long = too_many > LONG_RUN;
    if (shape == SHAPE_LARGE && (!is_long || maker->recipe->length > LONG_TRACE) &&
        one_in(maker, is_long ? 12 : 2))
        return too_many;
    return any_magnitude(maker, shape == SHAPE_MERGE || shape == SHAPE_TINY ? 16 : 4);
}

/* With ids, each live block has a line put by for its free; all but the last, maybe. */
static size_t lines_left(const struct maker *maker)
{
    size_t used = maker->script->count + (maker->geometry ? 0 : maker->live_count);
    return maker->recipe->length - (size_t)least_of(used, maker->recipe->length);
}

static void emit(struct maker *maker, enum operation_kind kind, uint32_t name, uint64_t number,
                 uint64_t size)
{
    script_add(maker->script, (struct operation){kind, name, .number = number, .size = size});
}

static void add_live(struct maker *maker, struct live_block block)
{
    maker->live = grow(maker->live, &maker->live_capacity, maker->live_count + 1, sizeof block);
    maker->live[maker->live_count++] = block;
    maker->live_bytes += block.size;
}

/* Allocates under each model. Returns under how many the block exists. */
static size_t place_in_models(struct maker *maker, struct live_block *block)
{
    size_t placed = 0;
    for (size_t model = 0; model < maker->recipe->model_count; model++) {
        block->in_model[model] = bs_arena_alloc(maker->models[model], (size_t)block->size);
        placed += block->in_model[model] != NULL;
    }
    return placed;
}

static void free_in_models(struct maker *maker, const struct live_block *block)
{
    for (size_t model = 0; model < maker->recipe->model_count; model++)
        bs_arena_free(maker->models[model], block->in_model[model]);
}

/*
 * The line ends with the first block that fails anywhere. If that exists under another model, it
 * can never be freed; so once such blocks would clog the region, the line stops short of it.
 */
static void allocate_named(struct maker *maker, uint64_t count, uint64_t size)
{
    uint64_t made = 0;
    maker->names++;
    while (made < count) {
        struct live_block block = {maker->names, made + 1, size, {NULL}};
        size_t placed = place_in_models(maker, &block);
        if (placed == maker->recipe->model_count) {
            add_live(maker, block);
            made++;
        } else if (placed == 0 || maker->stranded + size <= maker->geometry->memory_size / 8 ||
                   (made == 0 && size == 1)) {
            maker->stranded += placed ? size : 0;
            count = ++made;
        } else {
            free_in_models(maker, &block);
            if (made > 0)
                break;
            size /= 2;
        }
    }
    emit(maker, OP_ALLOC_MANY, maker->names, made, size);
}

static uint64_t affordable(struct maker *maker, uint64_t size)
{
    if (maker->live_bytes + size > MOST_LIVE_BYTES ||
        maker->turnover + size > TURNOVER + TURNOVER_PER_LINE * (uint64_t)maker->script->count)
        size = 1 + size % SMALL_SIZE;
    maker->turnover += size;
    return size;
}

static void allocate_with_ids(struct maker *maker, uint64_t count, uint64_t size)
{
    for (; count > 0 && lines_left(maker) > 0; count--) {
        bool is_odd = maker->recipe->has_nulls && one_in(maker, 8);
        struct live_block block = {++maker->names, .size = affordable(maker, size)};
        if (is_odd && one_in(maker, 2))
            emit(maker, OP_ALLOC, block.name, 0, block.size = 0);
        else
            emit(maker, is_odd ? OP_REALLOC : OP_ALLOC, block.name, 0, block.size);
        add_live(maker, block);
    }
}

static void resize_one(struct maker *maker)
{
    size_t back = (size_t)any_magnitude(maker, maker->live_count);
    struct live_block *block = &maker->live[maker->live_count - back];
    if ((block->name - 1) & 0x80)
        return; /* CS:APP's driver would find it damaged: it compares such an id to a signed char */
    uint64_t step = any_magnitude(maker, one_in(maker, 2) ? 64 : 2 * block->size + 1);
    uint64_t size = one_in(maker, 3) ? minus(block->size, step) : block->size + step - 1;
    maker->live_bytes -= block->size;
    block->size = affordable(maker, least_of(most_of(size, 1), LARGEST_WITH_IDS));
    maker->live_bytes += block->size;
    emit(maker, OP_REALLOC, block->name, 0, block->size);
}

static void free_at(struct maker *maker, size_t place)
{
    struct live_block *block = &maker->live[place];
    bool is_odd = maker->recipe->has_nulls && one_in(maker, 8);
    if (maker->geometry)
        emit(maker, OP_FREE_INDEX, block->name, block->index, 0);
    else
        emit(maker, is_odd ? OP_REALLOC : OP_FREE, block->name, 0, 0);
    if (is_odd && lines_left(maker) > 0)
        emit(maker, OP_FREE, NO_BLOCK, 0, 0);
    free_in_models(maker, block);
    maker->live_bytes -= block->size;
    memmove(block, block + 1, (--maker->live_count - place) * sizeof *block);
}

/* From some block on: neighbours upwards or downwards, every other one, or any at all. */
static void free_some(struct maker *maker, uint64_t count)
{
    enum {
        UPWARDS,
        DOWNWARDS,
        ALTERNATE,
        ANY,
        PATTERNS
    };
    uint64_t pattern = below(maker, PATTERNS);
    size_t place = (size_t)below(maker, one_in(maker, 3) ? 1 : maker->live_count);
    for (; count > 0 && maker->live_count > 0 && maker->script->count < maker->recipe->length;
         count--) {
        if (pattern == ANY)
            place = (size_t)below(maker, maker->live_count);
        place %= maker->live_count;
        free_at(maker, place);
        place += pattern == ALTERNATE ? 1 : pattern == DOWNWARDS ? maker->live_count - 1 : 0;
    }
}

static void play_round(struct maker *maker, enum shape shape)
{
    uint64_t size = pick_size(maker, shape);
    uint64_t count = pick_count(maker, shape, size);
    uint64_t least_frees = maker->live_count > MOST_LIVE_BLOCKS ? count : 0;
    if (maker->geometry) {
        /* The names are few, so in a long trace each must bring many frees. */
        least_frees = (lines_left(maker) - 1) / (LETTER_NAMES - maker->names);
        least_frees += least_frees / 4;
        if (maker->live_count + count < 2 * least_frees) {
            count = 2 * least_frees;
            size = 1 + (size - 1) % minus(maker->geometry->memory_size / 8 /
                                              most_of(count, per_chunk(maker)),
                                          0);
        }
        allocate_named(maker, count, size);
    } else {
        allocate_with_ids(maker, count, size);
    }
    uint64_t resizes = shape == SHAPE_REALLOC && !maker->geometry ? 1 + below(maker, 4) : 0;
    for (; resizes > 0 && maker->live && lines_left(maker) > 0; resizes--)
        resize_one(maker);
    uint64_t most = one_in(maker, 12) ? maker->live_count : least_of(count + count / 2, 8);
    if (maker->geometry)
        most = least_of(most, maker->recipe->length / 3 + 1);
    free_some(maker, least_frees + below(maker, most + 1));
}

static void play_rounds(struct maker *maker)
{
    const struct recipe *recipe = maker->recipe;
    enum shape shape = SHAPE_RANDOM;
    while (lines_left(maker) > 0 && (recipe->has_ids || maker->names < LETTER_NAMES)) {
        if (recipe->shape != SHAPE_MIXED)
            shape = recipe->shape;
        else if (maker->names == 0 || one_in(maker, 2))
            shape = (enum shape)(SHAPE_RANDOM + below(maker, SHAPE_COUNT - SHAPE_RANDOM));
        play_round(maker, shape);
    }
    free_some(maker, maker->live_count);
}

void recipe_add_model(struct recipe *recipe, bs_arena_config config, bs_policy policy)
{
    config.policy = policy;
    config.order = BS_ORDER_RECENT;
    recipe->models[recipe->model_count++] = config;
    config.order = BS_ORDER_ADDRESS;
    if (policy == BS_POLICY_SLAB)
        recipe->models[recipe->model_count++] = config;
}

bool shapes_make(const struct recipe *recipe, struct script *script)
{
    *script = (struct script){.has_ids = recipe->has_ids};
    struct maker maker = {recipe, script, .state = recipe->seed};
    bool is_ready = true;
    for (size_t model = 0; is_ready && model < recipe->model_count; model++) {
        maker.geometry = &recipe->models[model];
        is_ready = (maker.models[model] = bs_arena_create(maker.geometry)) ||
                   complain("cannot set up the region: %s", strerror(errno));
    }
    if (is_ready)
        play_rounds(&maker);
    script_label(script, "<generated>");
    for (size_t model = 0; model < recipe->model_count; model++)
        bs_arena_destroy(maker.models[model]);
    free(maker.live);
    return is_ready;
}
