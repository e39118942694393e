#include "report/index.h"

#include <math.h>

#define AMPLE_RATE 64e6 /* the index gives nothing for more speed than this... */
#define LIBC_MARGIN 1.1 /* ...or than this much of libc's */
#define MOST_WITH_A_FAILURE 0.99

/* Roots by bisection, as the runner links nothing but libc. */
static double root(double value, size_t degree)
{
    if (!(value > 0))
        return value;
    double low = value < 1 ? value : 1;
    double high = value < 1 ? 1 : value;
    for (int turn = 0; turn < 100; turn++) {
        double middle = (low + high) / 2;
        double power = 1;
        for (size_t factor = 0; factor < degree; factor++)
            power *= middle;
        *(power < value ? &low : &high) = middle;
    }
    return high;
}

/* Refusing work saves time and memory, so it earns nothing, unless nobody could have done it. */
double index_of(const struct score *score)
{
    double index = 100 * root(score->floored_utilization * score->throughput, 2);
    if (score->failed == 0 || score->outcome != OUTCOME_DONE)
        return index;
    if (score->failed > score->hopeless || score->served == 0)
        return 0;
    double share = (double)score->served / (double)(score->served + score->failed);
    return index * (share < MOST_WITH_A_FAILURE ? share : MOST_WITH_A_FAILURE);
}

double throughput_of(const struct score *score, const struct score *libc)
{
    double enough = LIBC_MARGIN * libc->rate < AMPLE_RATE ? LIBC_MARGIN * libc->rate : AMPLE_RATE;
    return score->rate > enough ? 1 : score->rate / enough;
}

/* A trace with no calls has no figures. One whose calls all fail must still spoil the means. */
static bool made_calls(const struct score *score)
{
    return score->failed || score->outcome != OUTCOME_DONE || !isnan(score->rate);
}

/* Fragmentation may be zero, so it gets the plain mean. The rest get the geometric one. */
struct score mean_of(const struct row *first, size_t count, size_t step)
{
    size_t traces = 0;
    for (size_t at = 0; at < count; at += step)
        traces += made_calls(&first[at].score);
    struct score all = {.utilization = 1, .rate = 1, .floored_utilization = 1, .throughput = 1};
    for (size_t at = 0; at < count; at += step) {
        const struct score *score = &first[at].score;
        if (!made_calls(score))
            continue;
        all.outcome = score->outcome > all.outcome ? score->outcome : all.outcome;
        all.failed += score->failed;
        all.hopeless += score->hopeless;
        all.served += score->served;
        if (isnan(score->footprint) || score->footprint > all.footprint)
            all.footprint = score->footprint;
        all.mean_utilization += score->utilization / (double)traces;
        all.internal += score->internal / (double)traces;
        all.external += score->external / (double)traces;
        all.utilization *= root(score->utilization, traces);
        all.rate *= root(score->rate, traces);
        all.floored_utilization *= root(score->floored_utilization, traces);
        all.throughput *= root(score->throughput, traces);
    }
    return traces ? all : first->score;
}
