// SPDX-License-Identifier: MIT
/*
 * A daemon that does not answer, and replies that do not arrive.
 *
 * Passes: plain asan
 */
#include "selftests/survival/support.h"

#define TIMEOUT_NS (20 * NSEC_PER_MSEC)
#define MARGIN_NS  NSEC_PER_SEC
/* For a busy machine; less than a second margin would take. */
#define SLACK_NS (9 * MARGIN_NS / 10)

static int convert(struct hlock *h)
{
	return hlock_acquire(h, "shared", HLOCK_X, TIMEOUT_NS);
}

static int wait_a_while(struct hlock *h)
{
	return hlock_acquire(h, "db/held", HLOCK_S, TIMEOUT_NS);
}

static int try_once(struct hlock *h)
{
	return hlock_acquire(h, "db/held", HLOCK_S, HLOCK_NOWAIT);
}

static int ask_for_predicate(struct hlock *h)
{
	return hlock_acquire_where(h, "db/t", "id = 1", HLOCK_S, TIMEOUT_NS);
}

/* More than a new client has slots for. */
static int ask_for_many(struct hlock *h)
{
	struct hlock_request requests[1000];

	for (size_t i = 0; i < ARRAY_SIZE(requests); i++)
		requests[i] = (struct hlock_request){ test_format("many/%zu", i), HLOCK_IS };
	return hlock_acquire_all(h, requests, ARRAY_SIZE(requests), TIMEOUT_NS);
}

static int submit_and_collect(struct hlock *h)
{
	submit(h, "db/held", HLOCK_S, TIMEOUT_NS);
	return collect(h);
}

static int (*const timed_calls[])(struct hlock *h) = {
	convert, wait_a_while, try_once, ask_for_predicate, ask_for_many, submit_and_collect,
};

static int call_within_margin(struct hlock *h, void *arg)
{
	size_t which = (size_t)arg;
	s64 start = test_now();
	int ret = timed_calls[which](h);

	EXPECT_LT(test_now() - start, TIMEOUT_NS + MARGIN_NS + SLACK_NS, "call %zu", which);
	return ret;
}

/* All calls, by members and guests, to a dead and to a stopped daemon, wait side by side. */
struct outage {
	struct test_daemon *daemon;
	struct hlock *holder, *patient, *clients[2 * ARRAY_SIZE(timed_calls)];
	struct test_call *unbounded, *calls[2 * ARRAY_SIZE(timed_calls)];
};

static void prepare(struct outage *outage)
{
	outage->daemon = test_daemon_start(NULL);
	outage->holder = test_open_member("holder");
	outage->patient = test_open_member("patient");
	TAKE(outage->holder, "db/held", X);
	for (size_t i = 0; i < ARRAY_SIZE(outage->clients); i++) {
		outage->clients[i] = i % 2 ? test_open_guest("guest") : test_open_member("member");
		TAKE(outage->clients[i], "shared", S);
	}
	outage->unbounded = test_acquire_queued(outage->patient, "db/held", HLOCK_X);
}

static void start_calls(struct outage *outage)
{
	for (size_t i = 0; i < ARRAY_SIZE(outage->calls); i++)
		outage->calls[i] =
			test_call_start(outage->clients[i], call_within_margin, (void *)(i / 2));
}

static void finish_calls(struct outage *outage)
{
	for (size_t i = 0; i < ARRAY_SIZE(outage->calls); i++)
		EXPECT_ERROR(outage->clients[i], test_call_finish(outage->calls[i]), -EHOSTDOWN,
			     "no daemon answers");
	EXPECT_FALSE(outage->unbounded->done);
}

static void check_nothing_changed(struct outage *outage)
{
	DROP(outage->holder, "db/held");
	ASSERT_OK(outage->patient, test_call_finish(outage->unbounded));
	for (size_t i = 0; i < ARRAY_SIZE(outage->clients); i++)
		WAIT_UNTIL(!strcmp(test_locks_of(outage->clients[i]), "shared:S"));
}

TEST(timed_calls_end_within_the_margin_and_change_nothing)
{
	struct outage dead, stopped;

	prepare(&dead);
	prepare(&stopped);
	test_daemon_kill(dead.daemon);
	test_freeze(stopped.daemon->pid);
	start_calls(&dead);
	start_calls(&stopped);
	finish_calls(&dead);
	finish_calls(&stopped);
	test_daemon_restart(dead.daemon);
	test_thaw(stopped.daemon->pid);
	check_nothing_changed(&dead);
	check_nothing_changed(&stopped);
}

/* The slots are there before the daemon stops. Giving them back must not wait for it again. */
TEST(a_large_request_has_one_margin)
{
	struct test_daemon *daemon = test_daemon_start("[quota]\nlocks = 8K\n");
	struct hlock *holder = test_open_member("holder"), *h = test_open_member("h");
	struct hlock_request requests[1000];
	s64 start;

	for (size_t i = 0; i < ARRAY_SIZE(requests); i++)
		requests[i] = (struct hlock_request){ test_format("many/%zu", i), HLOCK_X };
	TAKE(holder, "many", X);
	ASSERT_RESULT(h, hlock_submit(h, requests, ARRAY_SIZE(requests), MARGIN_NS / 2),
		      -EINPROGRESS);
	test_freeze(daemon->pid);
	start = test_now();
	EXPECT_LT(collect(h), 0);
	EXPECT_LT(test_now() - start, MARGIN_NS / 2 + MARGIN_NS + SLACK_NS);
	test_daemon_kill(daemon);
}

static void time_out_for_ever(void *arg)
{
	struct hlock *h = test_open_guest("guest");

	for (atomic_int *calls = arg;; ++*calls)
		ASSERT_RESULT(h, hlock_acquire(h, "a", HLOCK_X, NSEC_PER_MSEC / 2), -ETIMEDOUT);
}

TEST(a_stop_does_not_interrupt_a_wait)
{
	atomic_int *calls = test_alloc_shared(sizeof(*calls));
	struct hlock *holder;
	pid_t pid;

	test_daemon_start(NULL);
	holder = test_open("holder");
	TAKE(holder, "a", X);
	pid = test_spawn(time_out_for_ever, calls);
	for (int stops = 0; stops < 20; stops++) {
		int before = *calls;

		WAIT_UNTIL(*calls > before && test_asleep(pid));
		test_freeze(pid);
		test_thaw(pid);
	}
	test_kill(pid);
}

TEST(opening_fails_at_once_without_a_daemon)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct hlock *h;

	test_daemon_kill(daemon);
	EXPECT_ERROR(NULL, hlock_open(&h, NULL), -EHOSTDOWN, daemon->dir);
}

TEST(a_request_whose_reply_was_lost_takes_effect_once)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);

	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_NOWAIT));
	WAIT_UNTIL(!strcmp(test_locks(NULL), "wire=a:X"));
	for (int restarts = 0; restarts < 2; restarts++) {
		ASSERT_EQ(wire_resume(wire, daemon), 0);
		wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_NOWAIT));
		EXPECT_EQ(wire_receive(wire), 0);
		test_daemon_restart(daemon);
	}
	for (int again = 0; again < 2; again++) {
		ASSERT_EQ(wire_resume(wire, daemon), 0);
		wire_write(wire->fd, wire_lower(wire, "a", 0));
		EXPECT_EQ(wire_receive(wire), 0);
		EXPECT_STREQ(test_locks(NULL), "");
	}
}

TEST(a_repeated_request_keeps_its_place)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct hlock *holder = test_open("holder"), *later = test_open("later");
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);

	TAKE(holder, "a", X);
	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_FOREVER));
	ASSERT_EQ(wire_call(wire, MSG_PING, NULL, 0, (struct key){}), 0);
	submit_queued(later, "a", HLOCK_X);
	ASSERT_EQ(wire_resume(wire, daemon), 0);
	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_FOREVER));
	ASSERT_EQ(wire_call(wire, MSG_PING, NULL, 0, (struct key){}), 0);
	DROP(holder, "a");
	EXPECT_EQ(wire_receive(wire), 0);
	EXPECT_STREQ(test_locks(NULL), "later=a:>X wire=a:X");
}

TEST(a_refusal_that_found_no_connection_is_kept)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);
	struct hlock *holder = test_open("holder");

	TAKE(holder, "a", X);
	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_FOREVER));
	ASSERT_EQ(wire_call(wire, MSG_PING, NULL, 0, (struct key){}), 0);
	ASSERT_EQ(wire_resume(wire, daemon), 0);
	ASSERT_OK(holder, hlock_cancel_wait(holder, wire->welcome.client));
	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_FOREVER));
	EXPECT_EQ(wire_receive(wire), -ECANCELED);
}

/* A daemon that was stopped finds both, and may read the FIFO first. */
TEST(a_request_taken_back_by_the_fifo_is_not_granted_later)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);

	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_NOWAIT));
	ASSERT_EQ(wire_receive(wire), 0);
	wire_write(wire->fifo, wire_lower(wire, "a", 0));
	WAIT_UNTIL(!*test_locks(NULL));
	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_X, HLOCK_NOWAIT));
	EXPECT_EQ(wire_receive(wire), -EPROTO);
	EXPECT_STREQ(test_locks(NULL), "");
}

/* The request is there first, and finds the holder gone before its FIFO has been read. */
/* The rival rings first, so the daemon comes to its request before it hears from the guest. */
static void expect_release_to_count(const char *settings, s64 timeout)
{
	struct test_daemon *daemon =
		test_daemon_start(test_format("[space default]\n%s\n", settings));
	struct hlock *guest = test_open_guest("guest"), *rival = test_open_member("rival");
	struct test_call *call;

	TAKE(guest, "n", X);
	TAKE(guest, "shared", S);
	TAKE(rival, "shared", U);
	test_freeze(daemon->pid);
	DROP(rival, "shared");
	DROP(guest, "n");
	call = test_acquire_start(rival, "n", HLOCK_X, timeout);
	WAIT_UNTIL(call->tid && test_asleep(call->tid));
	test_thaw(daemon->pid);
	GRANTED(call);
}

TEST(a_release_to_a_stopped_daemon_refuses_no_try)
{
	expect_release_to_count("", HLOCK_NOWAIT);
}

TEST(a_release_to_a_stopped_daemon_makes_nobody_die)
{
	expect_release_to_count("deadlock = wait-die", HLOCK_FOREVER);
}

TEST(a_guest_that_left_by_the_fifo_is_not_taken_for_dead)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct wire *next = wire_open(daemon, "default", HELLO_GUEST);

	for (int goodbye = 0; goodbye < 2; goodbye++) {
		struct wire *gone = wire_open(daemon, "default", HELLO_GUEST);
		const char *name = goodbye ? "left" : "released";

		wire_write(gone->fd, wire_lock(gone, name, HLOCK_X, HLOCK_NOWAIT));
		ASSERT_EQ(wire_receive(gone), 0);
		ASSERT_EQ(wire_call(next, MSG_PING, NULL, 0, (struct key){}), 0);
		test_freeze(daemon->pid);
		wire_write(next->fd, wire_lock(next, name, HLOCK_X, HLOCK_NOWAIT));
		wire_write(gone->fifo,
			   goodbye ? wire_compose(gone, MSG_GOODBYE, NULL, 0, (struct key){}) :
				     wire_lower(gone, name, 0));
		wire_close(gone);
		test_thaw(daemon->pid);
		EXPECT_EQ(wire_receive(next), 0, "%s", name);
	}
}

TEST(coming_back_needs_the_cookie)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);

	wire->welcome.cookie[COOKIE_SIZE - 1] ^= 1;
	EXPECT_EQ(wire_resume(wire, daemon), -ENOLCK);
	wire->welcome.cookie[COOKIE_SIZE - 1] ^= 1;
	EXPECT_EQ(wire_resume(wire, daemon), 0);
}
