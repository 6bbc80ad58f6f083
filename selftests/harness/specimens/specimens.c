// SPDX-License-Identifier: MIT
/* Tests that go wrong on purpose. verdict_test.sh checks what the harness makes of each. */
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "selftests/harness/harness.h"

TEST(expectations)
{
	EXPECT_EQ(-EAGAIN, 0, "round %d", 7);
	EXPECT_EQ(UINT64_MAX, -1);
	EXPECT_NE(1, 1);
	EXPECT_LT(2, 2);
	EXPECT_LE(3, 2);
	EXPECT_GT(4, 4);
	EXPECT_GE(0.5, 5);
	EXPECT_TRUE(0);
	EXPECT_FALSE(1);
	EXPECT_NULL(getenv("PATH"));
	EXPECT_NOT_NULL(strchr("a", 'b'));
	EXPECT_STREQ("a", NULL);
	EXPECT_STRNE("a", "a");
	EXPECT_CONTAINS("a", "b");
	EXPECT_LACKS("ab", "b");
}

FIXTURE(guarded)
{
	const char *farewell;
};

FIXTURE_SETUP(guarded)
{
	self->farewell = "torn down";
}

FIXTURE_TEARDOWN(guarded)
{
	test_log("%s", self->farewell);
}

static void say(void *text)
{
	test_log("%s", (char *)text);
}

static void fail_in_helper(void *unused)
{
	ASSERT_SYS(close(-1));
}

TEST_F(guarded, assertion)
{
	test_defer(say, "deferred");
	fail_in_helper(NULL);
	test_log("went on");
}

TEST(unheeded_child)
{
	test_wait(test_spawn(fail_in_helper, NULL));
}

static void *fail_in_thread(void *unused)
{
	fail_in_helper(NULL);
	return NULL;
}

TEST(thread)
{
	pthread_t thread;

	ASSERT_EQ(pthread_create(&thread, NULL, fail_in_thread, NULL), 0);
	pthread_join(thread, NULL);
}

TEST(crash)
{
	raise(SIGKILL);
}

TEST(early_exit)
{
	exit(0);
}

TEST_TIMEOUT(hang, 0)
{
	pause();
}

TEST(vain_wait)
{
	WAIT_UNTIL_WITHIN(getpid() == 0, 0);
}

TEST(missing_program)
{
	RUN(test_path("absent"));
}

TEST(only_skips)
{
	SKIP("no %s here", "widget");
}

TEST(fails_then_skips)
{
	EXPECT_TRUE(false);
	SKIP("too late");
}

static void leak(void *unused)
{
	static void *volatile latest;

	/* Many, because a stale copy of the last pointer may linger in a register. */
	for (int i = 0; i < 100; i++)
		latest = malloc(100);
	ASSERT_NOT_NULL(latest);
}

TEST(leaks_itself)
{
	leak(NULL);
}

TEST(leaks_in_child)
{
	test_wait(test_spawn(leak, NULL));
}

static void overflow(void *unused)
{
	volatile int large = INT_MAX;

	ASSERT_NOT_NULL(freopen(test_path("child.log"), "w", stderr));
	large += 1;
}

TEST(overflow_in_log)
{
	test_wait(test_spawn(overflow, NULL));
}

TEST(leftovers)
{
	bool *volatile detached = test_alloc_shared(sizeof(bool));
	pid_t child = test_fork();

	if (!child) {
		*detached = setsid() > 0;
		pause();
		exit(0);
	}
	WAIT_UNTIL(*detached);
	test_log("left %d %s", child, test_text_file("file", "text"));
}
