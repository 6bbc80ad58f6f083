// SPDX-License-Identifier: MIT
/* Protocols, isolation levels, sets of locks and escalation. */
#include "selftests/lib/support.h"

#define FORBIDDEN(h, call, text) ASSERT_ERROR(h, call, -EPROTO, text)

TEST(calls_out_of_turn)
{
	start_cast("");
	FORBIDDEN(a, hlock_commit(a), "no transaction is open");
	FORBIDDEN(a, hlock_abort(a), "no transaction is open");
	FORBIDDEN(a, hlock_restart(a), "no transaction is open");
	BEGIN(a);
	TAKE(a, "n", X);
	FORBIDDEN(a, hlock_begin(a, TXN(.protocol = HLOCK_2PL_BASIC)), "a transaction is open");
	FORBIDDEN(a, hlock_release(a, "n"), "rigorous");
	COMMIT(a);
	HOLDS(a, "");
}

TEST(rigorous_keeps_everything)
{
	start_cast("");
	ASSERT_OK(a, hlock_begin(a, NULL));
	TAKE(a, "p/r", S);
	TAKE(a, "p/w", X);
	FORBIDDEN(a, hlock_release(a, "p/r"), "p/r stays until the end");
	FORBIDDEN(a, hlock_release(a, "p/w"), "rigorous");
	FORBIDDEN(a, hlock_downgrade(a, "p/w", HLOCK_S), "rigorous");
	TAKE(a, "p/more", X);
	HOLDS(a, "p:IX p/more:X p/r:S p/w:X");
	ABORT(a);
	HOLDS(a, "");
}

TEST(strict_keeps_write_locks)
{
	start_cast("");
	BEGIN(a, .protocol = HLOCK_2PL_STRICT);
	TAKE(a, "r", S);
	TAKE(a, "w", X);
	FORBIDDEN(a, hlock_release(a, "w"), "write lock");
	FORBIDDEN(a, hlock_downgrade(a, "w", HLOCK_S), "strict");
	TAKE(a, "r2", S);
	DROP(a, "r");
	TAKE(b, "r", X);
	FORBIDDEN(a, TRY(a, "more", S), "may take no more");
	HOLDS(a, "r2:S w:X");
	COMMIT(a);
	HOLDS(a, "");
}

TEST(basic_shrinks_after_a_release_or_a_downgrade)
{
	start_cast("");
	for (int downgrade = 0; downgrade < 2; downgrade++) {
		BEGIN(a, .protocol = HLOCK_2PL_BASIC);
		TAKE(a, "r", S);
		TAKE(a, "w", X);
		EXPECT_RESULT(a, hlock_release(a, "absent"), -ENOENT);
		TAKE(a, "r2", S);
		ASSERT_OK(a, downgrade ? hlock_downgrade(a, "w", HLOCK_S) : hlock_release(a, "w"));
		FORBIDDEN(a, TRY(a, "more", IS), "has released a lock");
		FORBIDDEN(a, TRY(a, "r", X), "has released a lock");
		FORBIDDEN(a, hlock_acquire_where(a, "t", "true", HLOCK_S, 0), "has released");
		TAKE(a, "r", S);
		HOLDS(a, downgrade ? "r:S r2:S w:S" : "r:S r2:S");
		COMMIT(a);
	}
}

TEST(conservative_asks_once)
{
	start_cast("");
	TAKE(b, "y", S);
	BEGIN(a, .protocol = HLOCK_2PL_CONSERVATIVE);
	FORBIDDEN(a, TRY(a, "x", S), "hlock_acquire_all");
	ASSERT_RESULT(a, hlock_acquire_all(a, REQUESTS({ "x", HLOCK_X }, { "y", HLOCK_X }), 0),
		      -EAGAIN);
	ASSERT_OK(a, hlock_acquire_all(a, REQUESTS({ "x", HLOCK_X }, { "y", HLOCK_S }), 0));
	FORBIDDEN(a, hlock_acquire_all(a, REQUESTS({ "z", HLOCK_S }), 0), "only one");
	FORBIDDEN(a, TRY(a, "z", S), "conservative");
	HOLDS(a, "x:X y:S");
	ASSERT_OK(a, hlock_restart(a));
	ASSERT_OK(a, hlock_acquire_all(a, REQUESTS({ "z", HLOCK_S }), 0));
	HOLDS(a, "z:S");
}

TEST(earlier_locks_return_to_their_earlier_modes)
{
	struct test_call *reader;

	start_cast("");
	TAKE(a, "p/kept", S);
	TAKE(a, "q", S);
	for (int commit = 0; commit < 2; commit++) {
		BEGIN(a);
		TAKE(a, "p/kept", X);
		TAKE(a, "q/child", X);
		TAKE(a, "p", S);
		HOLDS(a, "p:SIX p/kept:X q:SIX q/child:X");
		reader = QUEUE(b, "p/kept", S);
		ASSERT_OK(a, commit ? hlock_commit(a) : hlock_abort(a));
		GRANTED(reader);
		HOLDS(a, "p:IS p/kept:S q:S");
		DROP(b, "p/kept");
	}
	DROP(a, "p/kept");
}

TEST(close_aborts)
{
	start_cast("");
	BEGIN(a);
	TAKE(a, "n", X);
	test_close(a);
	TAKE(b, "n", X);
}

TEST(read_only_refuses_write_locks)
{
	start_cast("");
	BEGIN(a, .flags = HLOCK_TXN_READ_ONLY);
	TAKE(a, "n", S);
	EXPECT_ERROR(a, TRY(a, "n", X), -EROFS, "read-only");
	EXPECT_RESULT(a, TRY(a, "m", IX), -EROFS);
	EXPECT_RESULT(a, TRY(a, "m", SIX), -EROFS);
	EXPECT_RESULT(a, TRY(a, "m", U), -EROFS);
	EXPECT_RESULT(a, hlock_acquire_all(a, REQUESTS({ "l", HLOCK_S }, { "m", HLOCK_X }), 0),
		      -EROFS);
	HOLDS(a, "n:S");
	COMMIT(a);
	TAKE(a, "n", X);
}

TEST(only_predicate_reads_are_short_at_repeatable_read)
{
	start_cast("");
	BEGIN(a);
	ASSERT_OK(a, hlock_acquire_where(a, "t", "k = 1", HLOCK_S, 0));
	FORBIDDEN(a, hlock_release_where(a, "t", "k = 1"), "stays until the end");
	ABORT(a);

	BEGIN(a, .isolation = HLOCK_REPEATABLE_READ);
	ASSERT_OK(a, hlock_acquire_where(a, "t", "k = 1", HLOCK_S, 0));
	TAKE(a, "t/1", S);
	ASSERT_OK(a, hlock_release_where(a, "t", "k = 1"));
	FORBIDDEN(a, hlock_release(a, "t/1"), "stays until the end");
	ASSERT_OK(a, hlock_acquire_where(a, "t", "k = 2", HLOCK_X, 0));
	FORBIDDEN(a, hlock_release_where(a, "t", "k = 2"), "stays until the end");
	HOLDS(a, "t:IX t/1:S t[k = 2]:X");
}

TEST(any_read_is_short_at_read_committed)
{
	start_cast("");
	BEGIN(a, .isolation = HLOCK_READ_COMMITTED);
	TAKE(a, "r", S);
	DROP(a, "r");
	TAKE(b, "r", X);
	REFUSED(a, "r", S);
	TAKE(a, "w", X);
	FORBIDDEN(a, hlock_release(a, "w"), "stays until the end");
}

TEST(no_read_locks_at_read_uncommitted)
{
	start_cast("");
	TAKE(b, "n", X);
	BEGIN(a, .isolation = HLOCK_READ_UNCOMMITTED);
	TAKE(a, "n", S);
	HOLDS(a, "");
	DROP(a, "n");
	EXPECT_RESULT(a, TRY(a, "m", X), -EROFS);
	COMMIT(a);
	REFUSED(a, "n", S);
}

TEST(a_set_is_all_or_none)
{
	start_cast("");
	TAKE(a, "a/held", S);
	TAKE(b, "z/1", S);
	for (s64 timeout = 0; timeout <= NSEC_PER_MSEC; timeout += NSEC_PER_MSEC) {
		ASSERT_RESULT(a,
			      hlock_acquire_all(a,
						REQUESTS({ "z/1", HLOCK_X }, { "m", HLOCK_X },
							 { "a/held", HLOCK_X }),
						timeout),
			      timeout ? -ETIMEDOUT : -EAGAIN);
		HOLDS(a, "a:IS a/held:S");
	}
	ASSERT_OK(a, hlock_acquire_all(a, NULL, 0, 0));
	ASSERT_OK(a, hlock_acquire_all(a,
				       REQUESTS({ "m/1", HLOCK_X }, { "/m", HLOCK_S },
						{ "n", HLOCK_S }, { "n/", HLOCK_IX }),
				       0));
	HOLDS(a, "a:IS a/held:S m:SIX m/1:X n:SIX");
}

static int take_x_and_y(struct hlock *h, void *unused)
{
	return hlock_acquire_all(h, REQUESTS({ "y", HLOCK_X }, { "x", HLOCK_X }), HLOCK_FOREVER);
}

/* x and y are never free at the same moment unless the set keeps its place. */
TEST(a_set_does_not_starve)
{
	struct test_call *set;

	start_cast("");
	TAKE(a, "x", S);
	TAKE(b, "y", S);
	set = test_call_queued(test_call_start(c, take_x_and_y, NULL));
	DROP(a, "x");
	WAIT_UNTIL(!strcmp(test_locks_of(c), "x:X y:>X"));
	REFUSED(a, "x", S);
	DROP(b, "y");
	GRANTED(set);
}

static void take_rows(struct hlock *h, int first, int last, enum hlock_mode mode)
{
	for (int row = first; row <= last; row++)
		ASSERT_OK(h, hlock_acquire(h, test_format("db/t/%d", row), mode, HLOCK_FOREVER));
}

TEST(reads_escalate_to_s_and_writes_to_x)
{
	start_cast("escalate = 3");
	BEGIN(a);
	take_rows(a, 1, 3, HLOCK_S);
	HOLDS(a, "db:IS db/t:IS db/t/1:S db/t/2:S db/t/3:S");
	take_rows(a, 4, 9, HLOCK_S);
	HOLDS(a, "db:IS db/t:S");
	REFUSED(b, "db/t/100", X);
	take_rows(a, 1, 1, HLOCK_X);
	HOLDS(a, "db:IX db/t:SIX db/t/1:X");
	take_rows(a, 2, 9, HLOCK_X);
	HOLDS(a, "db:IX db/t:X");
	FORBIDDEN(a, hlock_release(a, "db/t/1"), "stays until the end");
	COMMIT(a);
	HOLDS(a, "");
	TAKE(a, "db/t/1", S);
	HOLDS(a, "db:IS db/t:IS db/t/1:S");
}

TEST(escalation_never_waits_and_tries_again)
{
	static const char *const policies[] = { "detect", "wait-die", "wound-wait", "no-wait",
						"timeout" };

	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		start_cast(test_format("escalate = 4\ndeadlock = %s", policies[i]));
		BEGIN(a);
		BEGIN(b);
		TAKE(b, "db/t/theirs", S);
		take_rows(a, 1, 12, HLOCK_X);
		EXPECT_CONTAINS(test_locks_of(a), "db/t:IX db/t/1:X");
		EXPECT_STREQ(hlock_last_error(a), "no error");
		COMMIT(b);
		take_rows(a, 13, 16, HLOCK_X);
		HOLDS(a, "db:IX db/t:X");
		COMMIT(a);
	}
}

TEST(escalation_leaves_earlier_locks)
{
	start_cast("escalate = 3");
	take_rows(a, 1, 5, HLOCK_S);
	EXPECT_CONTAINS(test_locks_of(a), "db/t/5:S");
	BEGIN(a);
	take_rows(a, 5, 9, HLOCK_X);
	EXPECT_CONTAINS(test_locks_of(a), "db/t:X");
	COMMIT(a);
	HOLDS(a, "db:IS db/t:IS db/t/1:S db/t/2:S db/t/3:S db/t/4:S db/t/5:S");
}

TEST(escalation_by_default_past_5000)
{
	start_space("");
	a = test_open_member("a");
	BEGIN(a);
	take_rows(a, 1, 5000, HLOCK_S);
	EXPECT_EQ(test_counter(a, "locks"), 5000);
	take_rows(a, 5001, 20000, HLOCK_S);
	EXPECT_EQ(test_counter(a, "locks"), 1);
}

TEST(escalation_turned_off)
{
	start_space("escalate = 0");
	a = test_open_member("a");
	BEGIN(a);
	take_rows(a, 1, 6000, HLOCK_S);
	EXPECT_EQ(test_counter(a, "locks"), 6000);
}

TEST(escalation_does_not_declare_a_dead_owners_work_repaired)
{
	start_cast("escalate = 3");
	test_holder_kill(test_holder_holding("dies", "db/t/torn", HLOCK_X));
	BEGIN(a);
	ASSERT_RESULT(a, TRY(a, "db/t/torn", X), HLOCK_OWNER_DIED);
	take_rows(a, 1, 9, HLOCK_X);
	HOLDS(a, "db:IX db/t:X db/t/torn:X");
	ASSERT_OK(b, hlock_evict(b, hlock_id(a)));
	ASSERT_RESULT(b, TRY(b, "db/t/torn", X), HLOCK_OWNER_DIED);
}

TEST(an_escalated_transaction_hears_of_a_dead_owner)
{
	start_cast("escalate = 3");
	test_holder_kill(test_holder_holding("dies", "db/t/torn", HLOCK_X));
	BEGIN(a);
	take_rows(a, 1, 9, HLOCK_S);
	HOLDS(a, "db:IS db/t:S");
	EXPECT_RESULT(a, TRY(a, "db/t/torn", S), HLOCK_OWNER_DIED);
	take_rows(a, 1, 9, HLOCK_X);
	TAKE(a, "db/t/deep/row", X);
	HOLDS(a, "db:IX db/t:X");
	EXPECT_RESULT(a, TRY(a, "db/t/torn", X), HLOCK_OWNER_DIED);
	EXPECT_RESULT(a, TRY(a, "db/t/torn", X), HLOCK_OWNER_DIED);
	COMMIT(a);
	HOLDS(a, "");
	TAKE(b, "db/t/torn", X);
}

TEST(escalating_to_a_dead_owners_name_does_not_repair_it)
{
	start_cast("escalate = 3");
	test_holder_kill(test_holder_holding("dies", "db/t", HLOCK_X));
	BEGIN(a);
	take_rows(a, 1, 9, HLOCK_X);
	HOLDS(a, "db:IX db/t:X");
	EXPECT_RESULT(a, TRY(a, "db/t", S), HLOCK_OWNER_DIED);
	COMMIT(a);
	EXPECT_RESULT(b, TRY(b, "db/t", X), HLOCK_OWNER_DIED);
}

static int fail_twice(struct hlock *h, void *data)
{
	int *runs = data;

	HOLDS(h, "");
	TAKE(h, "n", X);
	return ++*runs == 1 ? -EDEADLK : *runs == 2 ? -ESTALE : 42;
}

static int give_up(struct hlock *h, void *data)
{
	TAKE(h, "n", X);
	return TRY(h, "..", X);
}

TEST(transact_retries_commits_and_aborts)
{
	int runs = 0;

	start_cast("");
	ASSERT_RESULT(a, hlock_transact(a, NULL, fail_twice, &runs), 42);
	EXPECT_EQ(runs, 3);
	ASSERT_ERROR(a, hlock_transact(a, NULL, give_up, NULL), -EINVAL, "\"..\" part");
	HOLDS(a, "");
	EXPECT_EQ(test_counter(a, "commits"), 1);
	EXPECT_EQ(test_counter(a, "aborts"), 3);
	BEGIN(a);
	FORBIDDEN(a, hlock_transact(a, NULL, give_up, NULL), "a transaction is open");
	COMMIT(a);
}
