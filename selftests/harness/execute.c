// SPDX-License-Identifier: MIT
/* The life of one test, inside its own process. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "selftests/harness/internal.h"

struct cleanup {
	void (*function)(void *arg);
	void *arg;
	struct cleanup *next;
};

struct test_state *test_state;

static struct {
	pid_t pid;
	void (*teardown)(void *self, const void *variant);
	void *self;
	const void *variant;
	struct cleanup *cleanups;
} current;

void test_defer(void (*function)(void *arg), void *arg)
{
	struct cleanup *cleanup = test_alloc(sizeof(*cleanup));

	*cleanup = (struct cleanup){ function, arg, current.cleanups };
	current.cleanups = cleanup;
}

/* Each step is forgotten before it runs, because one that fails comes back here. */
static void clean_up(void)
{
	void (*teardown)(void *self, const void *variant) = current.teardown;

	current.teardown = NULL;
	if (teardown)
		teardown(current.self, current.variant);
	while (current.cleanups) {
		struct cleanup *cleanup = current.cleanups;

		current.cleanups = cleanup->next;
		cleanup->function(cleanup->arg);
	}
}

/* A test that is cut short cannot free what it holds, so this skips the leak check. */
static void __attribute__((noreturn)) leave_early(int status)
{
	if (gettid() == current.pid) {
		clean_up();
		test_state->finished = true;
	}
	fflush(stdout);
	_exit(status);
}

void test_abort(void)
{
	test_state->failed = true;
	leave_early(1);
}

void test_skip(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(test_state->skip_reason, sizeof(test_state->skip_reason), format, args);
	va_end(args);
	test_state->skipped = true;
	leave_early(0);
}

/* A test must reach neither the user's own daemon nor installed programs by accident. */
static void isolate_environment(void)
{
	const char *path = getenv("PATH");

	setenv("PATH", test_format("%s:%s", test_build_path(""), path ? path : "/usr/bin:/bin"), 1);
	setenv("HLOCK_DIR", test_path("no-daemon"), 1);
	unsetenv("HLOCK_SPACE");
}

void test_execute(const struct test_case *test, const void *variant)
{
	const struct test_fixture *fixture = test->fixture;

	current.pid = getpid();
	current.variant = variant;
	isolate_environment();
	if (fixture) {
		current.self = calloc(1, test->fixture_size + 1);
		ASSERT_NOT_NULL(current.self);
		if (fixture->setup)
			fixture->setup(current.self, variant);
		current.teardown = fixture->teardown;
	}
	test->run(current.self, variant);
	if (getpid() != current.pid)
		FAIL("a forked child returned from the test instead of exiting");
	clean_up();

	/* What only the fixture still points to is a leak. */
	free(current.self);
	current.self = NULL;
	test_state->finished = true;
	exit(0);
}
