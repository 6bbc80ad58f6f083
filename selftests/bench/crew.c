// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "selftests/bench/crew.h"

static void be_worker(struct worker *worker, const char *variant,
		      void (*work)(struct worker *worker))
{
	struct crew *crew = worker->crew;

	/* In order, so that their ages are. */
	while (load_acquire(&crew->ready) < (u32)worker->number)
		sleep_for(100 * NSEC_PER_USEC);
	worker->client = crew->peer->open(&crew->names, variant);
	fetch_add(&crew->ready, 1);
	while (load_acquire(&crew->ready) < (u32)crew->size)
		sleep_for(100 * NSEC_PER_USEC);
	work(worker);
	crew->peer->close(worker->client);
	_exit(0);
}

static void time_crew(struct crew *crew, struct outcome *outcome)
{
	double done[WORKERS_MAX] = {}, least = 0, most = 0, sum = 0;
	s64 start = clock_now();

	while (load_acquire(&crew->ready) < (u32)crew->size) {
		if (clock_now() - start > 60 * NSEC_PER_SEC)
			die("the workers did not start");
		sleep_for(NSEC_PER_MSEC);
	}
	sleep_for(settings.span / 4);
	store_release(&crew->phase, CREW_TIMED);
	start = clock_now();
	for (int i = 0; i < crew->size; i++)
		done[i] = -(double)read_once(&crew->workers[i].done);
	sleep_for(settings.span);
	for (int i = 0; i < crew->size; i++) {
		done[i] += (double)read_once(&crew->workers[i].done);
		least = i ? min(least, done[i]) : done[i];
		most = max(most, done[i]);
		sum += done[i];
	}
	outcome->rate = sum * NSEC_PER_SEC / (double)(clock_now() - start);
	outcome->fairness = most ? least / most : 0;
	store_release(&crew->phase, CREW_STOPPED);
}

static void gather_times(const struct crew *crew, struct outcome *outcome)
{
	static double times[WORKERS_MAX * TIMES_MAX];
	size_t count = 0;

	for (int i = 0; i < crew->size; i++) {
		size_t own = min(crew->workers[i].time_count, (u32)TIMES_MAX);

		memcpy(times + count, crew->workers[i].times, own * sizeof(*times));
		count += own;
	}
	outcome->median = median_of(times, count);
	outcome->p99 = percentile_of(times, count, 0.99);
}

struct outcome run_crew(const struct contender *contender, struct names names,
			void (*work)(struct worker *worker), const void *data)
{
	struct crew *crew = shared_memory(sizeof(*crew));
	const struct peer *peer = contender->peer;
	int size = (int)max(contender->size, 1L);
	struct outcome outcome = {};
	pid_t pids[WORKERS_MAX];

	crew->peer = peer;
	crew->names = names;
	crew->data = data;
	crew->size = size;
	if (peer->prepare)
		peer->prepare(&names);
	for (int i = 0; i < size; i++) {
		struct worker *worker = &crew->workers[i];

		worker->crew = crew;
		worker->number = i;
		worker->prng.state = i + 1;
		pids[i] = fork_child();
		if (!pids[i])
			be_worker(worker, contender->variant, work);
	}
	time_crew(crew, &outcome);
	for (int i = 0; i < size; i++)
		wait_child(pids[i]);
	gather_times(crew, &outcome);
	if (peer->clean_up)
		peer->clean_up();
	shared_free(crew, sizeof(*crew));
	free(names.names);
	return outcome;
}
