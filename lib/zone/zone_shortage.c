/* Asking the caller for memory, once the zone has done all that it can. */
#include "zone/zone_state.h"

/* Whether a stretch could serve the request if all its blocks were freed. */
static bool could_fit(const bs_zone *zone, const struct request *request)
{
    for (const struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next)
        if (!(request->banks & ~stretch->banks) &&
            bsi_runs_could_hold(&stretch->runs, request->grains, request->alignment))
            return true;
    return false;
}

/* Any other request may be helped, if only by more memory: the zone cannot know. */
static bool is_beyond_help(const bs_zone *zone, const struct request *request)
{
    size_t grains = (size_t)max_u64(request->grains, request->alignment);
    return grains > SIZE_MAX / 2 / GRAIN ||
           request->grains >> zone->stretch.runs.page_order >= UINT32_MAX;
}

static void start_anew(const bs_zone *zone, struct request *request)
{
    request->effort = EFFORT_QUICK;
    avoid_last_resort(zone, request);
}

static bool ask_handler(bs_zone *zone, struct request *request)
{
    if (zone->is_handling || is_beyond_help(zone, request))
        return false;
    bs_zone_shortage_handler *handler = zone->on_shortage;
    void *context = zone->shortage_context;
    zone->is_handling = true;
    zone_unlock(zone);
    bool has_helped = handler(request->size, context);
    zone_lock(zone);
    zone->is_handling = false;
    start_anew(zone, request);
    return has_helped;
}

/* A reclaimer may find nothing because another has just freed it all, so one more try follows. */
static bool ask_reclaimer(bs_zone *zone, struct request *request)
{
    if (request->is_last_try || is_beyond_help(zone, request))
        return false;
    bs_zone_reclaimer *reclaimer = zone->reclaimer;
    void *context = zone->shortage_context;
    bs_zone_need need = {request->size, request->alignment * GRAIN, request->banks,
                         could_fit(zone, request)};
    zone_unlock(zone);
    request->is_last_try = !reclaimer(&need, context);
    zone_lock(zone);
    start_anew(zone, request);
    return true;
}

void bs_zone_on_shortage(bs_zone *zone, bs_zone_shortage_handler *handler, void *context)
{
    zone_lock(zone);
    zone->ask_for_room = handler ? ask_handler : NULL;
    zone->on_shortage = handler;
    zone->shortage_context = context;
    zone_unlock(zone);
}

void bs_zone_set_reclaimer(bs_zone *zone, bs_zone_reclaimer *reclaimer, void *context)
{
    zone_lock(zone);
    zone->ask_for_room = reclaimer ? ask_reclaimer : NULL;
    zone->reclaimer = reclaimer;
    zone->shortage_context = context;
    zone_unlock(zone);
}
