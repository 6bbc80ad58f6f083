// SPDX-License-Identifier: MIT
/* Reading and writing values, and the locks that go with it. */
#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "ipc/value.h"
#include "selftests/values/support.h"

FIXTURE(values)
{
	struct rig *rig;
	struct hlock *a, *b;
};

FIXTURE_SETUP(values)
{
	self->rig = rig_start(NULL);
	self->a = test_open("a");
	self->b = test_open("b");
}

FIXTURE_TEARDOWN(values)
{
}

TEST_F(values, alone_each_call_is_a_transaction)
{
	struct hlock *a = self->a, *b = self->b;
	char part[4] = "???";

	EXPECT_ERROR(a, hlock_get(a, "n", part, 2), -ENOENT, "n has no value");
	ASSERT_OK(a, put_text(a, "/db//n/", "hello"));
	EXPECT_RESULT(b, hlock_get(b, "db/n", NULL, 0), 5);
	EXPECT_RESULT(b, hlock_get(b, "db/n", part, 2), 5);
	EXPECT_STREQ(part, "he?");
	EXPECT_STREQ(get_text(b, "db"), "-ENOENT");
	ASSERT_OK(b, hlock_put(b, "db/n", NULL, 0));
	EXPECT_RESULT(a, hlock_get(a, "db/n", part, 2), 0);
	ASSERT_OK(a, hlock_delete(a, "db/n"));
	EXPECT_ERROR(a, hlock_delete(a, "db/n"), -ENOENT, "db/n has no value");
	EXPECT_STREQ(test_locks(a), "");
	EXPECT_ERROR(a, hlock_commit(a), -EPROTO, "no transaction");
}

TEST_F(values, bad_arguments_are_refused)
{
	struct hlock *a = self->a, *observer;

	EXPECT_ERROR(a, put_text(a, "a/../b", "x"), -EINVAL, "..");
	EXPECT_ERROR(a, put_text(a, NULL, "x"), -EINVAL, "NULL");
	EXPECT_ERROR(a, hlock_put(a, "n", NULL, 1), -EINVAL, "NULL");
	EXPECT_ERROR(a, hlock_get(a, "n", NULL, 1), -EINVAL, "NULL");
	EXPECT_ERROR(a, hlock_list(a, "n", NULL, NULL), -EINVAL, "NULL");
	EXPECT_ERROR(a, begin_with(a, HLOCK_SERIALIZABLE, HLOCK_TXN_FIRST_COMMITTER_WINS), -EINVAL,
		     "HLOCK_SNAPSHOT");
	EXPECT_EQ(hlock_get(NULL, "n", NULL, 0), -EINVAL);
	observer = test_open_opts((struct hlock_open_opts){ .flags = HLOCK_OPEN_OBSERVER });
	EXPECT_ERROR(observer, put_text(observer, "n", "x"), -EPERM, "observer");
	EXPECT_STREQ(test_locks(a), "");
}

TEST_F(values, the_largest_value_on_the_longest_name)
{
	char *name = test_alloc(HLOCK_NAME_MAX + 1), *back = test_alloc(HLOCK_VALUE_MAX);
	char *value = test_alloc(HLOCK_VALUE_MAX + 1);
	struct prng prng = { test_seed() };
	struct hlock *a = self->a;

	memset(name, 'n', HLOCK_NAME_MAX);
	for (int i = 0; i < HLOCK_VALUE_MAX; i++)
		value[i] = (char)prng_next(&prng);
	ASSERT_OK(a, hlock_put(a, name, value, HLOCK_VALUE_MAX));
	EXPECT_ERROR(a, hlock_put(a, name, value, HLOCK_VALUE_MAX + 1), -E2BIG, "limit is 65536");
	test_daemon_restart(self->rig->daemon);
	ASSERT_RESULT(a, hlock_get(a, name, back, HLOCK_VALUE_MAX), HLOCK_VALUE_MAX);
	EXPECT_EQ(memcmp(back, value, HLOCK_VALUE_MAX), 0);
	EXPECT_STREQ(list_text(a, name), "");
}

TEST_F(values, a_transaction_reads_its_own_writes_and_an_abort_leaves_none)
{
	struct hlock *a = self->a;

	ASSERT_OK(a, put_text(a, "t/x", "1"));
	ASSERT_OK(a, put_text(a, "t/y", "2"));
	for (int level = 0; level <= HLOCK_SERIALIZABLE_SNAPSHOT; level++) {
		ASSERT_OK(a, begin_at(a, level));
		if (level == HLOCK_READ_UNCOMMITTED) {
			EXPECT_ERROR(a, put_text(a, "t/x", "5"), -EROFS, "read-only");
		} else {
			ASSERT_OK(a, put_text(a, "t/x", "5"));
			ASSERT_OK(a, put_text(a, "t/z", "6"));
			ASSERT_OK(a, hlock_delete(a, "t/y"));
			EXPECT_RESULT(a, hlock_delete(a, "t/y"), -ENOENT);
			EXPECT_STREQ(get_text(a, "t/x"), "5");
			EXPECT_STREQ(list_text(a, "t"), "t/x=5 t/z=6");
		}
		ASSERT_OK(a, hlock_abort(a));
		ASSERT_OK(self->b, begin_at(self->b, HLOCK_READ_UNCOMMITTED));
		EXPECT_STREQ(list_text(self->b, "t"), "t/x=1 t/y=2", "level %d", level);
		ASSERT_OK(self->b, hlock_commit(self->b));
	}
}

static void write_and_die(void *unused)
{
	struct hlock *h = test_open("doomed");

	ASSERT_OK(h, hlock_begin(h, NULL));
	ASSERT_OK(h, put_text(h, "n", "half"));
	raise(SIGKILL);
}

TEST_F(values, dying_leaves_no_trace)
{
	ASSERT_OK(self->a, put_text(self->a, "n", "whole"));
	ASSERT_EQ(test_wait(test_spawn(write_and_die, NULL)), 128 + SIGKILL);
	EXPECT_STREQ(get_text(self->a, "n"), "whole");
	ASSERT_OK(self->a, begin_at(self->a, HLOCK_READ_UNCOMMITTED));
	EXPECT_STREQ(get_text(self->a, "n"), "whole");
}

TEST_F(values, a_victim_leaves_no_trace)
{
	struct hlock *a = self->a, *b = self->b;
	struct test_call *call;

	ASSERT_OK(a, hlock_begin(a, NULL));
	ASSERT_OK(b, hlock_begin(b, NULL));
	ASSERT_OK(a, put_text(a, "x", "a"));
	ASSERT_OK(b, put_text(b, "y", "b"));
	ASSERT_OK(b, put_text(b, "z", "b"));
	call = test_call_queued(test_call_start(a, call_put, "y=a"));
	ASSERT_RESULT(b, put_text(b, "x", "b"), -EDEADLK);
	ASSERT_RESULT(b, hlock_commit(b), -EDEADLK);
	ASSERT_OK(b, hlock_abort(b));
	ASSERT_OK(a, test_call_finish(call));
	ASSERT_OK(a, hlock_commit(a));
	EXPECT_STREQ(list_text(b, NULL), "x=a y=a");
}

TEST_F(values, a_listing_is_in_order_and_strictly_below)
{
	static const char *const names[] = { "a/b/c", "a", "a.b", "a/b", "a0", "a/a", "ab/c" };
	struct hlock *a = self->a;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		ASSERT_OK(a, put_number(a, names[i], (long)i));
	EXPECT_STREQ(list_text(a, "a"), "a/a=5 a/b=3 a/b/c=0");
	EXPECT_STREQ(list_text(a, "nothing"), "");
	EXPECT_STREQ(list_text(a, NULL), "a=1 a.b=2 a/a=5 a/b=3 a/b/c=0 a0=4 ab/c=6");
	ASSERT_OK(a, hlock_begin(a, NULL));
	EXPECT_STREQ(list_text(a, NULL), "-EINVAL");
}

#define PAGES 6

static void fill_pages(struct hlock *h, char letter)
{
	char *value = memset(test_alloc(HLOCK_VALUE_MAX), letter, HLOCK_VALUE_MAX);

	ASSERT_OK(h, hlock_begin(h, NULL));
	for (int i = 0; i < PAGES; i++)
		ASSERT_OK(h, hlock_put(h, test_format("big/%d", i), value, HLOCK_VALUE_MAX));
	ASSERT_OK(h, hlock_commit(h));
}

struct meddler {
	struct hlock *writer;
	char seen[PAGES + 1];
	int count, stop_at;
};

static int meddle(const char *name, const void *value, size_t size, void *data)
{
	struct meddler *meddler = data;

	ASSERT_LT(meddler->count, PAGES);
	if (!meddler->count)
		fill_pages(meddler->writer, (char)(*(const char *)value + 1));
	meddler->seen[meddler->count++] = *(const char *)value;
	return meddler->count == meddler->stop_at ? 7 : 0;
}

TEST_F(values, the_pages_of_a_listing_without_locks_agree)
{
	struct meddler whole = { .writer = self->b }, cut = { .writer = self->b, .stop_at = 2 };
	struct hlock *a = self->a;

	fill_pages(a, 'a');
	ASSERT_OK(a, begin_at(a, HLOCK_READ_COMMITTED_SNAPSHOT));
	ASSERT_OK(a, hlock_list(a, "big", meddle, &whole));
	EXPECT_STREQ(whole.seen, "aaaaaa");
	ASSERT_RESULT(a, hlock_list(a, "big", meddle, &cut), 7);
	EXPECT_STREQ(cut.seen, "bb");
	EXPECT_EQ(*get_text(a, "big/5"), 'c');
}

TEST_F(values, each_level_keeps_the_read_locks_that_it_should)
{
	static const char *const kept[] = {
		[HLOCK_SERIALIZABLE] = "n:S t:S",
		[HLOCK_REPEATABLE_READ] = "n:S t:IS t/x:S t/y:S",
		[HLOCK_SERIALIZABLE_SNAPSHOT] = NULL,
	};
	struct hlock *a = self->a;

	ASSERT_OK(a, put_text(a, "t/x", "1"));
	ASSERT_OK(a, put_text(a, "t/y", "2"));
	for (int level = 0; level <= HLOCK_SERIALIZABLE_SNAPSHOT; level++) {
		const char *locks;

		ASSERT_OK(a, begin_at(a, level));
		EXPECT_STREQ(get_text(a, "n"), "-ENOENT");
		EXPECT_STREQ(list_text(a, "t"), "t/x=1 t/y=2");
		locks = test_locks_of(a);
		EXPECT_STREQ(locks, kept[level] ?: "", "level %d", level);
		ASSERT_OK(a, hlock_commit(a));
	}
}

TEST_F(values, locks_that_the_program_holds_stay_as_they_are)
{
	struct hlock *a = self->a;

	ASSERT_OK(a, hlock_acquire(a, "s", HLOCK_S, HLOCK_NOWAIT));
	ASSERT_OK(a, hlock_acquire(a, "x", HLOCK_X, HLOCK_NOWAIT));
	ASSERT_OK(a, put_text(a, "s", "1"));
	ASSERT_OK(a, put_text(a, "x/below", "2"));
	EXPECT_STREQ(get_text(a, "x/below"), "2");
	EXPECT_STREQ(test_locks_of(a), "s:S x:X");
	ASSERT_OK(a, hlock_release(a, "x"));
	ASSERT_OK(a, begin_at(a, HLOCK_READ_COMMITTED));
	ASSERT_OK(a, hlock_acquire(a, "i", HLOCK_IX, HLOCK_NOWAIT));
	EXPECT_STREQ(list_text(a, "i"), "");
	EXPECT_STREQ(test_locks_of(a), "i:IX s:S");
	ASSERT_OK(a, hlock_commit(a));
	EXPECT_STREQ(test_locks_of(a), "s:S");
}

TEST_F(values, no_protocol_lets_a_written_name_go_before_the_commit)
{
	struct hlock_txn_opts opts = { .sz = sizeof(opts), .protocol = HLOCK_2PL_CONSERVATIVE };
	struct hlock_request request = { "t", HLOCK_X };
	struct hlock *a = self->a;

	ASSERT_OK(a, hlock_begin(a, &opts));
	EXPECT_ERROR(a, put_text(a, "t/x", "1"), -EPROTO, "conservative");
	ASSERT_OK(a, hlock_acquire_all(a, &request, 1, HLOCK_NOWAIT));
	ASSERT_OK(a, put_text(a, "t/x", "1"));
	EXPECT_ERROR(a, hlock_release(a, "t"), -EPROTO, "has written a value");
	EXPECT_RESULT(a, hlock_downgrade(a, "t", HLOCK_S), -EPROTO);
	ASSERT_OK(a, hlock_commit(a));
	ASSERT_OK(a, hlock_begin(a, &opts));
	ASSERT_OK(a, hlock_acquire_all(a, &request, 1, HLOCK_NOWAIT));
	EXPECT_STREQ(get_text(a, "t/x"), "1");
	EXPECT_OK(a, hlock_release(a, "t"));
}

TEST_F(values, escalation_covers_reads_and_writes)
{
	struct hlock *a;

	ASSERT_OK(self->a, hlock_space_create(self->a, "few", TEST_ARGV("escalate", "2")));
	a = test_open_in("few", "a");
	ASSERT_OK(a, hlock_begin(a, NULL));
	for (int i = 0; i < 5; i++)
		ASSERT_OK(a, put_number(a, test_format("t/%d", i), i));
	EXPECT_STREQ(test_locks_of(a), "t:X");
	ASSERT_OK(a, hlock_commit(a));
	ASSERT_OK(a, begin_at(a, HLOCK_REPEATABLE_READ));
	EXPECT_STREQ(list_text(a, "t"), "t/0=0 t/1=1 t/2=2 t/3=3 t/4=4");
	EXPECT_STREQ(test_locks_of(a), "t:S");
	ASSERT_OK(a, hlock_commit(a));
	ASSERT_OK(a, begin_at(a, HLOCK_READ_COMMITTED));
	for (int i = 0; i < 5; i++)
		EXPECT_STREQ(get_text(a, test_format("t/%d", i)), test_format("%d", i));
	EXPECT_STREQ(test_locks_of(a), "");
	ASSERT_OK(a, put_text(a, "t/0", "x"));
	ASSERT_OK(a, put_text(a, "t/1", "x"));
	EXPECT_STREQ(get_text(a, "t/2"), "2");
	EXPECT_STREQ(test_locks_of(a), "t:IX t/0:X t/1:X");
}

TEST_F(values, a_snapshot_is_as_of_begin_and_never_waits)
{
	struct hlock *a = self->a, *b = self->b;

	ASSERT_OK(a, put_text(a, "n", "old"));
	ASSERT_OK(a, begin_at(a, HLOCK_SNAPSHOT));
	ASSERT_OK(b, put_text(b, "n", "new"));
	ASSERT_OK(b, hlock_acquire(b, "n", HLOCK_X, HLOCK_NOWAIT));
	EXPECT_STREQ(get_text(a, "n"), "old");
	ASSERT_OK(a, hlock_restart(a));
	ASSERT_OK(b, hlock_delete(b, "n"));
	EXPECT_STREQ(get_text(a, "n"), "new");
}

TEST_F(values, the_first_updater_wins)
{
	struct hlock *a = self->a, *b = self->b;

	for (int commits = 0; commits <= 1; commits++) {
		struct test_call *call;

		ASSERT_OK(a, begin_at(a, HLOCK_SNAPSHOT));
		ASSERT_OK(b, begin_at(b, HLOCK_SNAPSHOT));
		ASSERT_OK(a, put_text(a, "n", "a"));
		call = test_call_queued(test_call_start(b, call_put, "n=b"));
		ASSERT_OK(a, commits ? hlock_commit(a) : hlock_abort(a));
		ASSERT_RESULT(b, test_call_finish(call), commits ? -ESTALE : 0);
		ASSERT_RESULT(b, hlock_commit(b), commits ? -ESTALE : 0);
	}
	EXPECT_ERROR(b, hlock_acquire(b, "m", HLOCK_S, HLOCK_NOWAIT), -ESTALE, "n was written");
	ASSERT_OK(b, hlock_restart(b));
	EXPECT_STREQ(get_text(b, "n"), "a");
}

TEST_F(values, the_first_committer_wins_and_respects_locks)
{
	struct hlock *a = self->a, *b = self->b, *holder = test_open("holder");
	struct test_call *call;

	ASSERT_OK(holder, hlock_acquire(holder, "n", HLOCK_S, HLOCK_NOWAIT));
	ASSERT_OK(a, begin_with(a, HLOCK_SNAPSHOT, HLOCK_TXN_FIRST_COMMITTER_WINS));
	ASSERT_OK(b, begin_with(b, HLOCK_SNAPSHOT, HLOCK_TXN_FIRST_COMMITTER_WINS));
	ASSERT_OK(a, put_text(a, "n", "a"));
	ASSERT_OK(b, put_text(b, "n", "b"));
	EXPECT_STREQ(test_locks(a), "holder=n:S");
	call = test_call_queued(test_call_start(b, call_commit, NULL));
	ASSERT_OK(holder, hlock_release(holder, "n"));
	ASSERT_OK(b, test_call_finish(call));
	ASSERT_OK(a, put_text(a, "n", "a again"));
	EXPECT_ERROR(a, hlock_commit(a), -ESTALE, "n was written");
	ASSERT_OK(a, hlock_abort(a));
	EXPECT_STREQ(get_text(a, "n"), "b");
}

TEST_F(values, one_missed_write_does_not_abort_a_serializable_snapshot)
{
	struct hlock *a = self->a;

	ASSERT_OK(a, begin_at(a, HLOCK_SERIALIZABLE_SNAPSHOT));
	EXPECT_STREQ(get_text(a, "x"), "-ENOENT");
	ASSERT_OK(self->b, put_text(self->b, "x", "1"));
	ASSERT_OK(a, put_text(a, "y", "1"));
	EXPECT_OK(a, hlock_commit(a));
}

TEST_F(values, a_serializable_snapshot_has_no_write_skew_with_one_that_locks)
{
	struct hlock *a = self->a, *b = self->b;

	ASSERT_OK(a, begin_at(a, HLOCK_SERIALIZABLE_SNAPSHOT));
	ASSERT_OK(b, hlock_begin(b, NULL));
	EXPECT_STREQ(get_text(a, "x"), "-ENOENT");
	EXPECT_STREQ(get_text(b, "y"), "-ENOENT");
	ASSERT_OK(b, put_text(b, "x", "1"));
	ASSERT_OK(b, hlock_commit(b));
	ASSERT_OK(a, put_text(a, "y", "1"));
	EXPECT_ERROR(a, hlock_commit(a), -ESTALE, "no serial order");
}

TEST_F(values, a_snapshot_past_its_limit_fails)
{
	struct test_daemon *daemon = self->rig->daemon;
	struct hlock *a = self->a;

	daemon->arguments = TEST_ARGV("--snapshot-limit", "50ms");
	test_daemon_restart(daemon);
	ASSERT_OK(a, begin_at(a, HLOCK_SNAPSHOT));
	WAIT_UNTIL(hlock_get(a, "n", NULL, 0) != -ENOENT);
	EXPECT_ERROR(a, hlock_commit(a), -ESTALE, "older than the limit of 50 ms");
}

TEST(values_count_against_the_quota_of_bytes)
{
	struct rig *rig = rig_start("[quota]\nbytes = 300000\n");
	char *value = test_alloc(HLOCK_VALUE_MAX);
	struct hlock *a = test_open("a");

	for (int i = 0; i < 4; i++)
		ASSERT_OK(a, hlock_put(a, test_format("%d", i), value, HLOCK_VALUE_MAX));
	EXPECT_ERROR(a, hlock_put(a, "4", value, HLOCK_VALUE_MAX), -EDQUOT, "300000 bytes");
	test_daemon_restart(rig->daemon);
	ASSERT_OK(a, hlock_begin(a, NULL));
	EXPECT_RESULT(a, hlock_put(a, "4", value, HLOCK_VALUE_MAX), -EDQUOT);
	ASSERT_OK(a, hlock_delete(a, "0"));
	ASSERT_OK(a, hlock_commit(a));
	for (int i = 0; i < 10; i++) {
		ASSERT_OK(a, hlock_put(a, "4", value, HLOCK_VALUE_MAX));
		ASSERT_OK(a, hlock_delete(a, "4"));
	}
}

static int entries_in(const char *path)
{
	DIR *dir = opendir(path);
	int count = 0;

	ASSERT_NOT_NULL(dir);
	for (const struct dirent *entry; (entry = readdir(dir));)
		count += entry->d_name[0] != '.';
	closedir(dir);
	return count;
}

TEST_F(values, programs_that_use_none_pay_nothing)
{
	struct test_daemon *daemon = self->rig->daemon;
	const char *threads = test_format("cat /proc/%d/task/*/comm", daemon->pid);
	struct hlock *member = test_open_member("member");

	ASSERT_OK(member, hlock_space_create(member, "brief", NULL));
	ASSERT_OK(member, hlock_space_remove(member, "brief"));
	ASSERT_SYS(kill(daemon->pid, SIGSTOP));
	for (int level = 0; level <= HLOCK_READ_COMMITTED_SNAPSHOT; level++) {
		ASSERT_OK(member, begin_at(member, level));
		ASSERT_OK(member, hlock_acquire(member, "a/b", HLOCK_S, HLOCK_NOWAIT));
		ASSERT_OK(member, hlock_commit(member));
	}
	ASSERT_SYS(kill(daemon->pid, SIGCONT));
	ASSERT_OK(member, begin_at(member, HLOCK_SERIALIZABLE_SNAPSHOT));
	ASSERT_OK(member, hlock_commit(member));
	EXPECT_LACKS(RUN("sh", "-c", threads)->out, "hlockd-values");
	EXPECT_EQ(entries_in(self->rig->state), 0);
	ASSERT_OK(member, put_text(member, "n", "1"));
	EXPECT_CONTAINS(RUN("sh", "-c", threads)->out, "hlockd-values");
	EXPECT_GT(entries_in(self->rig->state), 0);
}
