#include "report/report.h"

#include <inttypes.h>
#include <math.h>

#include "report/quote.h"

enum {
    FIGURES = 5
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
};

static double figure_of(const struct row *row, size_t column)
{
    const struct score *score = &row->score;
    return (double[]){score->utilization, score->internal, score->external, score->rate,
                      row->index}[column];
}

static void print_table_row(const struct row *row, const struct row *previous)
{
    if (!previous || previous->trace != row->trace) {
        printf("%s%s\n%-12s %8s", previous ? "\n" : "", row->trace ? row->trace : "All traces",
               "policy", "failed");
        for (size_t column = 0; column < FIGURES; column++)
            printf(" %12s", columns[column].heading);
        putchar('\n');
    }
    printf("%-12s %8" PRIu64, policy_name(row->policy), row->score.failed);
    for (size_t column = 0; column < FIGURES; column++) {
        double figure = figure_of(row, column) * columns[column].table_scale;
        if (isnan(figure))
            printf(" %12s", "-");
        else
            printf(" %11.*f%s", figure < 1 && *columns[column].unit == 'M' ? 3 : 1, figure,
                   columns[column].unit);
    }
    putchar('\n');
}

static void print_csv_row(const struct row *row, const struct row *previous)
{
    if (!previous) {
        fputs("trace,policy,failed", stdout);
        for (size_t column = 0; column < FIGURES; column++)
            printf(",%s", columns[column].key);
        putchar('\n');
    }
    if (row->trace)
        quote_csv(stdout, row->trace);
    printf(",%s,%" PRIu64, policy_name(row->policy), row->score.failed);
    for (size_t column = 0; column < FIGURES; column++) {
        putchar(',');
        if (!isnan(figure_of(row, column)))
            printf("%.*f", columns[column].decimals, figure_of(row, column));
    }
    putchar('\n');
}

static void print_json_row(const struct row *row, const struct row *previous)
{
    fputs(previous ? ",\n {\"trace\": " : "[{\"trace\": ", stdout);
    if (row->trace)
        quote_json(stdout, row->trace);
    else
        fputs("null", stdout);
    printf(", \"policy\": \"%s\", \"failed\": %" PRIu64, policy_name(row->policy),
           row->score.failed);
    for (size_t column = 0; column < FIGURES; column++) {
        printf(", \"%s\": ", columns[column].key);
        if (isnan(figure_of(row, column)))
            fputs("null", stdout);
        else
            printf("%.*f", columns[column].decimals, figure_of(row, column));
    }
    putchar('}');
}

void report_print(enum format format, const struct row *rows, size_t count)
{
    static void (*const printers[])(const struct row *,
                                    const struct row *) = {[FORMAT_TABLE] = print_table_row,
                                                           [FORMAT_CSV] = print_csv_row,
                                                           [FORMAT_JSON] = print_json_row};
    for (size_t index = 0; index < count; index++)
        printers[format](&rows[index], index ? &rows[index - 1] : NULL);
    if (format == FORMAT_JSON)
        puts("]");
    if (format == FORMAT_TABLE)
        puts("\nAt the peak, the footprint is requested bytes (utilization), headers and padding\n"
             "(internal), free space (external), and for the rest bookkeeping. The index, out of "
             "100,\n"
             "weighs utilization and speed alike.");
}
