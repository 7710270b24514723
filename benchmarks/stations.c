/* Yardsticks for stations, in the style of plain.c: one grid point, with a histogram of waits and
 * the sums over regeneration cycles behind each interval.
 *
 *   cc -O3 -march=native stations.c -o stations -lm
 *   ./stations desk|priority|ps|srpt|shifts CUSTOMERS
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "uniform.h"

enum { BINS = 4096, BATCH = 100000, MOST_PRESENT = 1 << 22 };
enum { WAIT, LOSS, ABANDON, SERVED, SERIES };

static long histogram[BINS + 1];
static struct { double total, members, y, length, yy, yl, ll; } sums[SERIES];
static double squared_waits;

static inline void add(int k, double value) { sums[k].y += value, sums[k].length++; }

static inline void add_wait(double wait) {
    add(WAIT, wait);
    squared_waits += wait * wait;
    histogram[wait < BINS / 64 ? (int)(fmax(wait, 0) * 64) : BINS]++;
}

static inline void end_cycle(int series) {
    for (int k = 0; k < series; k++) {
        double y = sums[k].y, length = sums[k].length;
        sums[k].total += y, sums[k].members += length, sums[k].y = sums[k].length = 0;
        sums[k].yy += y * y, sums[k].yl += y * length, sums[k].ll += length * length;
    }
}

typedef struct { double key, arrival, service; } Entry;
typedef struct { Entry *at; int size; } Heap;

static Heap new_heap(void) { return (Heap){calloc(MOST_PRESENT, sizeof(Entry)), 0}; }

static inline void push(Heap *heap, Entry entry) {
    int place = heap->size++;
    for (; place && heap->at[(place - 1) / 2].key > entry.key; place = (place - 1) / 2)
        heap->at[place] = heap->at[(place - 1) / 2];
    heap->at[place] = entry;
}

static inline void replace_least(Heap *heap, Entry entry) {
    int place = 0;
    for (int child = 1; child < heap->size; place = child, child = 2 * child + 1) {
        if (child + 1 < heap->size && heap->at[child + 1].key < heap->at[child].key) child++;
        if (entry.key <= heap->at[child].key) break;
        heap->at[place] = heap->at[child];
    }
    heap->at[place] = entry;
}

static inline Entry pop(Heap *heap) {
    Entry least = heap->at[0];
    replace_least(heap, heap->at[--heap->size]);
    return least;
}

/* Not const, so that the compiler treats them as it would a program's arguments. */
double calls = 100.0 / 30, talk = 3, patience = 2, alpha = 2.5, load = 0.8;
int agents = 10, capacity = 15;

/* M/M/10/15 with exponential patience, FIFO, by batch means. */
static void desk(long customers) {
    Heap free_at = new_heap(), gone_at = new_heap();
    double now = 0;
    free_at.size = agents;
    for (long i = 0; i < customers; i++) {
        if (i % BATCH == 0) end_cycle(SERIES);
        now -= log(uniform()) / calls;
        while (gone_at.size && gone_at.at[0].key <= now) pop(&gone_at);
        int lost = gone_at.size >= capacity, served = 0;
        if (!lost) {
            double wait = fmax(free_at.at[0].key - now, 0);
            double limit = wait > 0 ? -log(uniform()) * patience : 0, gone = now + limit;
            if ((served = wait <= limit)) {
                gone = now + wait - log(uniform()) * talk;
                replace_least(&free_at, (Entry){gone});
                add_wait(wait);
            }
            push(&gone_at, (Entry){gone});
        }
        add(LOSS, lost), add(ABANDON, !lost && !served), add(SERVED, served);
    }
}

/* The others have one server, Poisson arrivals at the rate 1, and Pareto service. */
static inline double service(void) { return (pow(uniform(), -1 / alpha) - 1) * (alpha - 1) * load; }

/* Two classes of equal size. The key orders them by class, and then by arrival. */
static void priority(long customers) {
    Heap line = new_heap();
    double now = 0, free_at = 0;
    for (long i = 0; i < customers; i++) {
        now -= log(uniform());
        while (line.size && free_at <= now) {
            Entry next = pop(&line);
            add_wait(free_at - next.arrival);
            free_at += next.service;
        }
        if (free_at <= now) {
            end_cycle(1), add_wait(0);
            free_at = now + service();
        } else {
            push(&line, (Entry){(uniform() < 0.5) * 1e12 + i, now, service()});
        }
    }
}

/* The key is the service that a customer who was always present would have had by its end. */
static void ps(long customers) {
    Heap present = new_heap();
    double now = 0, attained = 0;
    for (long i = 0; i < customers; i++) {
        double arrival = now - log(uniform()), end;
        while (present.size && (end = now + (present.at[0].key - attained) * present.size) <= arrival) {
            Entry done = pop(&present);
            now = end, attained = done.key;
            add_wait(now - done.arrival - done.service);
        }
        if (present.size) attained += (arrival - now) / present.size;
        else end_cycle(1), attained = 0;
        double size = service();
        push(&present, (Entry){attained + size, now = arrival, size});
    }
}

/* The key is the remaining service time, and the least is in service. */
static void srpt(long customers) {
    Heap present = new_heap();
    double now = 0;
    for (long i = 0; i < customers; i++) {
        double arrival = now - log(uniform());
        while (present.size && now + present.at[0].key <= arrival) {
            Entry done = pop(&present);
            now += done.key;
            add_wait(now - done.arrival - done.service);
        }
        if (present.size) present.at[0].key -= arrival - now;
        else end_cycle(1);
        double size = service();
        push(&present, (Entry){size, now = arrival, size});
    }
}

/* A day of 24 hours with shifts and exponential patience, FIFO. Times are in mean service times.
 * Each hour has its own sums, with one more for the share that is late. */
enum { HOURS = 24, LATE = SERIES };
double hour = 12, late = 1.0 / 15;
double rates[HOURS] = {1, .5, .5, .5, 1, 2, 5, 12.5, 22.5, 30, 32.5, 30,
                       25, 27.5, 27.5, 25, 20, 15, 10, 7.5, 5, 3.5, 2.5, 1.5};
int roster[HOURS] = {3, 2, 2, 2, 3, 4, 8, 15, 25, 33, 35, 33, 28, 30, 30, 28, 23, 18, 13, 10, 8, 6, 5, 4};
static struct { double total, members, y, length, yy, yl, ll; } by_hour[HOURS + 1][SERIES + 1];

static inline void add_in(int h, int k, double value) { by_hour[h][k].y += value, by_hour[h][k].length++; }

static void shifts(long customers) {
    Heap ends = new_heap();
    double now = 0, start = 0;
    long step = 0, shift = 0;
    for (long i = 0; i < customers; i++) {
        double amount = -log(uniform()), rest;
        while (amount >= (rest = ((step + 1) * hour - now) * rates[step % HOURS])) {
            amount -= rest, now = ++step * hour;
            if (step % (30 * HOURS)) continue;
            end_cycle(SERIES);
            for (int h = 0; h <= HOURS; h++)
                for (int k = 0; k <= LATE; k++) {
                    __typeof__(&by_hour[0][0]) s = &by_hour[h][k];
                    s->total += s->y, s->members += s->length, s->yy += s->y * s->y;
                    s->yl += s->y * s->length, s->ll += s->length * s->length, s->y = s->length = 0;
                }
        }
        now += amount / rates[step % HOURS];
        /* Services begin in order, so the next can begin at the first moment with a free server. */
        for (start = fmax(start, now);;) {
            while (start >= (shift + 1) * hour) shift++;
            while (ends.size && ends.at[0].key <= start) pop(&ends);
            if (ends.size < roster[shift % HOURS]) break;
            start = fmin(ends.at[0].key, (shift + 1) * hour);
        }
        double wait = start - now;
        int served = wait == 0 || wait <= -log(uniform()) * 0.8, h = step % HOURS;
        if (served) {
            push(&ends, (Entry){start - log(uniform())});
            add_wait(wait), add_in(h, WAIT, wait);
        }
        add(ABANDON, !served), add(SERVED, served), add_in(h, ABANDON, !served);
        add_in(h, LATE, !served || wait > late), add_in(HOURS, LATE, !served || wait > late);
    }
    for (int h = 0; h <= HOURS; h++)
        for (int k = 0; k <= LATE; k++) sums[LOSS].yy += by_hour[h][k].yy + by_hour[h][k].yl + by_hour[h][k].ll;
}

int main(int argc, char **argv) {
    const char *names[] = {"desk", "priority", "ps", "srpt", "shifts"};
    void (*models[])(long) = {desk, priority, ps, srpt, shifts};
    for (int m = 0; argc == 3 && m < 5; m++) {
        if (strcmp(argv[1], names[m])) continue;
        long customers = atof(argv[2]);
        for (int i = 0; i < 32; i++) uniform();
        clock_t start = clock();
        models[m](customers);
        double seconds = (double)(clock() - start) / CLOCKS_PER_SEC, others = 0;
        double mean = sums[WAIT].total / sums[WAIT].members;
        double variance = sums[WAIT].yy - 2 * mean * sums[WAIT].yl + mean * mean * sums[WAIT].ll;
        for (int k = LOSS; k < SERIES; k++) others += sums[k].yy + sums[k].yl + sums[k].ll;
        printf("{\"wait_mean\": %.8g, \"standard_error\": %.6g, \"squares\": %g, \"others\": %g, "
               "\"first_bin\": %ld, \"ns_per_customer\": %.2f}\n",
               mean, sqrt(variance) / sums[WAIT].members, squared_waits, others, histogram[0],
               1e9 * seconds / customers);
        return 0;
    }
    fprintf(stderr, "usage: %s desk|priority|ps|srpt|shifts CUSTOMERS\n", argv[0]);
    return 2;
}
