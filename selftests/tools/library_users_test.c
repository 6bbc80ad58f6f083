// SPDX-License-Identifier: MIT
/* What ls and why make of locks that only a program can take. */
/* Passes: plain asan */
#include <stdlib.h>

#include "selftests/harness/client.h"

static void submit(struct hlock *h, const char *name)
{
	struct hlock_request request = { name, HLOCK_X };

	ASSERT_EQ(hlock_submit(h, &request, 1, HLOCK_FOREVER), -EINPROGRESS);
	ASSERT_EQ(hlock_ping(h), 0);
}

TEST(conversions_and_predicates_are_shown)
{
	struct hlock *a, *b;

	test_daemon_start(NULL);
	a = test_open("one");
	b = test_open("two");
	ASSERT_EQ(hlock_acquire(a, "r", HLOCK_S, 0), 0);
	ASSERT_EQ(hlock_acquire(b, "r", HLOCK_S, 0), 0);
	ASSERT_EQ(hlock_acquire_where(a, "crew", "age > 5", HLOCK_S, 0), 0);
	submit(b, "r");
	EXPECT_CONTAINS(RUN("hlock", "ls")->out, "S->X    converting");
	EXPECT_CONTAINS(RUN("hlock", "ls")->out, "one  [where age > 5]");
	EXPECT_CONTAINS(RUN("hlock", "ls", "--json")->out,
			"\"mode\":\"S\",\"state\":\"converting\"");
	EXPECT_CONTAINS(RUN("hlock", "why", "r")->out, "r is held S and wanted in X");
	EXPECT_CONTAINS(RUN("hlock", "why", "crew")->out, "crew where age > 5 is held S");
}

TEST(why_follows_a_long_chain_to_its_root)
{
	enum {
		LENGTH = 60
	};

	test_daemon_start(NULL);
	for (int i = 0; i <= LENGTH; i++) {
		struct hlock *h = test_open(test_format("link%d", i));

		ASSERT_EQ(hlock_acquire(h, test_format("n%d", i), HLOCK_X, 0), 0);
		if (i)
			submit(h, test_format("n%d", i - 1));
	}
	EXPECT_STREQ(RUN_SHELL("hlock why --json n%d | jq -c '[(.waits | length), .roots[].label]'",
			       LENGTH)
			     ->out,
		     test_format("[%d,\"link0\"]\n", LENGTH));
}

/* Each attempt ends as its patience does, so that nearly all of the time is spent in patience. */
static void wait_patiently(void *arg)
{
	struct hlock *h = test_open("patient");

	for (;;)
		hlock_acquire(h, "a", HLOCK_X, NSEC_PER_SEC);
}

TEST(why_explains_a_waiter_that_has_not_queued_yet)
{
	test_daemon_start(NULL);
	ASSERT_EQ(RUN("hlock", "space", "create", "slow", "--patience=1s")->status, 0);
	setenv("HLOCK_SPACE", "slow", true);
	ASSERT_EQ(hlock_acquire(test_open("holder"), "a", HLOCK_X, 0), 0);
	test_spawn(wait_patiently, NULL);
	WAIT_UNTIL(strstr(
		RUN_SHELL("hlock why --json a | jq -c '[.locks[0].queued, .waits[].blocker.label]'")
			->out,
		"[false,\"holder\"]"));
}
