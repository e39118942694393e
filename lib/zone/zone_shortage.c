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

/* No memory that a handler might add would do. */
static bool is_absurd(const struct request *request)
{
    return request->grains > SIZE_MAX / 2 / GRAIN || request->alignment > SIZE_MAX / 2 / GRAIN;
}

/*
 * Starts the request anew after a handler has run, unless that would be in vain. Freeing cannot
 * help a request that no stretch could hold, so its handler is asked again only while it adds
 * memory.
 */
static bool start_anew(const bs_zone *zone, struct request *request, size_t grains_before)
{
    request->effort = EFFORT_QUICK;
    avoid_last_resort(zone, request);
    return zone->total_grains > grains_before || could_fit(zone, request);
}

static bool ask_handler(bs_zone *zone, struct request *request)
{
    if (zone->is_handling || is_absurd(request))
        return false;
    bs_zone_shortage_handler *handler = zone->on_shortage;
    void *context = zone->shortage_context;
    size_t grains = zone->total_grains;
    zone->is_handling = true;
    zone_unlock(zone);
    bool has_helped = handler(request->size, context);
    zone_lock(zone);
    zone->is_handling = false;
    return has_helped && start_anew(zone, request, grains);
}

/* A reclaimer may find nothing because another has just freed it all, so one more try follows. */
static bool ask_reclaimer(bs_zone *zone, struct request *request)
{
    if (request->is_last_try || is_absurd(request))
        return false;
    bs_zone_reclaimer *reclaimer = zone->reclaimer;
    void *context = zone->shortage_context;
    bs_zone_need need = {request->size, request->alignment * GRAIN, request->banks,
                         could_fit(zone, request)};
    size_t grains = zone->total_grains;
    zone_unlock(zone);
    request->is_last_try = !reclaimer(&need, context);
    zone_lock(zone);
    return start_anew(zone, request, grains);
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
