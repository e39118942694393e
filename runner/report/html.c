/* The data's shape is described where it is read, in viewer/model.js. */
#include "report/html.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "report/quote.h"

enum {
    MAX_STEPS = 1000000,
    FAULT_STEP = CALL_FREE + 1,
    EXPLAINED_STEPS = 5000 /* the sentences would be most of a long trace's page */
};

static const unsigned char page[] = {
#include "viewer.inc"
    0};

static const char data_marker[] = "@DATA@";

struct html {
    FILE *file;
    const char *path;
    uint64_t steps;
    uint64_t last_line;
    bool has_blocks;
};

static const char *marker_in_page(void)
{
    return strstr((const char *)page, data_marker);
}

static void add_first_block(void *html, const bs_arena_block *block)
{
    html_add_block(html, block);
}

struct html *html_open(const char *path, const char *trace_name, const struct allocator *allocator,
                       const bs_arena_config *config)
{
    FILE *file = output_open(path, OUTPUT_REPLACE);
    if (!file)
        return NULL;
    struct html *html = must_have(calloc(1, sizeof *html));
    html->file = file;
    html->path = path;
    fwrite(page, 1, (size_t)(marker_in_page() - (const char *)page), file);
    fputs("{\"trace\":", file);
    quote_json(file, trace_name);
    fputs(",\"policy\":", file);
    quote_json(file, allocator->arena ? bs_policy_name(config->policy) : allocator->remote.name);
    const char *view = allocator->arena ? "inside" : allocator->origin ? "outside" : "scattered";
    fprintf(file, ",\"view\":\"%s\",\"memorySize\":%" PRIu64 ",\"byAddress\":%s,\"steps\":[\n[[",
            view, config->memory_size, config->order == BS_ORDER_ADDRESS ? "true" : "false");
    if (allocator->arena)
        bs_arena_walk(allocator->arena, add_first_block, html);
    fputs("]],\n[[", file);
    html->has_blocks = false;
    return html;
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

bool html_add_step(struct html *html, const struct event *event, uint64_t requested,
                   const char *line, const char *reasons)
{
    const struct operation *operation = event->operation;
    if (html->steps++ == MAX_STEPS)
        return complain_at(operation->at, "--html holds %d steps at most, so the page ends here",
                           MAX_STEPS);
    fprintf(html->file, "],%" PRIu64 ",%d,%" PRIu64 ",", operation->at.line, (int)event->kind,
            requested);
    if (event->failed)
        fputs("null,", html->file);
    else
        fprintf(html->file, "%" PRIu64 ",", event->offset);
    quote_json(html->file, operation->name);
    fputc(',', html->file);
    quote_json(html->file, operation->at.line == html->last_line ? "" : line);
    fputc(',', html->file);
    quote_json(html->file, html->steps <= EXPLAINED_STEPS ? reasons : "");
    fprintf(html->file, ",%" PRIu64 ",%" PRIu64 ",%" PRIu64 "],\n[[", event->size, event->index,
            event->serial);
    html->last_line = operation->at.line;
    html->has_blocks = false;
    return true;
}

void html_add_fault(struct html *html, uint64_t number, const char *line, const struct fault *fault)
{
    fprintf(html->file, "],%" PRIu64 ",%d,null,null,\"\",", number, FAULT_STEP);
    quote_json(html->file, number == html->last_line ? "" : line);
    fputc(',', html->file);
    quote_json(html->file, fault->reasons);
    fputs(",0,0,null,{\"text\":", html->file);
    quote_json(html->file, fault->text);
    fputs(",\"rule\":", html->file);
    quote_json(html->file, fault_rule(fault->kind) ? fault_rule(fault->kind) : "");
    if (fault->due_size)
        fprintf(html->file, ",\"due\":{\"offset\":%" PRIu64 ",\"end\":%" PRIu64 "}",
                fault->due_offset, fault->due_offset + fault->due_size);
    fputs("}],\n[[", html->file);
}

bool html_close(struct html *html)
{
    if (!html)
        return true;
    fprintf(html->file, "]]]}%s", marker_in_page() + strlen(data_marker));
    bool written = finish_output(html->file, html->path);
    free(html);
    return written;
}
