/* Where a submission has several allocators they share the points, so the total never changes. */
#include "marks/services.h"

#include <stdlib.h>

#include "marks/feedback.h"
#include "report/quote.h"

/* One of the two scores, where the teacher gives points for it. */
struct figure {
    const char *name;
    enum field field;
    uint64_t points;
};

static double points_per_test(const struct grades *grades, const struct grade *grade,
                              const struct options *options)
{
    double each = options->points ? (double)options->points / (double)grade->test_count : 1;
    return each / (double)grades->count;
}

static double points_for_tests(const struct grades *grades, const struct options *options)
{
    double points = 0;
    for (const struct grade *grade = grades->items; grade < grades->items + grades->count; grade++)
        for (size_t test = 0; test < grade->test_count; test++)
            points +=
                record_passes(&grade->tests[test]) ? points_per_test(grades, grade, options) : 0;
    return points;
}

static double points_for(const struct grades *grades, const struct figure *figure)
{
    double sum = 0;
    for (size_t index = 0; index < grades->count; index++)
        sum += strtod(record_text(&grades->items[index].row, figure->field), NULL);
    return (double)figure->points * sum / 100 / (double)grades->count;
}

static void print_autolab(const struct grades *grades, const struct options *options,
                          const struct figure *figures)
{
    feedback_print(grades, stdout);
    printf("\n{\"scores\": {\"Correctness\": %.10g", points_for_tests(grades, options));
    for (const struct figure *figure = figures; figure->name; figure++)
        if (figure->points)
            printf(", \"%s\": %.10g", figure->name, points_for(grades, figure));
    puts("}}");
}

/* Ends the text, prints it as the key "output", and frees it. */
static void print_output(struct written *output)
{
    fputs("\"output\": ", stdout);
    quote_json(stdout, text_end(output));
    free(output->text);
}

static void begin_item(const char *name, double score, double most)
{
    fputs("\n  {\"name\": ", stdout);
    quote_json(stdout, name);
    printf(", \"score\": %.10g, \"max_score\": %.10g, ", score, most);
}

static void print_tests(const struct grades *grades, const struct grade *grade,
                        const struct options *options)
{
    double points = points_per_test(grades, grade, options);
    for (size_t index = 0; index < grade->test_count; index++) {
        const struct record *test = &grade->tests[index];
        const char *allocator = grades->count > 1 ? record_text(&grade->row, FIELD_ALLOCATOR) : "";
        char *name = text_of("%s%s%s", allocator, *allocator ? ": " : "", test->fields[FIELD_PATH]);
        fputs(index || grade > grades->items ? "," : "", stdout);
        begin_item(name, record_passes(test) ? points : 0, points);
        printf("\"status\": \"%s\", ", record_passes(test) ? "passed" : "failed");
        struct written output;
        feedback_print_test(test, text_begin(&output));
        print_output(&output);
        putchar('}');
        free(name);
    }
}

static void print_figure(const struct grades *grades, const struct figure *figure)
{
    putchar(',');
    begin_item(figure->name, points_for(grades, figure), (double)figure->points);
    struct written output;
    text_begin(&output);
    for (size_t index = 0; index < grades->count; index++)
        fprintf(output.file, "%s\n", record_text(&grades->items[index].row, FIELD_SCORE_REASON));
    print_output(&output);
    putchar('}');
}

/* Its outputs are marked as plain text, as they quote what a student's code has printed. */
static void print_gradescope(const struct grades *grades, const struct options *options,
                             const struct figure *figures)
{
    double score = points_for_tests(grades, options);
    for (const struct figure *figure = figures; figure->name; figure++)
        score += points_for(grades, figure);
    printf("{\"score\": %.10g, ", score);
    struct written output;
    text_begin(&output);
    for (size_t index = 0; index < grades->count; index++)
        feedback_print_summary(&grades->items[index], output.file);
    print_output(&output);
    fputs(", \"output_format\": \"text\", \"test_output_format\": \"text\", \"tests\": [", stdout);
    for (size_t index = 0; index < grades->count; index++)
        print_tests(grades, &grades->items[index], options);
    for (const struct figure *figure = figures; figure->name; figure++)
        if (figure->points)
            print_figure(grades, figure);
    puts("]}");
}

void service_print(const struct grades *grades, const struct options *options)
{
    const struct figure figures[] = {{"Index", FIELD_SCORE, options->index_points},
                                     {"Performance", FIELD_CSAPP_SCORE, options->csapp_points},
                                     {0}};
    (options->format == FORMAT_AUTOLAB ? print_autolab : print_gradescope)(grades, options,
                                                                           figures);
}
