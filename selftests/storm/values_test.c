// SPDX-License-Identifier: MIT
/* Passes: plain */
/*
 * The storm, with transfers kept in values. Each also counts itself, in a value of its worker's.
 * selftests/values/storm_test.c adds a failing disk.
 */
#include <stdio.h>

#include "selftests/storm/storm.h"

#define ACCOUNTS 6

static struct tally {
	atomic_long acknowledged;
	atomic_bool committing; /* one more may have landed */
} * tallies;

struct transfer {
	struct worker *worker;
	long count;
};

/* A name without a value counts as 0. */
static int add(struct hlock *h, const char *kind, u64 index, long amount, long *sum)
{
	char name[32];
	ssize_t size;

	snprintf(name, sizeof(name), "%s/%u", kind, (unsigned int)index);
	*sum = 0;
	size = hlock_get(h, name, sum, sizeof(*sum));
	if (size < 0 && size != -ENOENT)
		return (int)size;
	*sum += amount;
	return amount ? hlock_put(h, name, sum, sizeof(*sum)) : 0;
}

static int transfer(struct hlock *h, void *data)
{
	struct transfer *transfer = data;
	struct prng *prng = &transfer->worker->prng;
	long amount = 1 + (long)prng_below(prng, 100), balance;
	int ret = add(h, "count", transfer->worker->index, 1, &transfer->count);

	return ret									?:
		       add(h, "account", prng_below(prng, ACCOUNTS), -amount, &balance) ?:
		       add(h, "account", prng_below(prng, ACCOUNTS), amount, &balance);
}

static int add_up(const char *name, const void *value, size_t size, void *total)
{
	long number;

	memcpy(&number, value, sizeof(number));
	*(long *)total += number;
	return 0;
}

static void audit(struct hlock *h)
{
	long total = 0;

	if (!hlock_list(h, "account", add_up, &total) && total)
		storm_fault("a transfer is half there: the total is %ld", total);
}

/* Reads under a lock, which a dead forerunner keeps for as long as its commit may land. */
static bool count_is_known(struct worker *worker, struct tally *tally)
{
	long count;

	if (!tally->committing)
		return true;
	if (add(worker->h, "count", worker->index, 0, &count))
		return false;
	if (count < tally->acknowledged || count > tally->acknowledged + 1)
		storm_fault("%ld commits are there, of %ld acknowledged", count,
			    (long)tally->acknowledged);
	tally->acknowledged = count;
	tally->committing = false;
	return true;
}

static void value_round(struct worker *worker)
{
	static const enum hlock_isolation levels[] = { HLOCK_SERIALIZABLE, HLOCK_SNAPSHOT,
						       HLOCK_SERIALIZABLE_SNAPSHOT };
	struct hlock_txn_opts opts = {
		.sz = sizeof(opts),
		.isolation = levels[prng_below(&worker->prng, ARRAY_SIZE(levels))],
	};
	struct tally *tally = &tallies[worker->index];
	struct transfer done = { worker, 0 };

	if (prng_chance(&worker->prng, 20))
		audit(worker->h);
	if (!count_is_known(worker, tally))
		return;
	tally->committing = true;
	if (hlock_transact(worker->h, &opts, transfer, &done)) {
		count_is_known(worker, tally);
		return;
	}
	if (done.count != tally->acknowledged + 1)
		storm_fault("commit %ld follows %ld acknowledged", done.count,
			    (long)tally->acknowledged);
	tally->acknowledged = done.count;
	tally->committing = false;
}

static void sweep(struct hlock *h, unsigned int space)
{
	audit(h);
	for (const char *const *kind = TEST_ARGV("count", "account"); *kind; kind++) {
		for (int i = 0; i < STORM_WORKERS; i++) {
			const char *name = test_format("%s/%d", *kind, i);

			ASSERT_GE(hlock_acquire(h, name, HLOCK_X, HLOCK_FOREVER), 0);
			ASSERT_OK(h, hlock_release(h, name));
		}
	}
}

TEST_TIMEOUT(transfers_in_values, STORM_SECONDS)
{
	long commits = 0;

	tallies = test_alloc_shared(STORM_WORKERS * sizeof(*tallies));
	EXPECT_STREQ(storm_run(&(struct workload){ .round = value_round, .sweep = sweep }), "");
	for (int i = 0; i < STORM_WORKERS; i++)
		commits += tallies[i].acknowledged;
	EXPECT_GT(commits, 0);
	test_log("%ld commits", commits);
}
