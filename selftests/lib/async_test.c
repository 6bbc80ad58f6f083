// SPDX-License-Identifier: MIT
/* Waiting without blocking. Results are collected only when epoll says so. */
#include <sys/epoll.h>
#include <unistd.h>

#include "selftests/lib/support.h"

#define SUBMIT(h, timeout, ...) hlock_submit(h, REQUESTS(__VA_ARGS__), timeout)

static bool is_ready(struct hlock *h, int milliseconds)
{
	struct epoll_event event = { .events = EPOLLIN };
	int loop = epoll_create1(EPOLL_CLOEXEC), ready;

	ASSERT_SYS(epoll_ctl(loop, EPOLL_CTL_ADD, hlock_fd(h), &event));
	ready = epoll_wait(loop, &event, 1, milliseconds);
	close(loop);
	return ready == 1;
}

static void wait_ready(struct hlock *h)
{
	ASSERT_TRUE(is_ready(h, TEST_WAIT_SECONDS * 1000), "locks: %s", test_locks(h));
}

static int result_of(struct hlock *h, int ret)
{
	while (ret == -EINPROGRESS) {
		wait_ready(h);
		ret = hlock_collect(h);
	}
	return ret;
}

static int collect(struct hlock *h)
{
	return result_of(h, -EINPROGRESS);
}

/* A descriptor that stayed readable would make the program's loop spin. */
static bool rests_in_queue(struct hlock *h)
{
	bool queued = test_is_queued(h);

	if (!is_ready(h, 0))
		return queued;
	ASSERT_RESULT(h, hlock_collect(h), -EINPROGRESS);
	return false;
}

static void submit_queued(struct hlock *h, const char *name, enum hlock_mode mode)
{
	ASSERT_RESULT(h, SUBMIT(h, HLOCK_FOREVER, { name, mode }), -EINPROGRESS);
	WAIT_UNTIL(rests_in_queue(h));
}

static struct hlock_event next_event(struct hlock *h)
{
	struct hlock_event event = { .sz = sizeof(event) };
	int ret;

	do {
		wait_ready(h);
		ret = hlock_next_event(h, &event);
	} while (!ret);
	ASSERT_RESULT(h, ret, 1);
	return event;
}

static void expect_quiet(struct hlock *h)
{
	struct hlock_event event = { .sz = sizeof(event) };

	ASSERT_OK(h, hlock_ping(h));
	EXPECT_OK(h, hlock_next_event(h, &event));
	EXPECT_FALSE(is_ready(h, 0));
}

TEST(submit_wait_collect)
{
	start_cast("");
	ASSERT_OK(a, result_of(a, SUBMIT(a, HLOCK_FOREVER, { "p/n", HLOCK_X })));
	TAKE(b, "mine", S);
	submit_queued(b, "p/n", HLOCK_S);
	EXPECT_RESULT(b, hlock_collect(b), -EINPROGRESS);
	EXPECT_ERROR(b, TRY(b, "other", S), -EALREADY, "collect or cancel");
	EXPECT_RESULT(b, hlock_release(b, "mine"), -EALREADY);
	EXPECT_RESULT(b, SUBMIT(b, 0, { "other", HLOCK_S }), -EALREADY);
	DROP(a, "p/n");
	ASSERT_OK(b, collect(b));
	HOLDS(b, "mine:S p:IS p/n:S");
	EXPECT_ERROR(b, hlock_collect(b), -ENOENT, "no request");
	EXPECT_RESULT(b, hlock_cancel(b), -ENOENT);
	EXPECT_FALSE(is_ready(b, 0));
}

TEST(a_set_waits_for_each_name_in_turn)
{
	start_cast("");
	TAKE(a, "x", X);
	TAKE(b, "y", X);
	ASSERT_RESULT(c, SUBMIT(c, HLOCK_FOREVER, { "y", HLOCK_X }, { "x", HLOCK_X }),
		      -EINPROGRESS);
	WAIT_UNTIL(rests_in_queue(c));
	DROP(a, "x");
	WAIT_UNTIL(rests_in_queue(c) && !strcmp(test_locks_of(c), "x:X y:>X"));
	DROP(b, "y");
	ASSERT_OK(c, collect(c));
}

TEST(refusals_come_through_the_descriptor)
{
	start_cast("");
	TAKE(a, "p/n", X);
	EXPECT_ERROR(b, result_of(b, SUBMIT(b, 0, { "p/n", HLOCK_S })), -EAGAIN, "held X by a");
	EXPECT_ERROR(b, result_of(b, SUBMIT(b, 5 * NSEC_PER_MSEC, { "p/n", HLOCK_S })), -ETIMEDOUT,
		     "gave up");
	submit_queued(b, "p/n", HLOCK_S);
	ASSERT_OK(a, hlock_cancel_wait(a, hlock_id(b)));
	EXPECT_RESULT(b, collect(b), -ECANCELED);
	HOLDS(b, "");
	submit_queued(b, "p/n", HLOCK_S);
	ASSERT_OK(a, hlock_evict(a, hlock_id(b)));
	EXPECT_RESULT(b, collect(b), -ENOLCK);
}

TEST(victim_and_heir)
{
	struct test_holder *holder;
	struct test_call *call;

	start_cast("");
	holder = test_holder_holding("dies", "x", HLOCK_X);
	submit_queued(a, "x", HLOCK_X);
	test_holder_kill(holder);
	ASSERT_RESULT(a, collect(a), HLOCK_OWNER_DIED);
	TAKE(b, "y", X);
	submit_queued(b, "x", HLOCK_X);
	call = ASK(a, "y", X);
	EXPECT_ERROR(b, collect(b), -EDEADLK, "the victim is b");
	DROP(b, "y");
	GRANTED(call);
}

TEST(cancel_abort_and_close_withdraw)
{
	struct test_call *behind;

	start_cast("");
	TAKE(a, "p/n", S);
	BEGIN(b);
	for (int way = 0; way < 3; way++) {
		submit_queued(b, "p/n", HLOCK_X);
		behind = QUEUE(c, "p/n", S);
		if (way == 0)
			ASSERT_ERROR(b, hlock_cancel(b), -ECANCELED, "cancelled");
		else if (way == 1)
			ASSERT_OK(b, hlock_restart(b));
		else
			test_close(b);
		GRANTED(behind);
		DROP(c, "p/n");
		WAIT_UNTIL(!strcmp(test_locks(a), "a=p:IS a=p/n:S"));
	}
}

TEST(a_grant_may_beat_a_cancel)
{
	start_cast("");
	for (int round = 0; round < 50; round++) {
		int ret;

		TAKE(a, "p/n", X);
		ASSERT_RESULT(b, SUBMIT(b, HLOCK_FOREVER, { "p/n", HLOCK_X }), -EINPROGRESS);
		DROP(a, "p/n");
		if (round & 1)
			ASSERT_OK(b, hlock_ping(b));
		ret = hlock_cancel(b);
		ASSERT_TRUE(ret == -ECANCELED ? !(round & 1) : !ret, "%d in round %d", ret, round);
		HOLDS(b, ret ? "" : "p:IX p/n:X");
		if (!ret)
			DROP(b, "p/n");
	}
}

TEST(predicates_and_ranges)
{
	struct hlock_range range = { "a", 1, "c", 1, 0 };
	struct hlock_event event;

	start_cast("");
	ASSERT_OK(a, hlock_subscribe(a, HLOCK_EVENT_WANTED));
	ASSERT_OK(a, result_of(a, hlock_submit_where(a, "t", "key = 'b'", HLOCK_X, HLOCK_FOREVER)));
	EXPECT_ERROR(b, result_of(b, hlock_submit_where(b, "t", "=", HLOCK_X, 0)), -EINVAL,
		     "column 1");
	ASSERT_RESULT(b, hlock_submit_range(b, "t", &range, HLOCK_S, HLOCK_FOREVER), -EINPROGRESS);
	event = next_event(a);
	EXPECT_STREQ(event.name, "t");
	EXPECT_STREQ(event.predicate, "key = 'b'");
	DROP(a, "t");
	ASSERT_OK(b, collect(b));
}

TEST(holder_hears_that_its_lock_is_wanted)
{
	struct hlock_event event;
	struct test_call *call;

	start_cast("");
	TAKE(a, "p/n", X);
	ASSERT_OK(a, hlock_subscribe(a, HLOCK_EVENT_WANTED));
	REFUSED(b, "p/n", S);
	expect_quiet(a);
	call = ASK(b, "p/n", S);
	event = next_event(a);
	EXPECT_EQ(event.kind, HLOCK_EVENT_WANTED);
	EXPECT_EQ(event.mode, HLOCK_S);
	EXPECT_STREQ(event.name, "p/n");
	EXPECT_NULL(event.predicate);
	expect_quiet(a);
	DROP(a, "p/n");
	GRANTED(call);
}

TEST(waiters_from_before_the_subscription_or_the_grant)
{
	struct test_call *second, *third;

	start_cast("");
	TAKE(a, "n", X);
	ASSERT_OK(b, hlock_subscribe(b, HLOCK_EVENT_WANTED));
	second = QUEUE(b, "n", X);
	third = QUEUE(c, "n", X);
	ASSERT_OK(a, hlock_subscribe(a, HLOCK_EVENT_WANTED));
	EXPECT_STREQ(next_event(a).name, "n");
	ASSERT_OK(a, hlock_subscribe(a, 0));
	expect_quiet(a);
	DROP(a, "n");
	GRANTED(second);
	EXPECT_STREQ(next_event(b).name, "n");
	DROP(b, "n");
	GRANTED(third);
}

TEST(wound_and_loss_are_events)
{
	struct test_call *older;

	start_cast("deadlock = wound-wait");
	ASSERT_OK(b, hlock_subscribe(b, HLOCK_EVENT_WOUNDED | HLOCK_EVENT_LOST));
	BEGIN(b);
	TAKE(b, "n", X);
	older = ASK(a, "n", X);
	EXPECT_EQ(next_event(b).kind, HLOCK_EVENT_WOUNDED);
	ABORT(b);
	GRANTED(older);
	expect_quiet(b);
	ASSERT_OK(a, hlock_evict(a, hlock_id(b)));
	EXPECT_EQ(next_event(b).kind, HLOCK_EVENT_LOST);
	EXPECT_FALSE(is_ready(b, 0));
}

TEST(request_and_subscription_outlast_the_daemon)
{
	struct test_daemon *daemon = start_cast("");
	struct test_call *call;
	int fd = hlock_fd(b);

	TAKE(a, "n", X);
	TAKE(d, "m", X);
	ASSERT_OK(d, hlock_subscribe(d, HLOCK_EVENT_WANTED));
	submit_queued(b, "n", HLOCK_X);
	test_daemon_kill(daemon);
	wait_ready(b);
	ASSERT_RESULT(b, hlock_collect(b), -EINPROGRESS);
	test_daemon_restart(daemon);
	call = QUEUE(c, "n", X);
	DROP(a, "n");
	ASSERT_OK(b, collect(b));
	EXPECT_EQ(hlock_fd(b), fd);
	DROP(b, "n");
	GRANTED(call);

	call = ASK(a, "m", S);
	EXPECT_STREQ(next_event(d).name, "m");
	DROP(d, "m");
	GRANTED(call);
}

TEST(subscribing_does_not_wait_for_a_daemon_that_is_down)
{
	struct test_daemon *daemon = start_cast("");

	TAKE(b, "n", X);
	test_daemon_kill(daemon);
	ASSERT_OK(b, hlock_subscribe(b, HLOCK_EVENT_WANTED));
	test_daemon_restart(daemon);
	submit_queued(a, "n", HLOCK_X);
	EXPECT_STREQ(next_event(b).name, "n");
}
