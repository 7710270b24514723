/* More yardsticks in the style of baseline.c: plain scalar simulators of one grid point, which
 * keep a histogram of waits, the regeneration counts and the sums behind the interval.
 *
 *   cc -O3 -march=native plain.c -o plain -lm
 *   ./plain weibull|ten|palm|mm1|many|mmc CUSTOMERS [LOAD]
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "uniform.h"

enum { BINS = 4096, STREAMS = 64, SERVERS = 10, BATCH = 100000 };

static long histogram[BINS + 1];

typedef struct {
    long input_regens, cycles;
    double total, y, length, yy, yl, ll;
} Tally;

static inline void observe(Tally *t, double wait, int regenerates) {
    if (regenerates) {
        t->cycles++;
        t->yy += t->y * t->y, t->yl += t->y * t->length, t->ll += t->length * t->length;
        t->y = t->length = 0;
    }
    t->y += wait, t->length++, t->total += wait;
    histogram[wait < BINS / 64 ? (int)(wait * 64) : BINS]++;
}

/* The two streams of the Weibull paper's Table 4. Not const, so that the compiler
 * treats them as it would a program's arguments. */
double shape[2] = {0.5, 2.0 / 3}, scale[2] = {1.5, 2}, delta = 1.0 / 3, eta = 0.63, alpha = 3;
/* Of the models with those two streams */
double load = 0.5;

static double weibull_rate(int k) { return 1 / (scale[k] * tgamma(1 + 1 / shape[k])); }

static Tally weibull(long customers) {
    Tally t = {0};
    double residual[2] = {0.1, 0.2}, work = 0, mu = (weibull_rate(0) + weibull_rate(1)) / load;
    int exponential_phase = 0;
    for (long i = 0; i < customers; i++) {
        int k = residual[1] < residual[0];
        double gap = residual[k];
        residual[1 - k] -= gap;
        work = fmax(work - gap, 0);
        double u = uniform(), hazard = -log(u);
        residual[k] = scale[k] * pow(hazard, 1 / shape[k]);
        if (k == 1) {
            double density = shape[1] * hazard * u / residual[1];
            exponential_phase = uniform() * density < delta * eta * exp(-eta * residual[1]);
        }
        int input = k == 0 && exponential_phase;
        t.input_regens += input;
        observe(&t, work, input && work == 0);
        work -= log(uniform()) / mu;
    }
    return t;
}

/* Marsaglia's polar method, which keeps its second variate. */
static double normal(void) {
    static double spare;
    static int has_spare;
    if (!(has_spare ^= 1)) return spare;
    double x, y, square;
    do x = 2 * uniform() - 1, y = 2 * uniform() - 1, square = x * x + y * y;
    while (square >= 1);
    double stretch = sqrt(-2 * log(square) / square);
    spare = y * stretch;
    return x * stretch;
}

/* Marsaglia and Tsang's method, with d = shape - 1/3 and c = 1 / sqrt(9d). */
static double gamma_variate(double d, double c) {
    for (;;) {
        double x = normal(), v = 1 + c * x, u = uniform();
        if (v <= 0) continue;
        v = v * v * v;
        if (u < 1 - 0.0331 * x * x * x * x || log(u) < x * x / 2 + d * (1 - v + log(v))) return d * v;
    }
}

static Tally palm(long customers) {
    Tally t = {0};
    double rate = weibull_rate(0) + weibull_rate(1), first = weibull_rate(0) / rate, work = 0, d[2], c[2];
    for (int k = 0; k < 2; k++) d[k] = 1 / shape[k] - 1.0 / 3, c[k] = 1 / sqrt(9 * d[k]);
    for (long i = 0; i < customers; i++) {
        int k = uniform() > first, other = 1 - k;
        double own = scale[k] * pow(-log(uniform()), 1 / shape[k]);
        double residual = scale[other] * pow(gamma_variate(d[other], c[other]), 1 / shape[other]);
        work = fmax(work - fmin(own, residual), 0);
        observe(&t, work, work == 0);
        work -= log(uniform()) * load / rate;
    }
    return t;
}

/* Load 0.75 */
static Tally mm1(long customers) {
    Tally t = {0};
    double work = 0;
    for (long i = 0; i < customers; i++) {
        work = fmax(work + log(uniform()), 0);
        observe(&t, work, work == 0);
        work -= log(uniform()) * 0.75;
    }
    return t;
}

/* 64 streams of pareto(3) at load 0.75, by batch means. A heap holds the next arrivals. */
static Tally many(long customers) {
    Tally t = {0};
    double next[STREAMS] = {0}, now = 0, work = 0, mu = STREAMS * (alpha - 1) / 0.75;
    for (long i = 0; i < customers; i++) {
        work = fmax(work - (next[0] - now), 0);
        now = next[0];
        double arrival = now + pow(uniform(), -1 / alpha) - 1;
        int place = 0;
        for (int child = 1; child < STREAMS; place = child, child = 2 * child + 1) {
            if (child + 1 < STREAMS && next[child + 1] < next[child]) child++;
            if (arrival <= next[child]) break;
            next[place] = next[child];
        }
        next[place] = arrival;
        observe(&t, work, i % BATCH == 0);
        work -= log(uniform()) / mu;
    }
    return t;
}

/* The two halves of the Kiefer-Wolfowitz recursion, on sorted workloads. */
static inline void pass_time(double *work, double gap) {
    for (int k = 0; k < SERVERS; k++) work[k] = work[k] > gap ? work[k] - gap : 0;
}

static inline void add_work(double *work, double service) {
    double moved = work[0] + service;
    int k = 0;
    for (; k + 1 < SERVERS && work[k + 1] < moved; k++) work[k] = work[k + 1];
    work[k] = moved;
}

/* M/M/10 with arrival rate 7.5 and service rate 1.5. */
static Tally mmc(long customers) {
    Tally t = {0};
    double work[SERVERS] = {0};
    for (long i = 0; i < customers; i++) {
        pass_time(work, -log(uniform()) / 7.5);
        observe(&t, work[0], work[SERVERS - 1] == 0);
        add_work(work, -log(uniform()) / 1.5);
    }
    return t;
}

/* The two Weibull streams into 10 servers with lognormal(0, 1) service, by batch means. */
static Tally ten(long customers) {
    Tally t = {0};
    double residual[2] = {0.1, 0.2}, work[SERVERS] = {0};
    double median = load * SERVERS / (weibull_rate(0) + weibull_rate(1)) / exp(0.5);
    for (long i = 0; i < customers; i++) {
        int stream = residual[1] < residual[0];
        double gap = residual[stream];
        residual[1 - stream] -= gap;
        residual[stream] = scale[stream] * pow(-log(uniform()), 1 / shape[stream]);
        pass_time(work, gap);
        observe(&t, work[0], i % BATCH == 0);
        add_work(work, median * exp(normal()));
    }
    return t;
}

int main(int argc, char **argv) {
    const char *names[] = {"weibull", "ten", "palm", "mm1", "many", "mmc"};
    Tally (*models[])(long) = {weibull, ten, palm, mm1, many, mmc};
    if (argc == 4) load = atof(argv[3]);
    for (int m = 0; argc >= 3 && m < 6; m++) {
        if (strcmp(argv[1], names[m])) continue;
        long customers = atof(argv[2]);
        for (int i = 0; i < 32; i++) uniform();
        clock_t start = clock();
        Tally t = models[m](customers);
        double seconds = (double)(clock() - start) / CLOCKS_PER_SEC, mean = t.total / customers;
        printf("{\"wait_mean\": %.8g, \"standard_error\": %.6g, \"input_regens\": %ld, "
               "\"cycles\": %ld, \"first_bin\": %ld, \"ns_per_customer\": %.2f}\n",
               mean, sqrt(t.yy - 2 * mean * t.yl + mean * mean * t.ll) / customers, t.input_regens,
               t.cycles, histogram[0], 1e9 * seconds / customers);
        return 0;
    }
    fprintf(stderr, "usage: %s weibull|ten|palm|mm1|many|mmc CUSTOMERS [LOAD]\n", argv[0]);
    return 2;
}
