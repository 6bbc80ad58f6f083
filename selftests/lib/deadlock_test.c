// SPDX-License-Identifier: MIT
/* Detection, the choice of the victim, and the other policies. */
#include <sys/resource.h>
#include <unistd.h>

#include "selftests/lib/support.h"

#define SUBMIT(h, name, mode) hlock_submit(h, REQUESTS({ name, HLOCK_##mode }), HLOCK_FOREVER)

TEST(a_bystander_is_never_the_victim)
{
	struct test_call *t1, *t2, *t4;

	start_cast("");
	BEGIN(a);
	BEGIN(b);
	BEGIN(c);
	BEGIN(d);
	TAKE(a, "A", S);
	TAKE(b, "B", X);
	TAKE(c, "C", S);
	t1 = QUEUE(a, "B", S);
	t2 = QUEUE(b, "C", X);
	t4 = QUEUE(d, "B", X);
	ENDS(ASK(c, "A", X), -EDEADLK, "the victim is c");
	HOLDS(c, "C:S");
	ABORT(c);
	GRANTED(t2);
	COMMIT(b);
	GRANTED(t1);
	COMMIT(a);
	GRANTED(t4);
	EXPECT_EQ(test_counter(a, "deadlocks"), 1);
}

TEST(victim_is_told_the_cycle_until_it_aborts)
{
	struct test_call *call;
	char *text;

	start_cast("");
	BEGIN(a);
	BEGIN(b);
	TAKE(a, "x", X);
	TAKE(b, "y", S);
	call = QUEUE(a, "y", X);
	text = test_format("deadlock: b (pid %1$d) wants S on x, held X by a (pid %1$d); "
			   "a (pid %1$d) wants X on y, held S by b (pid %1$d); "
			   "the victim is b (pid %1$d): youngest",
			   getpid());
	ENDS(ASK(b, "x", S), -EDEADLK, text);
	EXPECT_ERROR(b, TRY(b, "free", S), -EDEADLK, text);
	EXPECT_ERROR(b, hlock_release(b, "y"), -EDEADLK, text);
	EXPECT_ERROR(b, hlock_commit(b), -EDEADLK, text);
	EXPECT_STREQ(test_view(a, "deadlocks", "kind victim_label reason length text"),
		     test_format("cycle b youngest 2 %s\n- - - - -\n- - - - -\n", text));
	EXPECT_STREQ(
		test_view(a, "deadlocks", "deadlock label mode name blocker_label blocker_mode"),
		"1 - - - - -\n1 b S x a X\n1 a X y b S\n");
	EXPECT_TRUE(test_is_queued(a));
	ASSERT_OK(b, hlock_restart(b));
	GRANTED(call);
	TAKE(b, "free", S);
}

TEST(outside_a_transaction_only_the_request_fails)
{
	struct test_call *call;

	start_cast("");
	TAKE(a, "n", S);
	TAKE(b, "n", S);
	call = QUEUE(a, "n", X);
	ENDS(ASK(b, "n", X), -EDEADLK, "the victim is b");
	TAKE(b, "other", X);
	DROP(b, "n");
	GRANTED(call);
}

TEST(reordering_a_queue_costs_no_victim)
{
	struct test_call *writer, *reader, *last;

	start_cast("");
	TAKE(a, "x", S);
	TAKE(c, "y", X);
	writer = QUEUE(b, "x", X);
	reader = QUEUE(c, "x", S);
	last = ASK(a, "y", S);
	GRANTED(reader);
	test_close(c);
	GRANTED(last);
	DROP(a, "x");
	GRANTED(writer);
	EXPECT_EQ(test_counter(a, "deadlocks"), 0);
}

TEST(a_nested_client_that_waits_on_its_parent)
{
	start_cast("");
	TAKE(a, "n", X);
	b = test_open_opts((struct hlock_open_opts){
		.label = "inner", .flags = test_open_flags(), .parent = hlock_id(a) });
	ENDS(ASK(b, "n", X), -EDEADLK, "waits for its nested inner");
}

#define CROWD 1000

static bool has_ended(struct hlock *h, int *result)
{
	*result = hlock_collect(h);
	return *result != -EINPROGRESS;
}

static void start_wait(struct hlock *h, const char *name)
{
	ASSERT_RESULT(h, SUBMIT(h, name, X), -EINPROGRESS);
}

/* Client i holds the name i and waits for i + 1; the last one waits for nothing yet. */
static struct hlock **start_chain(void)
{
	struct hlock **crowd = test_alloc(CROWD * sizeof(void *));
	struct rlimit files;

	ASSERT_SYS(getrlimit(RLIMIT_NOFILE, &files));
	if (files.rlim_max < 4 * CROWD + 50)
		SKIP("needs %d descriptors", 4 * CROWD + 50);
	files.rlim_cur = files.rlim_max;
	ASSERT_SYS(setrlimit(RLIMIT_NOFILE, &files));
	start_space("");
	for (int i = 0; i < CROWD; i++) {
		crowd[i] = test_open("link");
		TAKE(crowd[i], test_format("%d", i), X);
	}
	for (int i = 0; i < CROWD - 1; i++)
		start_wait(crowd[i], test_format("%d", i + 1));
	WAIT_UNTIL(test_counter(NULL, "waiters") == CROWD - 1);
	return crowd;
}

TEST(a_chain_of_1000_costs_no_victim_and_a_ring_one)
{
	struct hlock **crowd = start_chain();
	int result;

	EXPECT_EQ(test_counter(NULL, "deadlocks"), 0);
	ENDS(ASK(crowd[CROWD - 1], "0", X), -EDEADLK, " more; the victim is link");
	for (int i = CROWD - 1; i > 0; i--) {
		test_close(crowd[i]);
		ASSERT_OK(crowd[i - 1], hlock_ping(crowd[i - 1]));
		WAIT_UNTIL(has_ended(crowd[i - 1], &result));
		ASSERT_OK(crowd[i - 1], result);
	}
	EXPECT_EQ(test_counter(NULL, "deadlocks"), 1);
}

/* a, b and c each hold their own name. Closes the ring, checks the victim and ends all three. */
static void expect_victim(struct hlock *victim, const char *reason)
{
	struct hlock *ring[] = { a, b, c };
	struct test_call *calls[3];
	int at = victim == a ? 0 : victim == b ? 1 : 2;

	TAKE(a, "a", X);
	TAKE(b, "b", X);
	TAKE(c, "c", X);
	calls[0] = QUEUE(a, "b", X);
	calls[1] = QUEUE(b, "c", X);
	calls[2] = ASK(c, "a", X);
	ENDS(calls[at], -EDEADLK, test_format("): %s", reason));
	ABORT(victim);
	for (int i = 1; i < 3; i++) {
		GRANTED(calls[(at + 3 - i) % 3]);
		COMMIT(ring[(at + 3 - i) % 3]);
	}
}

/* b is neither the oldest nor the youngest, nor the one that closes the ring. */
static void begin_three(const char *settings, int priority_of_b)
{
	start_cast(settings);
	BEGIN(a);
	BEGIN(b, .priority = priority_of_b);
	BEGIN(c);
}

TEST(victim_youngest_by_its_transaction)
{
	begin_three("", 0);
	ABORT(a);
	BEGIN(a);
	expect_victim(a, "youngest");
}

TEST(victim_youngest_with_the_age_kept_over_a_restart)
{
	begin_three("", 0);
	ASSERT_OK(a, hlock_restart(a));
	expect_victim(c, "youngest");
}

TEST(victim_oldest)
{
	begin_three("victim = oldest", 0);
	expect_victim(a, "oldest");
}

TEST(victim_fewest_locks)
{
	begin_three("victim = fewest-locks", 0);
	TAKE(a, "extra", S);
	TAKE(c, "extra", S);
	expect_victim(b, "fewest-locks");
}

TEST(victim_most_locks)
{
	begin_three("victim = most-locks", 0);
	TAKE(b, "extra", S);
	expect_victim(b, "most-locks");
}

TEST(victim_least_work)
{
	begin_three("victim = least-work", 0);
	hlock_add_work(a, UINT64_MAX);
	hlock_add_work(a, 2);
	hlock_add_work(b, 5);
	hlock_add_work(c, 3);
	hlock_add_work(c, 3);
	expect_victim(b, "least-work");
}

TEST(priority_outranks_the_rule)
{
	begin_three("", -1);
	expect_victim(b, "lowest priority");
}

TEST(one_restarted_again_and_again_is_spared)
{
	begin_three("", -1);
	for (int i = 0; i < 3; i++)
		ASSERT_OK(b, hlock_restart(b));
	expect_victim(c, "youngest");
}

/* Members find these by themselves, and guests leave them to the daemon: the verdict is the same. */
FIXTURE(pair){};

FIXTURE_VARIANT(pair)
{
	const char *rule;
	int priority_of_a, restarts_of_a, restarts_of_b;
	const char *victim, *reason;
};

/* a is the older, and has more locks and less work. */
FIXTURE_VARIANT_ADD(pair, youngest){ "youngest", 0, 0, 0, "b", "youngest" };
FIXTURE_VARIANT_ADD(pair, oldest){ "oldest", 0, 0, 0, "a", "oldest" };
FIXTURE_VARIANT_ADD(pair, fewest_locks){ "fewest-locks", 0, 0, 0, "b", "fewest-locks" };
FIXTURE_VARIANT_ADD(pair, most_locks){ "most-locks", 0, 0, 0, "a", "most-locks" };
FIXTURE_VARIANT_ADD(pair, least_work){ "least-work", 0, 0, 0, "a", "least-work" };
FIXTURE_VARIANT_ADD(pair, priority){ "youngest", -1, 0, 0, "a", "lowest priority" };
FIXTURE_VARIANT_ADD(pair, spared){ "youngest", 0, 0, 3, "a", "others spared after restarts" };
FIXTURE_VARIANT_ADD(pair, both_spared){ "oldest", -1, 3, 3, "b", "youngest of those restarted" };

FIXTURE_SETUP(pair)
{
	start_cast(test_format("victim = %s", variant->rule));
	BEGIN(a, .priority = variant->priority_of_a);
	BEGIN(b);
	for (int i = 0; i < variant->restarts_of_a; i++)
		ASSERT_OK(a, hlock_restart(a));
	for (int i = 0; i < variant->restarts_of_b; i++)
		ASSERT_OK(b, hlock_restart(b));
	hlock_add_work(b, 1);
	TAKE(a, "a", X);
	TAKE(a, "extra", S);
	TAKE(b, "b", X);
}

FIXTURE_TEARDOWN(pair)
{
}

static void expect_of_pair(struct test_call *of_a, struct test_call *of_b, const char *victim,
			   const char *reason)
{
	ENDS(*victim == 'a' ? of_a : of_b, -EDEADLK,
	     test_format("the victim is %s (pid %d): %s", victim, getpid(), reason));
	ABORT(*victim == 'a' ? a : b);
	GRANTED(*victim == 'a' ? of_b : of_a);
	EXPECT_STREQ(test_view(a, "deadlocks", "victim_label reason"),
		     test_format("%s %s\n- -\n- -\n", victim, reason));
}

TEST_F(pair, closed_by_the_older)
{
	struct test_call *of_b = QUEUE(b, "a", X);

	expect_of_pair(ASK(a, "b", X), of_b, variant->victim, variant->reason);
}

TEST_F(pair, closed_by_the_younger)
{
	struct test_call *of_a = QUEUE(a, "b", X);

	expect_of_pair(of_a, ASK(b, "a", X), variant->victim, variant->reason);
}

TEST(wait_die)
{
	struct test_call *older;

	begin_three("deadlock = wait-die", 0);
	TAKE(b, "n", S);
	REFUSED(c, "n", X);
	older = QUEUE(a, "n", X);
	ENDS(ASK(c, "n", S), -EDEADLK, "died under wait-die");
	EXPECT_RESULT(c, hlock_commit(c), -EDEADLK);
	COMMIT(b);
	GRANTED(older);
	EXPECT_EQ(test_counter(a, "dies"), 1);
	EXPECT_EQ(test_counter(a, "deadlocks"), 0);
}

TEST(wait_die_after_a_conversion)
{
	struct test_call *middle;

	begin_three("deadlock = wait-die", 0);
	TAKE(a, "n", IS);
	TAKE(c, "n", S);
	middle = QUEUE(b, "n", IX);
	TAKE(a, "n", S);
	ENDS(middle, -EDEADLK, "wait-die");
}

TEST(wound_is_heard_on_the_fast_path)
{
	struct test_call *older;

	begin_three("deadlock = wound-wait", 0);
	TAKE(b, "n", X);
	older = QUEUE(a, "n", X);
	ASSERT_ERROR(b, TRY(b, "free", X), -EDEADLK, "wounded under wound-wait");
	EXPECT_RESULT(b, hlock_commit(b), -EDEADLK);
	EXPECT_STREQ(test_locks(a), "a=n:>X b=n:X");
	ASSERT_OK(b, hlock_restart(b));
	GRANTED(older);
	TAKE(b, "free", X);
	COMMIT(b);
	EXPECT_EQ(test_counter(a, "wounds"), 1);
}

TEST(wound_ends_a_wait_at_once)
{
	struct test_call *younger, *older;

	begin_three("deadlock = wound-wait", 0);
	TAKE(b, "x", X);
	TAKE(c, "y", X);
	younger = QUEUE(c, "x", X);
	TAKE(b, "unharmed", X);
	older = ASK(a, "y", X);
	ENDS(younger, -EDEADLK, "wounded");
	ABORT(c);
	GRANTED(older);
	COMMIT(b);
	EXPECT_EQ(test_counter(a, "deadlocks"), 0);
}

TEST(wound_is_heard_at_commit_and_ends_with_the_transaction)
{
	struct test_call *older;

	begin_three("deadlock = wound-wait", 0);
	TAKE(b, "n", S);
	TAKE(c, "n", S);
	older = QUEUE(a, "n", X);
	ASSERT_ERROR(b, hlock_commit(b), -EDEADLK, "wounded");
	ABORT(b);
	ABORT(c);
	GRANTED(older);
	BEGIN(c);
	TAKE(c, "free", X);
	COMMIT(c);
}

TEST(wound_is_heard_for_a_lock_kept_across_a_commit)
{
	struct test_call *older;

	start_cast("deadlock = wound-wait");
	TAKE(b, "n", X);
	BEGIN(b);
	COMMIT(b);
	older = QUEUE(a, "n", X);
	ASSERT_OK(b, hlock_ping(b));
	EXPECT_ERROR(b, TRY(b, "free", X), -EDEADLK, "wounded");
	DROP(b, "n");
	GRANTED(older);
}

TEST(a_lock_from_before_a_transaction_has_the_transactions_age)
{
	struct test_call *older;

	start_cast("deadlock = wound-wait");
	TAKE(a, "n", X);
	BEGIN(a);
	older = QUEUE(b, "n", X);
	ASSERT_OK(a, hlock_ping(a));
	EXPECT_ERROR(a, hlock_commit(a), -EDEADLK, "wounded");
	test_close(a);
	GRANTED(older);
}

struct late_wound {
	struct test_call *older;
	int runs;
};

static int finish_and_be_wounded(struct hlock *h, void *data)
{
	struct late_wound *late = data;

	if (late->runs++)
		return 0;
	TAKE(h, "n", X);
	late->older = QUEUE(a, "n", X);
	return 0;
}

/* The body has made its changes and has no chance to undo them, so it must not run again. */
TEST(transact_commits_a_body_that_finished_before_it_heard_of_a_wound)
{
	struct late_wound late = {};

	start_cast("deadlock = wound-wait");
	ASSERT_OK(b, hlock_transact(b, NULL, finish_and_be_wounded, &late));
	GRANTED(late.older);
	EXPECT_EQ(test_counter(a, "wounds"), 1);
	EXPECT_EQ(late.runs, 1);
	TAKE(b, "free", X);
}

TEST(no_wait)
{
	begin_three("deadlock = no-wait", 0);
	TAKE(b, "n", X);
	REFUSED(a, "n", S);
	ENDS(ASK(a, "n", S), -EDEADLK, "no-wait");
	EXPECT_RESULT(a, hlock_commit(a), -EDEADLK);
	COMMIT(b);
}

TEST(timeout_takes_a_long_wait_for_a_deadlock)
{
	s64 start;

	begin_three("deadlock = timeout\ntimeout = 30ms", 0);
	TAKE(b, "n", X);
	start = test_now();
	ENDS(ASK(a, "n", S), -EDEADLK, "waited too long");
	EXPECT_GE(test_now() - start, 30 * NSEC_PER_MSEC);
	EXPECT_RESULT(c, hlock_acquire(c, "n", HLOCK_S, NSEC_PER_MSEC), -ETIMEDOUT);
	COMMIT(c);
}
