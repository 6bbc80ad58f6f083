/* SPDX-License-Identifier: MIT */
/*
 * A storm: workers repeat a workload while they get SIGKILL and SIGSTOP, and the daemon SIGKILL.
 *
 * Now and then it calms. Each worker must then finish its round, or a waiter is stuck; and hold
 * nothing, or a lock has leaked. The last part runs under one daemon, whose memory must stay flat.
 * At the end nothing may be left in the tables or in the directory.
 *
 * For another workload, add a NAME_test.c here that calls storm_run(); "make soak" finds it.
 */
#ifndef HLOCK_SELFTESTS_STORM_H
#define HLOCK_SELFTESTS_STORM_H

#include "selftests/harness/client.h"
#include "selftests/harness/prng.h"

#define STORM_SPACES  3
#define STORM_WORKERS 12
/* For TEST_TIMEOUT(): the storm itself notices a hang. */
#define STORM_SECONDS 14400

/* One process. Its successor has the same @index and @space. One in four is a guest. */
struct worker {
	struct hlock *h;
	unsigned int index, space;
	u32 life;
	struct prng prng;
};

/* What the workers share must come from test_alloc_shared(), before the storm. */
struct workload {
	/* Holds nothing when it returns. Timed calls may fail with -EHOSTDOWN. */
	void (*round)(struct worker *worker);
	/*
	 * Optional; for each space after the storm, with a guest's handle. Checks what the workers
	 * left, and takes and releases in X each name that they used, which clears the marks of deaths.
	 */
	void (*sweep)(struct hlock *h, unsigned int space);
	/* How long a worker may take over its round in a calm; TEST_WAIT_SECONDS if 0. */
	int stuck_seconds;
};

/* Returns the first fault, or "". */
const char *storm_run(const struct workload *workload);

/* Reports a fault, from any process, and so ends the storm. */
void storm_fault(const char *format, ...) printf_like(1, 2);

/* False from just before the worker is killed, and so before hlock can free its locks. */
bool storm_alive(unsigned int index, u32 life);

#endif
