// SPDX-License-Identifier: MIT
/*
 * Transfers between accounts kept in values, while clients are killed, stopped and evicted, the
 * daemon is killed, writes and syncs fail, and the power goes. $STORM_EVENTS makes it longer.
 *
 * A worker's nth transfer follows from its number and n, and the transaction also stores n. So the
 * counts say exactly what every balance must be.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "selftests/values/support.h"

#define WORKERS		6
#define ACCOUNTS	8
#define EVENTS		80
#define COMMITS_BETWEEN 3

struct board {
	atomic_bool over;
	atomic_long commits, refusals, audits;
	struct desk {
		struct board *board;
		int number;
		pid_t pid;
		_Atomic u64 client;
		atomic_long acknowledged;
		atomic_bool committing; /* the next transfer may have landed too */
	} desks[WORKERS];
};

struct transfer {
	int from, to;
	long amount;
};

static struct transfer nth_transfer(int worker, long n)
{
	struct prng prng = { (u64)n * WORKERS + worker };
	int from = (int)prng_below(&prng, ACCOUNTS);
	int to = (from + 1 + (int)prng_below(&prng, ACCOUNTS - 1)) % ACCOUNTS;

	return (struct transfer){ from, to, 1 + (long)prng_below(&prng, 1000) };
}

/* Adds @amount, and gives what was there. */
static int add(struct hlock *h, const char *kind, int index, long amount, long *before)
{
	char name[32];

	snprintf(name, sizeof(name), "%s/%d", kind, index);
	return get_number(h, name, before) ?: put_number(h, name, *before + amount);
}

struct audit {
	long total;
	int accounts;
};

static int count_account(const char *name, const void *value, size_t size, void *data)
{
	struct audit *audit = data;

	audit->total += number_in(value, size);
	audit->accounts++;
	return 0;
}

static int audit(struct hlock *h, struct board *board)
{
	struct audit audit = {};
	int ret = hlock_list(h, "account", count_account, &audit);

	if (ret)
		return ret;
	ASSERT_EQ(audit.accounts, ACCOUNTS);
	ASSERT_EQ(audit.total, 0);
	board->audits++;
	return 0;
}

/* A snapshot may be older than a commit that a killed forerunner has on its way. */
static int take_over_desk(struct hlock *h, struct desk *desk)
{
	char name[32];
	long count;
	int ret;

	snprintf(name, sizeof(name), "count/%d", desk->number);
	ret = get_number(h, name, &count);
	if (ret)
		return ret;
	ASSERT_GE(count, desk->acknowledged, "an acknowledged commit is lost");
	ASSERT_LE(count, desk->acknowledged + 1);
	desk->acknowledged = count;
	desk->committing = false;
	return 0;
}

static int commit(struct hlock *h, struct desk *desk)
{
	int ret;

	desk->committing = true;
	do
		ret = hlock_commit(h);
	while (ret && strstr(hlock_last_error(h), "may or may not"));
	desk->acknowledged += !ret;
	desk->committing = false;
	desk->board->commits += !ret;
	desk->board->refusals += ret == -EIO || ret == -ENOSPC;
	return ret;
}

static int transfer(struct hlock *h, struct desk *desk)
{
	struct transfer next = nth_transfer(desk->number, desk->acknowledged);
	long count, unused;
	int ret = add(h, "count", desk->number, 1, &count);

	if (ret)
		return ret;
	ASSERT_EQ(count, desk->acknowledged, "a commit's outcome was not what its client was told");
	ret = add(h, "account", next.from, -next.amount, &unused);
	return ret ?: add(h, "account", next.to, next.amount, &unused) ?: commit(h, desk);
}

static int transact(struct hlock *h, struct desk *desk, struct prng *prng)
{
	static const enum hlock_isolation levels[] = { HLOCK_SERIALIZABLE, HLOCK_REPEATABLE_READ,
						       HLOCK_SNAPSHOT,
						       HLOCK_SERIALIZABLE_SNAPSHOT };
	enum hlock_isolation level = levels[prng_below(prng, ARRAY_SIZE(levels))];
	bool late = level >= HLOCK_SNAPSHOT && prng_chance(prng, 50);
	int ret;

	if (desk->committing)
		return take_over_desk(h, desk);
	ret = begin_with(h, level, late ? HLOCK_TXN_FIRST_COMMITTER_WINS : 0);
	if (ret)
		return ret;
	ret = prng_chance(prng, 10) ? audit(h, desk->board) ?: hlock_commit(h) : transfer(h, desk);
	if (ret)
		hlock_abort(h);
	return ret;
}

static void work(void *data)
{
	struct hlock_open_opts opts = { .sz = sizeof(opts), .flags = test_open_flags() };
	struct prng prng = { test_seed() + getpid() };
	struct desk *desk = data;
	struct hlock *h = NULL;

	while (!desk->board->over) {
		int ret;

		if (!h && hlock_open(&h, &opts)) {
			usleep(1000);
			continue;
		}
		desk->client = hlock_id(h);
		ret = transact(h, desk, &prng);
		ASSERT_TRUE(!ret || ret == -EDEADLK || ret == -ESTALE || ret == -EIO ||
				    ret == -ENOSPC || ret == -ENOLCK || ret == -EHOSTDOWN,
			    "%d: %s", ret, hlock_last_error(h));
		if (ret == -ENOLCK) {
			hlock_close(h);
			h = NULL;
		}
	}
	hlock_close(h);
}

static void strike(struct rig *rig, struct hlock *admin, struct desk *desk, u64 dice)
{
	switch (dice) {
	case 0:
	case 1:
		ASSERT_SYS(kill(desk->pid, SIGKILL));
		ASSERT_EQ(test_wait(desk->pid), 128 + SIGKILL);
		desk->pid = test_spawn(work, desk);
		break;
	case 2:
		ASSERT_SYS(kill(desk->pid, SIGSTOP));
		ASSERT_OK(admin, hlock_ping(admin));
		ASSERT_SYS(kill(desk->pid, SIGCONT));
		break;
	case 3:
		hlock_evict(admin, desk->client);
		break;
	case 4:
		rig->faults->write_error = desk->number % 2 ? ENOSPC : EIO;
		rig->faults->failing_writes = 1 + desk->number;
		break;
	case 5:
		rig->faults->failing_syncs = 1 + desk->number;
		break;
	case 6:
		test_daemon_kill(rig->daemon);
		break;
	default:
		rig_cut_power(rig);
	}
	if (!rig->daemon->pid)
		test_daemon_restart(rig->daemon);
}

static void check_books(struct hlock *h, const struct board *board)
{
	long expected[ACCOUNTS] = {}, number;

	for (const struct desk *desk = board->desks; desk < board->desks + WORKERS; desk++) {
		ASSERT_OK(h, get_number(h, test_format("count/%d", desk->number), &number));
		EXPECT_GE(number, desk->acknowledged);
		EXPECT_LE(number, desk->acknowledged + desk->committing);
		for (long n = 0; n < number; n++) {
			struct transfer done = nth_transfer(desk->number, n);

			expected[done.from] -= done.amount;
			expected[done.to] += done.amount;
		}
	}
	for (int i = 0; i < ACCOUNTS; i++) {
		ASSERT_OK(h, get_number(h, test_format("account/%d", i), &number));
		EXPECT_EQ(number, expected[i], "account %d", i);
	}
}

TEST_TIMEOUT(every_acknowledged_transfer_is_there_and_none_is_half_there, 3600)
{
	long events = strtol(getenv("STORM_EVENTS") ?: "0", NULL, 10) ?: EVENTS;
	struct board *board = test_alloc_shared(sizeof(*board));
	struct prng prng = { test_seed() };
	struct rig *rig = rig_start(NULL);
	struct hlock *admin = test_open("admin");

	rig->faults->keep_synced = true;
	for (int i = 0; i < ACCOUNTS; i++)
		ASSERT_OK(admin, put_number(admin, test_format("account/%d", i), 0));
	for (int i = 0; i < WORKERS; i++) {
		struct desk *desk = &board->desks[i];

		ASSERT_OK(admin, put_number(admin, test_format("count/%d", i), 0));
		desk->board = board;
		desk->number = i;
		desk->pid = test_spawn(work, desk);
	}
	for (long event = 0; event < events || !board->refusals || !board->audits; event++) {
		struct desk *desk = &board->desks[prng_below(&prng, WORKERS)];
		long goal;

		strike(rig, admin, desk, prng_below(&prng, 8));
		goal = board->commits + COMMITS_BETWEEN;
		WAIT_UNTIL(board->commits >= goal || test_failed());
		ASSERT_FALSE(test_failed());
	}
	board->over = true;
	for (int i = 0; i < WORKERS; i++)
		EXPECT_EQ(test_wait(board->desks[i].pid), 0);
	rig->faults->failing_syncs = rig->faults->failing_writes = 0;
	rig_cut_power(rig);
	test_daemon_restart(rig->daemon);
	check_books(admin, board);
	WAIT_UNTIL(!*test_locks(admin));
	test_log("%ld commits, %ld refused for %ld faults of the disk, %ld audits",
		 (long)board->commits, (long)board->refusals, (long)rig->faults->failures,
		 (long)board->audits);
}
