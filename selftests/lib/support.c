// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "selftests/lib/support.h"

struct hlock *a, *b, *c, *d;

struct test_daemon *start_space(const char *settings)
{
	return test_daemon_start(test_format("[space default]\n%s\n", settings));
}

struct test_daemon *start_cast(const char *settings)
{
	struct test_daemon *daemon = start_space(settings);

	a = test_open("a");
	b = test_open("b");
	c = test_open("c");
	d = test_open("d");
	return daemon;
}

void run_workers(int count, void (*function)(int number, void *arg), void *arg)
{
	pid_t *pids = test_alloc(count * sizeof(*pids));

	for (int number = 0; number < count; number++) {
		pids[number] = test_fork();
		if (!pids[number]) {
			function(number, arg);
			exit(0);
		}
	}
	for (int number = 0; number < count; number++)
		EXPECT_EQ(test_wait(pids[number]), 0, "worker %d", number);
}
