// SPDX-License-Identifier: MIT
/* When a member gives its processor away. */
/* Passes: plain asan */
#include <sched.h>
#include <unistd.h>

#include "selftests/lib/support.h"

/* A yield that takes this long is followed by a second without any. */
#define SLICE_US 15000

static __thread int yields;
static __thread bool crowded;

int sched_yield(void)
{
	yields++;
	if (crowded)
		usleep(SLICE_US);
	return 0;
}

/* Returns how often the release yielded. */
static int hand_off(void)
{
	struct test_call *waiter;

	TAKE(a, "x", X);
	waiter = QUEUE(b, "x", X);
	yields = 0;
	DROP(a, "x");
	GRANTED(waiter);
	return yields;
}

TEST(a_releaser_gives_way_to_its_successor_alone)
{
	start_cast("");
	TAKE(a, "x", X);
	DROP(a, "x");
	ASSERT_EQ(yields, 0);
	ASSERT_EQ(hand_off(), 1);
}

TEST(a_releaser_with_other_locks_keeps_its_processor)
{
	start_cast("");
	TAKE(a, "other", X);
	ASSERT_EQ(hand_off(), 0);
}

TEST(a_costly_yield_is_not_repeated_soon)
{
	s64 start = test_now();

	start_cast("");
	crowded = true;
	ASSERT_EQ(hand_off(), 1);
	REFUSED(a, "x", X);
	ASSERT_OK(a, hlock_ping(a));
	ASSERT_TRUE(yields == 1 || test_now() - start > NSEC_PER_SEC);
}
