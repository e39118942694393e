#include "hunt/draw.h"

#include <stdlib.h>

#include "report/html.h"
#include "report/map.h"

struct drawing {
    const struct finding *finding;
    struct words lines; /* of its trace */
    struct html *html;  /* NULL without --html */
    struct picture peak;
};

static struct trace_line line_of(const struct drawing *drawing, size_t number)
{
    return (struct trace_line){number, number ? drawing->lines.items[number - 1] : NULL};
}

static void on_start(void *context, const struct replay *replay, const bs_arena_config *config)
{
    struct drawing *drawing = context;
    drawing->peak.requested = 0;
    if (drawing->html)
        html_start(drawing->html, replay->allocator, config);
}

static void on_call(void *context, const struct replay *replay, const struct event *event)
{
    struct drawing *drawing = context;
    size_t number = (size_t)(event->operation - drawing->finding->trace.operations) + 1;
    if (drawing->finding->trial.options->map)
        map_follow(&drawing->peak, replay, number);
    if (drawing->html)
        html_add_call(drawing->html, replay, event, line_of(drawing, number), "");
}

static void on_fault(void *context, const struct replay *replay)
{
    struct drawing *drawing = context;
    if (drawing->finding->trial.options->map && replay->allocator->remote.heap)
        map_print(&drawing->peak, replay);
    if (drawing->html)
        html_point_at_fault(drawing->html, replay);
}

bool draw_finding(const struct finding *finding, const char *title, const char *report)
{
    const char *path = finding->trial.options->html;
    struct drawing drawing = {.finding = finding};
    if (path)
        drawing.html = html_new(path, title, "the shortest failing trace");
    struct written trace;
    script_write(&finding->trace, text_begin(&trace), false);
    words_split(&drawing.lines, text_end(&trace), "\n");
    free(trace.text);

    struct trial trial = finding->trial;
    trial.spectator = &(struct spectator){&drawing, on_start, on_call, on_fault};
    struct verdict verdict;
    bool fails = judge(&trial, &finding->trace, &verdict);
    if (drawing.html) {
        char *message =
            text_of("%s%s", report, fails ? "" : "It did not fail in the run that is drawn here.");
        html_add_message(drawing.html,
                         line_of(&drawing, verdict.is_at_end ? 0 : verdict.operations), message);
        free(message);
    }
    words_clear(&drawing.lines);
    return html_close(drawing.html, HTML_FAILED);
}
