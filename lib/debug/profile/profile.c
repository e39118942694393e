#include "debug/profile/profile.h"

#include <errno.h>
#include <limits.h>

#include "debug/profile/pprof.h"
#include "debug/stacks/stacks.h"
#include "os/files.h"
#include "os/log.h"
#include "os/variables.h"

#define LEAST_RISE (8 * MIB) /* from one peak to the next */

enum {
    RISE_SHARE = 8,  /* of the last peak, if that is more */
    MOST_SHOWN = 120 /* characters of a path */
};

static char prefix[PATH_MAX]; /* from the root, as the program may change its folder */
static struct bump bump;
static struct site *sites;
static uint64_t live_bytes;
static uint64_t next_peak = LEAST_RISE;
static unsigned next_number;
static bool has_complained;

uint8_t bsi_profile_points(size_t size, size_t *distance)
{
    if (bsi_options.profile)
        return bsi_draw_points(size, distance, bsi_options.interval);
    *distance = SIZE_MAX;
    return 0;
}

static struct amount amount_of(const struct record *record)
{
    uint64_t bytes = record->points == WHOLE ? record->size : record->points * bsi_options.interval;
    return (struct amount){bytes, record->points == WHOLE
                                      ? PARTS_OF_A_BLOCK
                                      : bytes * PARTS_OF_A_BLOCK / record->size};
}

static struct site *site_of(struct stack *stack)
{
    if (!stack->site && (stack->site = bsi_bump_allocate(&bump, sizeof *stack->site))) {
        *stack->site = (struct site){.next = sites, .stack = stack};
        sites = stack->site;
    }
    return stack->site;
}

static void add(struct amount *sum, struct amount amount)
{
    sum->bytes += amount.bytes;
    sum->parts += amount.parts;
}

static void set_next_peak(void)
{
    next_peak = live_bytes + max_u64(live_bytes / RISE_SHARE, LEAST_RISE);
}

void bsi_profile_add(struct record *record, uint8_t points)
{
    struct site *site = points ? site_of(record->allocated_by) : NULL;
    if (!site)
        return;
    BSI_ASSERT(bsi_debug_self.holds_lock && !record->points && !site->stack->is_copy);
    record->points = points;
    struct amount amount = amount_of(record);
    add(&site->live, amount);
    add(&site->total, amount);
    if ((live_bytes += amount.bytes) >= next_peak) {
        set_next_peak();
        bsi_profile_write();
    }
}

void bsi_profile_remove(const struct record *record)
{
    struct amount amount = amount_of(record);
    BSI_ASSERT(record->points && amount.bytes <= live_bytes);
    add(&record->allocated_by->site->live, (struct amount){-amount.bytes, -amount.parts});
    live_bytes -= amount.bytes;
}

static bool complain(int error)
{
    char shown[MOST_SHOWN + 1];
    bsi_show_value(shown, sizeof shown, *prefix ? prefix : bsi_options.profile);
    if (!has_complained)
        bsi_log_print("buddyslab: cannot write the profile %s.*.heap: %s\n", shown,
                      bsi_os_reason_for(error));
    has_complained = true;
    return false;
}

/* exec keeps a process's id, so the next number may be taken. */
static int create_next(struct buffer *path)
{
    int fd;
    do {
        path->bytes = 0;
        bsi_buffer_print(path, "%s.%d.%u.heap", prefix, bsi_os_this_thread().process,
                         next_number++);
        fd = path->has_failed ? -ENOMEM : bsi_os_create(path->start);
    } while (fd == -EEXIST);
    return fd;
}

bool bsi_profile_write(void)
{
    struct buffer message = {0};
    struct buffer path = {0};
    int fd = bsi_pprof_encode(&message, sites, bsi_options.interval) ? create_next(&path) : -ENOMEM;
    int outcome = fd < 0 ? fd : bsi_os_write(fd, message.start, message.bytes);
    if (fd >= 0 && outcome < 0)
        bsi_os_remove(path.start);
    bsi_os_close(fd);
    bsi_buffer_free(&message);
    bsi_buffer_free(&path);
    return outcome == 0 || complain(-outcome);
}

bool bsi_profile_start(void)
{
    return bsi_os_full_path(prefix, sizeof prefix, bsi_options.profile) || complain(ENAMETOOLONG);
}

/* The child holds what it inherited, but its totals and its peaks are its own. */
void bsi_profile_forked(void)
{
    for (struct site *site = sites; site; site = site->next)
        site->total = site->live;
    set_next_peak();
    next_number = 0;
}
