/* SPDX-License-Identifier: MIT */
/* Between the files of the harness. */
#ifndef HLOCK_SELFTESTS_INTERNAL_H
#define HLOCK_SELFTESTS_INTERNAL_H

#include <stdatomic.h>

#include "selftests/harness/harness.h"

/* Shared by the supervisor, the test and every process that the test forks. */
struct test_state {
	atomic_bool failed;
	atomic_bool skipped;
	atomic_bool finished; /* tells a test that returned from one that called exit(0) */
	atomic_uint next_file;
	char skip_reason[200];
	char dir[64];
};

extern struct test_state *test_state;

/* The body of the test's process. */
void test_execute(const struct test_case *test, const void *variant) __attribute__((noreturn));
/* Runs a test in a child and prints its output as diagnostics. The verdict is in test_state. */
void test_supervise(const struct test_case *test, const void *variant);

/* A path in the test's directory that is not yet in use. */
char *test_unique_path(const char *stem, const char *suffix);
int test_exit_status(int wait_status);
/* In a child: opens @path in place of the descriptor @target. */
void test_redirect(int target, const char *path, int flags);

#endif
