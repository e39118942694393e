#include "report/report.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "report/quote.h"

enum {
    FIGURES = 7,
    MEAN_COLUMN = 6 /* the table has it only over all traces */
};

static const struct {
    const char *key;
    const char *heading;
    const char *unit;
    double table_scale;
    int decimals; /* in CSV and JSON */
} columns[FIGURES] = {
    {"utilization", "utilization", "%", 100, 4},
    {"internal_fragmentation", "internal", "%", 100, 4},
    {"external_fragmentation", "external", "%", 100, 4},
    {"operations_per_second", "ops/s", "M", 1e-6, 0},
    {"index", "index", " ", 1, 1},
    {"footprint_bytes", "memory KiB", " ", 1.0 / 1024, 0},
    {"mean_utilization", "mean util.", "%", 100, 4},
};

static const char *const outcomes[] = {
    [OUTCOME_DONE] = "done", [OUTCOME_OUT_OF_TIME] = "out of time", [OUTCOME_FAULT] = "fault"};

static double figure_of(const struct row *row, size_t column)
{
    const struct score *score = &row->score;
    const double figures[FIGURES] = {
        score->utilization, score->internal,  score->external,        score->rate,
        row->index,         score->footprint, score->mean_utilization};
    return isfinite(figures[column]) ? figures[column] : NAN; /* JSON has no infinity */
}

static void print_table_row(const struct row *row, const struct row *previous, int name_width)
{
    size_t figures = row->trace ? MEAN_COLUMN : FIGURES;
    if (!previous || previous->trace != row->trace) {
        fputs(previous ? "\n" : "", stdout);
        quote_plain(stdout, row->trace ? row->trace : "All traces", "");
        printf("\n%-*s %8s", name_width, "policy", "failed");
        for (size_t column = 0; column < figures; column++)
            printf(" %12s", columns[column].heading);
        putchar('\n');
    }
    int width = quote_plain(stdout, row->entrant->name, "");
    printf("%*s %8" PRIu64, name_width - width, "", row->score.failed);
    for (size_t column = 0; column < figures; column++) {
        double figure = figure_of(row, column) * columns[column].table_scale;
        if (isnan(figure))
            printf(" %12s", "-");
        else
            printf(" %11.*f%s", figure < 1 && *columns[column].unit == 'M' ? 3 : 1, figure,
                   columns[column].unit);
    }
    if (row->score.outcome != OUTCOME_DONE)
        printf("  %s", outcomes[row->score.outcome]);
    putchar('\n');
}

static void print_csv_row(const struct row *row, const struct row *previous)
{
    if (!previous) {
        fputs("trace,policy,failed", stdout);
        for (size_t column = 0; column < FIGURES; column++)
            printf(",%s", columns[column].key);
        puts(",outcome");
    }
    if (row->trace)
        quote_csv(stdout, row->trace);
    putchar(',');
    if (row->entrant->guest)
        quote_csv(stdout, row->entrant->name);
    else
        fputs(row->entrant->name, stdout);
    printf(",%" PRIu64, row->score.failed);
    for (size_t column = 0; column < FIGURES; column++) {
        putchar(',');
        if (!isnan(figure_of(row, column)))
            printf("%.*f", columns[column].decimals, figure_of(row, column));
    }
    printf(",%s\n", outcomes[row->score.outcome]);
}

static void print_json_row(const struct row *row, const struct row *previous)
{
    fputs(previous ? ",\n {\"trace\": " : "[{\"trace\": ", stdout);
    if (row->trace)
        quote_json(stdout, row->trace);
    else
        fputs("null", stdout);
    fputs(", \"policy\": ", stdout);
    quote_json(stdout, row->entrant->name);
    printf(", \"failed\": %" PRIu64, row->score.failed);
    for (size_t column = 0; column < FIGURES; column++) {
        printf(", \"%s\": ", columns[column].key);
        if (isnan(figure_of(row, column)))
            fputs("null", stdout);
        else
            printf("%.*f", columns[column].decimals, figure_of(row, column));
    }
    printf(", \"outcome\": \"%s\"}", outcomes[row->score.outcome]);
}

static bool has_failure(const struct row *rows, size_t count)
{
    for (size_t index = 0; index < count; index++)
        if (rows[index].score.failed)
            return true;
    return false;
}

void report_print(enum format format, const struct row *rows, size_t count)
{
    size_t name_width = 12;
    for (size_t index = 0; index < count; index++)
        name_width = (size_t)most_of(name_width, strlen(rows[index].entrant->name));
    for (size_t index = 0; index < count; index++) {
        const struct row *previous = index ? &rows[index - 1] : NULL;
        if (format == FORMAT_TABLE)
            print_table_row(&rows[index], previous, (int)name_width);
        else
            (format == FORMAT_CSV ? print_csv_row : print_json_row)(&rows[index], previous);
    }
    if (format == FORMAT_JSON)
        puts("]");
    if (format == FORMAT_TABLE)
        puts("\nAt the peak, the footprint is requested bytes (utilization), headers and padding\n"
             "(internal), free space (external), and for the rest bookkeeping. The index, out of "
             "100,\n"
             "weighs utilization and speed alike. A malloc's memory is what it made resident.");
    if (format == FORMAT_TABLE && has_failure(rows, count))
        puts(
            "Refusing a request saves work, so it makes the index 0, or lowers it if no memory of\n"
            "this size could have held that request.");
}
