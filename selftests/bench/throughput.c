// SPDX-License-Identifier: MIT
/* Rows that count operations. Where workers share names, each checks exclusion as it goes. */
#include <math.h>
#include <stdlib.h>

#include "selftests/bench/crew.h"

#define NAMES	   1024
#define BATCH	   32 /* operations between two looks at the phase; one of them is timed */
#define TXN_NAMES  100000
#define TXN_LOCKS  10
#define TXN_SCRIPT 16384
#define ZIPF_SKEW  0.9

/* Who is writing under each name. Only the locks guard it. */
struct guard {
	_Alignas(64) volatile int writer;
};

static void enter(struct guard *guard, const struct worker *worker, bool exclusive)
{
	if (guard->writer)
		die("exclusion is broken: a lock was granted while another held it in X");
	if (exclusive)
		guard->writer = worker->number + 1;
}

static void leave(struct guard *guard, const struct worker *worker, bool exclusive)
{
	if (guard->writer != (exclusive ? worker->number + 1 : 0))
		die("exclusion is broken: another got X while a lock was held");
	if (exclusive)
		guard->writer = 0;
}

static struct outcome run_guarded(const struct contender *contender, struct names names,
				  void (*work)(struct worker *worker))
{
	size_t size = names.count * sizeof(struct guard);
	struct guard *guards = shared_memory(size);
	struct outcome outcome = run_crew(contender, names, work, guards);

	shared_free(guards, size);
	return outcome;
}

static struct guard *guard_of(const struct worker *worker, u32 index)
{
	return (struct guard *)worker->crew->data + index;
}

/* Each worker goes round NAMES names of its own. */
static void work_pairs(struct worker *worker)
{
	const struct name *names = worker->crew->names.names + worker->number * NAMES;
	const struct peer peer = *worker->crew->peer;
	void *client = worker->client;

	for (u32 at = 0; working(worker); count_done(worker, BATCH)) {
		for (int i = 0; i < BATCH; i++, at++) {
			peer.lock(client, &names[at % NAMES], true);
			peer.unlock(client, &names[at % NAMES]);
		}
	}
}

struct sample measure_flat_pair(const struct contender *contender)
{
	struct names names = flat_names(NAMES * max(contender->size, 1L));

	return (struct sample){ { 1e9 / run_crew(contender, names, work_pairs, NULL).rate } };
}

static struct sample measure_remote_pair(const struct contender *contender)
{
	return (struct sample){ { measure_flat_pair(contender).figure[0] / NSEC_PER_USEC } };
}

static struct sample measure_tree_pair(const struct contender *contender)
{
	return (struct sample){ { 1e9 /
				  run_crew(contender, tree_names(NAMES), work_pairs, NULL).rate } };
}

static struct sample measure_tree_rate(const struct contender *contender)
{
	struct names names = tree_names(NAMES * contender->size);

	return (struct sample){ { run_crew(contender, names, work_pairs, NULL).rate / 1e6 } };
}

static void work_mixed(struct worker *worker)
{
	const struct name *names = worker->crew->names.names;
	const struct peer peer = *worker->crew->peer;

	for (; working(worker); count_done(worker, BATCH)) {
		for (int i = 0; i < BATCH; i++) {
			u64 chance = prng_next(&worker->prng);
			bool exclusive = (u32)chance < UINT32_MAX / 10;
			u32 index = (chance >> 32) % NAMES;
			s64 start = i ? 0 : clock_now();

			peer.lock(worker->client, &names[index], exclusive);
			if (!i)
				note_time(worker, clock_now() - start);
			enter(guard_of(worker, index), worker, exclusive);
			leave(guard_of(worker, index), worker, exclusive);
			peer.unlock(worker->client, &names[index]);
		}
	}
}

static struct sample measure_mixed(const struct contender *contender)
{
	struct outcome outcome = run_guarded(contender, flat_names(NAMES), work_mixed);

	return (struct sample){ { outcome.rate / 1e6, outcome.p99 } };
}

static s64 busy_until(s64 end)
{
	s64 now;

	while ((now = clock_now()) < end)
		;
	return now;
}

static void work_hot(struct worker *worker)
{
	const struct name *name = worker->crew->names.names;
	const struct peer peer = *worker->crew->peer;

	for (s64 start = clock_now(), granted; working(worker); count_done(worker, 1)) {
		peer.lock(worker->client, name, true);
		granted = clock_now();
		enter(guard_of(worker, 0), worker, true);
		busy_until(granted + NSEC_PER_USEC);
		leave(guard_of(worker, 0), worker, true);
		peer.unlock(worker->client, name);
		note_time(worker, granted - start);
		start = busy_until(clock_now() + NSEC_PER_USEC);
	}
}

static struct sample measure_hot(const struct contender *contender)
{
	struct outcome outcome = run_guarded(contender, flat_names(1), work_hot);

	return (struct sample){ { outcome.rate / 1e3, outcome.p99, outcome.fairness } };
}

struct txn {
	u32 names[TXN_LOCKS];
	bool exclusive[TXN_LOCKS];
};

static double zipf_sums[TXN_NAMES];

static u32 draw_zipf(struct prng *prng)
{
	double point = (double)(prng_next(prng) >> 11) / (1ULL << 53) * zipf_sums[TXN_NAMES - 1];
	u32 low = 0, high = TXN_NAMES - 1;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (zipf_sums[middle] < point)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Ten different names, in the order in which they were drawn. */
static void draw_txn(struct txn *txn, struct prng *prng)
{
	for (int i = 0; i < TXN_LOCKS;) {
		int same = 0;

		txn->names[i] = draw_zipf(prng);
		txn->exclusive[i] = prng_chance(prng, 50);
		while (txn->names[same] != txn->names[i])
			same++;
		i += same == i;
	}
}

/* Drawn once, so that every contender runs the same transactions and none pays for the drawing. */
static const struct txn *txn_script(int worker)
{
	static struct txn scripts[WORKERS_MAX / 2][TXN_SCRIPT];
	struct prng prng = { 1 };

	if (zipf_sums[0])
		return scripts[worker];
	for (u32 i = 0; i < TXN_NAMES; i++)
		zipf_sums[i] = (i ? zipf_sums[i - 1] : 0) + pow(i + 1, -ZIPF_SKEW);
	for (size_t i = 0; i < ARRAY_SIZE(scripts); i++)
		for (size_t j = 0; j < TXN_SCRIPT; j++)
			draw_txn(&scripts[i][j], &prng);
	return scripts[worker];
}

struct attempt {
	struct worker *worker;
	const struct txn *txn;
};

static int attempt_txn(void *context)
{
	const struct attempt *attempt = context;
	struct worker *worker = attempt->worker;
	const struct crew *crew = worker->crew;
	const struct txn *txn = attempt->txn;
	int held, ret = 0;

	for (held = 0; held < TXN_LOCKS; held++) {
		ret = crew->peer->lock(worker->client, &crew->names.names[txn->names[held]],
				       txn->exclusive[held]);
		if (ret)
			break;
		enter(guard_of(worker, txn->names[held]), worker, txn->exclusive[held]);
	}
	while (held--)
		leave(guard_of(worker, txn->names[held]), worker, txn->exclusive[held]);
	return ret;
}

static void work_txns(struct worker *worker)
{
	const struct txn *script = txn_script(worker->number);

	for (u32 at = 0; working(worker); count_done(worker, 1), at++) {
		s64 start = at % 8 ? 0 : clock_now();

		worker->crew->peer->transact(worker->client, attempt_txn,
					     &(struct attempt){ worker, &script[at % TXN_SCRIPT] });
		if (start)
			note_time(worker, clock_now() - start);
	}
}

static struct sample measure_txns(const struct contender *contender)
{
	struct outcome outcome;

	txn_script(0);
	outcome = run_guarded(contender, flat_names(TXN_NAMES), work_txns);
	return (struct sample){ { outcome.rate / 1e3, outcome.p99 } };
}

/* clang-format off */
const struct row throughput_rows[] = {
	{
		"pair", "X pair on one of 1,024 names", { "ns" },
		{ { "hlock", measure_flat_pair, &hlock_peer },
		  { "Berkeley DB", measure_flat_pair, &bdb_peer },
		  { "flock(2)", measure_flat_pair, &flock_peer },
		  { "robust mutex", measure_flat_pair, &mutex_peer } },
		{ { "speed against Berkeley DB", 1, 0, AT_LEAST, 5 },
		  { "speed against flock(2)", 2, 0, AT_LEAST, 25 },
		  { "time against a robust mutex", 0, 3, JUST_REPORT } },
		.charted = true,
	}, {
		"tree", "X pair on db/tN/rM", { "ns" },
		{ { "hlock", measure_tree_pair, &hlock_peer },
		  { "Berkeley DB", measure_tree_pair, &bdb_peer },
		  { "flock(2)", measure_tree_pair, &flock_peer } },
		{ { "speed against Berkeley DB", 1, 0, AT_LEAST, 8 } },
		.charted = true,
	}, {
		"scale", "2 processes under one root", { "million pairs/s" },
		{ { "hlock", measure_tree_rate, &hlock_peer, 2 },
		  { "hlock, 1 process", measure_tree_rate, &hlock_peer, 1 },
		  { "Berkeley DB", measure_tree_rate, &bdb_peer, 2 },
		  { "flock(2)", measure_tree_rate, &flock_peer, 2 } },
		{ { "speed against Berkeley DB", 0, 2, AT_LEAST, 15 },
		  { "speed against 1 process", 0, 1, AT_LEAST, 1.7 } },
		.charted = true,
	}, {
		"mixed", "90% S, 10% X, 4 processes", { "million pairs/s", "p99 acquire, us" },
		{ { "hlock", measure_mixed, &hlock_peer, 4 },
		  { "Berkeley DB", measure_mixed, &bdb_peer, 4 },
		  { "flock(2)", measure_mixed, &flock_peer, 4 } },
		{ { "speed against Berkeley DB", 0, 1, AT_LEAST, 4 } },
		.charted = true,
	}, {
		"hot", "8 processes on one name",
		{ "thousand pairs/s", "p99 acquire, us", "slowest/fastest" },
		{ { "hlock", measure_hot, &hlock_peer, 8 },
		  { "hlock, patience 0", measure_hot, &hlock_peer, 8, "impatient" },
		  { "Berkeley DB", measure_hot, &bdb_peer, 8 },
		  { "flock(2)", measure_hot, &flock_peer, 8 } },
		{ { "speed against flock(2)", 0, 3, AT_LEAST, 1.5 },
		  { "speed against Berkeley DB", 0, 2, AT_LEAST, 10 },
		  { "slowest's share of the fastest's", 0, ALONE, AT_LEAST, 0.5, 2 } },
		.charted = true,
	}, {
		"txn", "Transactions of 10 locks, Zipf 0.9, 4 processes",
		{ "thousand commits/s", "p99 transaction, us" },
		{ { "hlock, detect", measure_txns, &hlock_peer, 4 },
		  { "hlock, wait-die", measure_txns, &hlock_peer, 4, "wait-die" },
		  { "hlock, wound-wait", measure_txns, &hlock_peer, 4, "wound-wait" },
		  { "hlock, no-wait", measure_txns, &hlock_peer, 4, "no-wait" },
		  { "hlock, timeout of 2 ms", measure_txns, &hlock_peer, 4, "timeout" },
		  { "Berkeley DB", measure_txns, &bdb_peer, 4 } },
		{ { "speed against Berkeley DB", 0, 5, AT_LEAST, 3 } },
		.charted = true,
	}, {
		"guest", "A guest's pair", { "us" },
		{ { "hlock", measure_remote_pair, &hlock_guest_peer, 1, "io_uring" },
		  { "hlock on epoll", measure_remote_pair, &hlock_guest_peer, 1, "epoll" },
		  { "Redis", measure_remote_pair, &redis_peer },
		  { "PostgreSQL", measure_remote_pair, &postgres_peer } },
		{ { "speed against Redis", 2, 0, AT_LEAST, 1 },
		  { "speed against PostgreSQL", 3, 0, JUST_REPORT },
		  { "speed of io_uring against epoll", 1, 0, JUST_REPORT } },
		.charted = true,
	}, {
		"guests", "Pairs of 8 guests at once", { "us a pair" },
		{ { "hlock", measure_remote_pair, &hlock_guest_peer, 8, "io_uring" },
		  { "hlock on epoll", measure_remote_pair, &hlock_guest_peer, 8, "epoll" },
		  { "Redis", measure_remote_pair, &redis_peer, 8 } },
		{ { "speed against Redis", 2, 0, JUST_REPORT },
		  { "speed of io_uring against epoll", 1, 0, JUST_REPORT } },
	},
	{}
};
/* clang-format on */
