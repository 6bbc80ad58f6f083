// SPDX-License-Identifier: MIT
/* Each error says its cause and changes nothing. Those of waits and transactions are elsewhere. */
#include <stdlib.h>
#include <unistd.h>

#include "selftests/lib/support.h"

#define OPEN(h, ...)  \
	hlock_open(h, \
		   &(struct hlock_open_opts){ .sz = sizeof(struct hlock_open_opts), __VA_ARGS__ })

TEST(bad_arguments)
{
	static const char *const empty[] = { "", "/", ".", "/./" };
	static const char *const dotted[] = { "..", "db/..", "db/../t", "../db" };
	u64 token;

	start_cast("");
	TAKE(a, "db/t", S);
	EXPECT_STREQ(hlock_last_error(a), "no error");
	for (size_t i = 0; i < ARRAY_SIZE(empty); i++) {
		EXPECT_ERROR(a, TRY(a, empty[i], X), -EINVAL, "is empty");
		EXPECT_ERROR(a, hlock_release(a, empty[i]), -EINVAL, "is empty");
		EXPECT_ERROR(a, TRY(a, dotted[i], X), -EINVAL, "\"..\" part");
		EXPECT_ERROR(a, hlock_downgrade(a, dotted[i], HLOCK_S), -EINVAL, "\"..\" part");
	}
	EXPECT_ERROR(a, TRY(a, NULL, X), -EINVAL, "NULL");
	EXPECT_ERROR(a, hlock_acquire(a, "db/t", 0, 0), -EINVAL, "0 is no mode");
	EXPECT_ERROR(a, hlock_acquire(a, "db/t", 7, 0), -EINVAL, "7 is no mode");
	EXPECT_ERROR(a, hlock_downgrade(a, "db/t", 0), -EINVAL, "0 is no mode");
	EXPECT_ERROR(a, hlock_acquire(a, "db/t", HLOCK_X, -2), -EINVAL, "timeout is negative");
	EXPECT_ERROR(a, hlock_acquire_all(a, NULL, 1, 0), -EINVAL, "NULL");
	EXPECT_ERROR(a, hlock_acquire_all(a, REQUESTS({ "db/t", HLOCK_X }, { "..", HLOCK_X }), 0),
		     -EINVAL, "\"..\" part");
	EXPECT_ERROR(a, hlock_acquire_all(a, REQUESTS({ "db/u", HLOCK_X }, { "v", 9 }), 0), -EINVAL,
		     "9 is no mode");
	EXPECT_ERROR(a, hlock_release(a, "db/u"), -ENOENT, "db/u is not held");
	EXPECT_ERROR(a, hlock_downgrade(a, "db", HLOCK_IS), -ENOENT, "db is not held");
	EXPECT_ERROR(a, hlock_token(a, "db/t", &token), -ENOENT, "not held in X");
	EXPECT_ERROR(a, hlock_begin(a, TXN(.protocol = 9)), -EINVAL, "no protocol");
	EXPECT_ERROR(a, hlock_begin(a, TXN(.isolation = 9)), -EINVAL, "no isolation level");
	EXPECT_ERROR(a, hlock_begin(a, TXN(.flags = 1U << 30)), -EINVAL, "unknown flags");
	EXPECT_ERROR(a, hlock_transact(a, NULL, NULL, NULL), -EINVAL, "NULL");
	EXPECT_ERROR(a, hlock_subscribe(a, 1U << 30), -EINVAL, "unknown events");
	HOLDS(a, "db:IS db/t:S");
	DROP(a, "db/t");
	HOLDS(a, "");
}

TEST(no_handle)
{
	EXPECT_EQ(TRY(NULL, "n", X), -EINVAL);
	EXPECT_EQ(hlock_release(NULL, "n"), -EINVAL);
	EXPECT_EQ(hlock_acquire_all(NULL, REQUESTS({ "n", HLOCK_X }), 0), -EINVAL);
	EXPECT_EQ(hlock_acquire_where(NULL, "n", "true", HLOCK_S, 0), -EINVAL);
	EXPECT_EQ(hlock_begin(NULL, NULL), -EINVAL);
	EXPECT_EQ(hlock_commit(NULL), -EINVAL);
	EXPECT_EQ(hlock_restart(NULL), -EINVAL);
	EXPECT_EQ(hlock_collect(NULL), -EINVAL);
	EXPECT_EQ(hlock_fd(NULL), -EINVAL);
	EXPECT_EQ(hlock_ping(NULL), -EINVAL);
	EXPECT_EQ(hlock_evict(NULL, 1), -EINVAL);
	EXPECT_ERROR(NULL, hlock_open(NULL, NULL), -EINVAL, "nowhere to put");
	hlock_close(NULL);
}

TEST(refusals_name_the_holder)
{
	start_cast("");
	TAKE(a, "db/t", X);
	EXPECT_ERROR(b, TRY(b, "db/t/1", S), -EAGAIN,
		     test_format("db/t is held X by a (pid %d, ", getpid()));
	EXPECT_ERROR(b, hlock_acquire(b, "db", HLOCK_S, 2 * NSEC_PER_MSEC), -ETIMEDOUT,
		     "db is held IX by a");
	EXPECT_CONTAINS(hlock_last_error(b), "gave up after 2 ms");
	HOLDS(b, "");
}

TEST(messages_are_safe_to_print)
{
	start_cast("");
	TAKE(test_open("\033[2J"), "\033]0;x\a\n", X);
	REFUSED(b, "\033]0;x\a\n", X);
	EXPECT_NULL(strpbrk(hlock_last_error(b), "\033\a\n"));
	EXPECT_RESULT(b, TRY(b, "\033/..", X), -EINVAL);
	EXPECT_NULL(strchr(hlock_last_error(b), '\033'));
}

TEST(failures_to_open)
{
	struct hlock *h = (struct hlock *)&h;

	EXPECT_ERROR(NULL, hlock_open(&h, NULL), -EHOSTDOWN, "no daemon answers in");
	EXPECT_NULL(h);
	test_daemon_start("[quota]\nclients = 1\n");
	EXPECT_ERROR(NULL, OPEN(&h, .space = "nowhere"), -ENOENT, "nowhere");
	EXPECT_ERROR(NULL, OPEN(&h, .space = "a/b"), -EINVAL, "a/b");
	EXPECT_ERROR(NULL, OPEN(&h, .flags = 1U << 30), -EINVAL, "unknown flags");
	EXPECT_RESULT(NULL, OPEN(&h, .dir = test_temp_dir(), .flags = HLOCK_OPEN_AUTOSTART),
		      -EHOSTDOWN);
	test_open("only");
	EXPECT_ERROR(NULL, OPEN(&h, .flags = test_open_flags()), -EDQUOT, "clients");
	EXPECT_STREQ(test_view(NULL, "clients", "label"), "only\n");
}

TEST(another_user_is_not_admitted)
{
	struct hlock *h;

	test_need_root();
	start_space("");
	AS_USER(65534)
		EXPECT_ERROR(NULL, hlock_open(&h, NULL), -EACCES, "no access to space");
	EXPECT_STREQ(test_view(NULL, "clients", "label"), "");
}

TEST(options_of_other_releases)
{
	struct {
		struct hlock_open_opts known;
		u64 later;
	} open = { { .sz = sizeof(open), .label = "newer", .flags = test_open_flags() }, 1 };
	struct {
		struct hlock_txn_opts known;
		u64 later;
	} txn = { { .sz = sizeof(txn), .flags = HLOCK_TXN_READ_ONLY }, 1 };
	struct hlock *h;

	start_space("");
	EXPECT_ERROR(NULL, hlock_open(&h, &open.known), -EINVAL, "does not know");
	open.later = 0;
	ASSERT_OK(NULL, hlock_open(&h, &open.known));
	EXPECT_STREQ(test_view(h, "clients", "label"), "newer\n");

	EXPECT_ERROR(h, hlock_begin(h, &txn.known), -EINVAL, "does not know");
	txn.known.sz = 3;
	EXPECT_ERROR(h, hlock_begin(h, &txn.known), -EINVAL, "sz is 3");
	txn.known.sz = offsetof(struct hlock_txn_opts, flags);
	ASSERT_OK(h, hlock_begin(h, &txn.known));
	TAKE(h, "n", X);
	hlock_close(h);

	open.known.sz = offsetof(struct hlock_open_opts, space);
	open.known.space = "past the end";
	ASSERT_OK(NULL, hlock_open(&h, &open.known));
	EXPECT_STREQ(hlock_space(h), "default");
	hlock_close(h);
}

TEST(evicted_client)
{
	start_cast("");
	TAKE(a, "n", X);
	ASSERT_OK(b, hlock_evict(b, hlock_id(a)));
	ASSERT_RESULT(b, TRY(b, "n", X), HLOCK_OWNER_DIED);
	EXPECT_ERROR(a, TRY(a, "other", X), -ENOLCK, "taken");
	EXPECT_RESULT(a, hlock_release(a, "n"), -ENOLCK);
	EXPECT_RESULT(a, hlock_begin(a, NULL), -ENOLCK);
	EXPECT_STREQ(test_locks(b), "b=n:X");
}

TEST(observer_has_no_locks)
{
	struct hlock *h;

	start_space("");
	h = test_open_opts((struct hlock_open_opts){ .flags = HLOCK_OPEN_OBSERVER });
	EXPECT_ERROR(h, TRY(h, "n", X), -EPERM, "observer");
	EXPECT_RESULT(h, hlock_submit(h, REQUESTS({ "n", HLOCK_X }), 0), -EPERM);
	EXPECT_RESULT(h, hlock_begin(h, NULL), -EPERM);
	EXPECT_EQ(hlock_id(h), 0);
	EXPECT_OK(h, hlock_ping(h));
}

TEST(what_is_held_outlasts_a_silent_daemon)
{
	struct test_daemon *daemon = start_cast("");

	TAKE(a, "n", X);
	TAKE(b, "mine", X);
	test_freeze(daemon->pid);
	EXPECT_ERROR(b, TRY(b, "n", X), -EHOSTDOWN, "no daemon answers");
	test_thaw(daemon->pid);
	DROP(a, "n");
	TAKE(c, "n", X);
	EXPECT_STREQ(test_locks(a), "b=mine:X c=n:X");
}

TEST(spaces_have_their_own_names)
{
	static const char *const bad[] = { "deadlock", "hope", NULL };
	struct hlock *other;

	start_cast("");
	ASSERT_OK(a, hlock_space_create(a, "other", NULL));
	EXPECT_ERROR(a, hlock_space_create(a, "other", NULL), -EEXIST, "other");
	EXPECT_ERROR(a, hlock_space_create(a, "third", bad), -EINVAL, "hope");
	setenv("HLOCK_SPACE", "other", 1);
	other = test_open("other");
	TAKE(a, "n", X);
	TAKE(other, "n", X);
	REFUSED(test_open_in("default", "e"), "n", X);
	EXPECT_STREQ(test_locks(other), "other=n:X");
	EXPECT_RESULT(a, hlock_space_remove(a, "other"), -EBUSY);
	EXPECT_RESULT(a, hlock_space_remove(a, "default"), -EPERM);
	test_close(other);
	EXPECT_OK(a, hlock_space_remove(a, "other"));
	EXPECT_RESULT(a, hlock_space_remove(a, "other"), -ENOENT);
	EXPECT_STREQ(test_view(a, "spaces", "name"), "default\n");
}
