// SPDX-License-Identifier: MIT
/* Cancelling a wait and evicting a client: what they do, who may, and what is logged. */
#include "selftests/survival/support.h"

#define OWNER	 61001
#define STRANGER 61002
#define CONFIG	 "[space default]\nwords = 16\nmembers = *\n"

static struct hlock *open_as_owner(const char *label)
{
	struct hlock *h;

	test_need_root();
	ASSERT_SYS(seteuid(OWNER));
	h = test_open(label);
	ASSERT_SYS(seteuid(0));
	return h;
}

static void act_as(uid_t uid, int (*act)(struct hlock *h, u64 client), u64 client, int result)
{
	AS_USER(uid) {
		struct hlock *h =
			test_open_opts((struct hlock_open_opts){ .flags = HLOCK_OPEN_OBSERVER });

		EXPECT_RESULT(h, act(h, client), result);
		test_close(h);
	}
}

TEST(cancel_ends_a_wait_for_root_or_the_same_user)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct hlock *holder = test_open("holder"), *waiter = open_as_owner("waiter");
	struct hlock *behind = test_open("behind");

	TAKE(holder, "db/a", S);
	for (uid_t uid = 0; uid <= OWNER; uid += OWNER) {
		submit_queued(waiter, "db/a", HLOCK_X);
		submit_queued(behind, "db/a", HLOCK_S);
		act_as(STRANGER, hlock_cancel_wait, hlock_id(waiter), -EACCES);
		EXPECT_TRUE(test_is_queued(waiter));
		act_as(uid, hlock_cancel_wait, hlock_id(waiter), 0);
		EXPECT_ERROR(waiter, collect(waiter), -ECANCELED, test_format("by user %u", uid));
		EXPECT_STREQ(test_locks_of(waiter), "");
		ASSERT_OK(behind, collect(behind));
		DROP(behind, "db/a");
		EXPECT_CONTAINS(test_daemon_log(daemon), test_format("default: user %u (pid", uid));
	}
	EXPECT_CONTAINS(test_daemon_log(daemon),
			test_format("cancelled the wait of client %lu, waiter (pid %d), for db/a",
				    hlock_id(waiter), getpid()));
	EXPECT_RESULT(holder, hlock_cancel_wait(holder, hlock_id(waiter)), -ESRCH);
	EXPECT_RESULT(holder, hlock_cancel_wait(holder, 999), -ENOENT);
}

TEST(evict_takes_the_locks_for_root_or_the_same_user)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct hlock *next = test_open("next");

	for (uid_t uid = 0; uid <= OWNER; uid += OWNER) {
		struct hlock *holder = open_as_owner("holder");
		u64 id = hlock_id(holder), token, later;

		TAKE(holder, "db/a", X);
		ASSERT_OK(holder, hlock_token(holder, "db/a", &token));
		submit_queued(next, "db/a", HLOCK_X);
		act_as(STRANGER, hlock_evict, id, -EACCES);
		EXPECT_STREQ(test_locks_of(holder), "db:IX db/a:X");
		act_as(uid, hlock_evict, id, 0);
		ASSERT_RESULT(next, collect(next), HLOCK_OWNER_DIED);
		ASSERT_OK(next, hlock_token(next, "db/a", &later));
		EXPECT_GT(later, token);
		EXPECT_ERROR(holder, hlock_release(holder, "db/a"), -ENOLCK, "evicted by user");
		EXPECT_RESULT(holder, TRY(holder, "free", X), -ENOLCK);
		EXPECT_RESULT(next, hlock_evict(next, id), -ENOENT);
		EXPECT_CONTAINS(
			test_daemon_log(daemon),
			test_format("evicted client %lu, holder (pid %d): evicted by user %u", id,
				    getpid(), uid));
		test_close(holder);
		EXPECT_STREQ(test_locks(NULL), "next=db:IX next=db/a:X");
		DROP(next, "db/a");
	}
}

TEST(both_end_a_blocked_call)
{
	struct hlock *holder, *waiter;
	struct test_call *call;

	test_daemon_start(CONFIG);
	holder = test_open("holder");
	waiter = test_open("waiter");
	TAKE(holder, "a", X);
	call = test_acquire_queued(waiter, "a", HLOCK_X);
	ASSERT_OK(holder, hlock_cancel_wait(holder, hlock_id(waiter)));
	EXPECT_RESULT(waiter, test_call_finish(call), -ECANCELED);
	call = test_acquire_queued(waiter, "a", HLOCK_X);
	ASSERT_OK(holder, hlock_evict(holder, hlock_id(waiter)));
	EXPECT_RESULT(waiter, test_call_finish(call), -ENOLCK);
}

TEST(a_label_cannot_forge_a_log_line)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct hlock *forger = test_open("x\nhlockd: forged\033[2J"), *h = test_open("h");

	ASSERT_OK(h, hlock_evict(h, hlock_id(forger)));
	EXPECT_CONTAINS(test_daemon_log(daemon), "forged");
	EXPECT_LACKS(test_daemon_log(daemon), "\nhlockd: forged");
	EXPECT_LACKS(test_daemon_log(daemon), "\033");
}
