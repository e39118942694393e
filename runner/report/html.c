/* The data's shape is described where it is read, in viewer/model.js. */
#include "report/html.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/output.h"
#include "report/quote.h"

enum {
    MAX_STEPS = 1000000,
    EXPLAINED_STEPS = 100000, /* the sentences would be most of a longer trace's page */
    STEP_MESSAGE = CALL_FREE + 1,
    STEP_START
};

static const unsigned char page[] = {
#include "viewer.inc"
    0};

static const char data_marker[] = "@DATA@";

struct html {
    const char *path;
    FILE *file;           /* where the data goes: `early` until the page's own is open */
    struct written early; /* it stays open to the end */
    uint64_t steps;
    uint64_t last_line;
    bool is_refused; /* the file could not be opened */
    bool is_full;
    bool has_blocks;   /* in the step that is being written */
    bool has_message;  /* as the last step */
    char failure[200]; /* the members of the data that say what a failure concerns */
};

static const char *marker_in_page(void)
{
    return strstr((const char *)page, data_marker);
}

static bool has_started(const struct html *html)
{
    return html->file != html->early.file;
}

struct html *html_new(const char *path, const char *allocator_name, const char *trace_name)
{
    struct html *html = must_have(calloc(1, sizeof *html));
    html->path = path;
    html->file = text_begin(&html->early);
    fputs("\"policy\":", html->file);
    quote_json(html->file, allocator_name);
    fputs(",\"trace\":", html->file);
    quote_json(html->file, trace_name);
    fputs(",\"steps\":[\n[[", html->file);
    return html;
}

static void add_first_block(void *html, const bs_arena_block *block)
{
    html_add_block(html, block);
}

static bool open_page(struct html *html, const char *view, const bs_arena *arena,
                      const bs_arena_config *config)
{
    FILE *file = output_open(html->path, OUTPUT_REPLACE);
    if ((html->is_refused = !file))
        return false;
    html->file = file;
    fwrite(page, 1, (size_t)(marker_in_page() - (const char *)page), file);
    fprintf(file, "{\"view\":\"%s\",\"memorySize\":%" PRIu64 ",\"byAddress\":%s,\"first\":[", view,
            config->memory_size, config->order == BS_ORDER_ADDRESS ? "true" : "false");
    if (arena)
        bs_arena_walk(arena, add_first_block, html);
    html->has_blocks = false;
    fflush(html->early.file);
    fprintf(file, "],%s", html->early.text);
    return true;
}

/* A step's blocks come first, so they are written before its kind is known. */
static void begin_step(struct html *html, int kind, struct trace_line line)
{
    fprintf(html->file, "],%d,%" PRIu64 ",", kind, line.number);
    quote_json(html->file, line.number && line.number != html->last_line ? line.text : "");
    if (line.number || kind == STEP_START)
        html->last_line = line.number;
    html->has_message = kind == STEP_MESSAGE;
}

static void end_step(struct html *html)
{
    fputs("],\n[[", html->file);
    html->has_blocks = false;
    html->steps++;
}

bool html_start(struct html *html, const struct allocator *allocator, const bs_arena_config *config)
{
    const char *view = allocator->arena ? "inside" : allocator->origin ? "outside" : "scattered";
    if (!has_started(html))
        return !html->is_refused && open_page(html, view, allocator->arena, config);
    begin_step(html, STEP_START, (struct trace_line){0});
    end_step(html);
    return true;
}

void html_add_block(struct html *html, const bs_arena_block *block)
{
    fprintf(html->file, "%s%d,%" PRIu64 ",%" PRIu64, html->has_blocks ? "," : "", (int)block->kind,
            block->offset, block->size);
    if (block->kind == BS_BLOCK_SLAB)
        fprintf(html->file, ",%" PRIu64 ",%" PRIu64 ",%" PRIu64, block->payload, block->slots,
                block->stride);
    if (block->kind == BS_BLOCK_FREE && block->slots)
        fprintf(html->file, ",-%" PRIu64 ",%" PRIu64, block->stride, block->slots);
    html->has_blocks = true;
}

/* A wild block may lie below the region, where a 32-bit runner's offsets wrap at 2^32. */
static int64_t signed_offset(const struct allocator *allocator, uint64_t offset)
{
    return allocator->origin ? (intptr_t)offset : (int64_t)offset;
}

bool html_add_call(struct html *html, const struct replay *replay, const struct event *event,
                   struct trace_line line, const char *reasons)
{
    if (html->is_full)
        return false;
    if ((html->is_full = html->steps >= MAX_STEPS))
        return complain_at(event->operation->at,
                           "--html holds %d steps at most, so the page ends here", MAX_STEPS);
    begin_step(html, (int)event->kind, line);
    fprintf(html->file, ",%" PRIu64 ",", replay->live_bytes);
    if (event->failed)
        fputs("null,", html->file);
    else
        fprintf(html->file, "%" PRId64 ",", signed_offset(replay->allocator, event->offset));
    quote_json(html->file, event->operation->name);
    fprintf(html->file, ",%" PRIu64 ",%" PRIu64 ",%" PRIu64 ",", event->index, event->size,
            event->serial);
    if (html->steps < EXPLAINED_STEPS || !*reasons)
        quote_json(html->file, reasons);
    else
        fputs("null", html->file);
    end_step(html);
    return true;
}

void html_add_message(struct html *html, struct trace_line line, const char *message)
{
    begin_step(html, STEP_MESSAGE, line);
    fputc(',', html->file);
    quote_json(html->file, message);
    end_step(html);
}

#define POINT_AT(html, ...) append((html)->failure, sizeof(html)->failure, __VA_ARGS__)

static void point_at_call(struct html *html, const struct event *event)
{
    POINT_AT(html, ",\"serial\":%" PRIu64, event->serial);
}

static void point_at_due(struct html *html, uint64_t offset, uint64_t size)
{
    POINT_AT(html, ",\"due\":[%" PRIu64 ",%" PRIu64 "]", offset, size);
}

void html_point_at_fault(struct html *html, const struct replay *replay)
{
    const struct allocator *allocator = replay->allocator;
    const struct fault *fault = allocator->fault;
    if (replay->faulty_call.operation)
        point_at_call(html, &replay->faulty_call);
    if (fault->due_size)
        point_at_due(html, fault->due_offset, fault->due_size);
    if (fault->wrong_byte)
        POINT_AT(html, ",\"damage\":%" PRId64,
                 signed_offset(allocator, fault->wrong_byte - allocator->origin));
}

void html_point_at_difference(struct html *html, const struct event *event, const uint64_t *due)
{
    point_at_call(html, event);
    if (due)
        point_at_due(html, *due, event->kind == CALL_FREE ? event->old_size : event->size);
}

/*
 * A run that failed before it began may not have met all of its inputs. Its page then replaces
 * only an older page, which would otherwise pass for this run's.
 */
static bool is_safe_to_replace(const char *path)
{
    struct stat facts;
    if (stat(path, &facts) != 0)
        return true;
    char start[400] = "";
    FILE *file = S_ISREG(facts.st_mode) ? fopen(path, "r") : NULL;
    if (file) {
        start[fread(start, 1, sizeof start - 1, file)] = '\0';
        fclose(file);
    }
    return starts_with(start, "<!DOCTYPE html>") && strstr(start, "<title>buddyslab</title>");
}

bool html_close(struct html *html, enum html_ending ending)
{
    if (!html)
        return true;
    if (ending == HTML_FAILED && !html->has_message)
        html_add_message(html, (struct trace_line){0}, "The run failed. The terminal says why.");
    if (!has_started(html) && !html->is_refused &&
        (ending == HTML_DONE || is_safe_to_replace(html->path)))
        open_page(html, "none", NULL, &(bs_arena_config){0});
    bool is_written = !html->is_refused;
    if (has_started(html)) {
        fprintf(html->file, "]]],\"hasFailed\":%s%s}%s", ending == HTML_FAILED ? "true" : "false",
                html->failure, marker_in_page() + strlen(data_marker));
        is_written = finish_output(html->file, html->path);
    }
    free(text_end(&html->early));
    free(html);
    return is_written;
}
