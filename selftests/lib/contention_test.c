// SPDX-License-Identifier: MIT
/* Real processes and threads, on data that only the locks guard. */
#include <sched.h>

#include "selftests/lib/support.h"

#define WORKERS	 5
#define ACCOUNTS 4

static const char *const names[ACCOUNTS] = { "bank/0", "bank/1", "bank/x/2", "bank/x/3" };

struct books {
	volatile long balance[ACCOUNTS];
	atomic_long expected[ACCOUNTS];
	atomic_long retries;
	atomic_int arrived;
	int rounds;
};

struct teller {
	struct books *books;
	struct prng prng;
	int from, to, style, tries;
};

/* One worker in each crowd is of the other kind. */
static struct hlock *arrive(struct books *books, int number)
{
	struct hlock *h = !number == test_guest_pass() ? test_open_member("worker") :
							 test_open_guest("worker");

	books->arrived++;
	WAIT_UNTIL(books->arrived == WORKERS);
	return h;
}

/* Giving up the processor in the middle lets in whoever the lock fails to keep out. */
static void dawdle(struct prng *prng)
{
	if (prng_chance(prng, 2))
		sched_yield();
}

static void add(struct teller *teller, int account, long amount)
{
	long before = teller->books->balance[account];

	dawdle(&teller->prng);
	teller->books->balance[account] = before + amount;
}

static void check_books(const struct books *books)
{
	for (int i = 0; i < ACCOUNTS; i++)
		EXPECT_EQ(books->balance[i], books->expected[i], "account %d", i);
	WAIT_UNTIL(test_counter(NULL, "clients") == 0);
	EXPECT_EQ(test_counter(NULL, "adopted_locks"), 0);
}

static void count_once(struct hlock *h, struct teller *teller)
{
	static const enum hlock_mode first_modes[] = { HLOCK_X, HLOCK_X, HLOCK_U, HLOCK_S,
						       HLOCK_S };
	int account = (int)prng_below(&teller->prng, ACCOUNTS), ret;
	int style = (int)prng_below(&teller->prng, ARRAY_SIZE(first_modes));
	const char *name = prng_chance(&teller->prng, 5) ? "bank" : names[account];
	long seen;

	ASSERT_OK(h, hlock_acquire(h, name, first_modes[style], PATIENT));
	seen = teller->books->balance[account];
	dawdle(&teller->prng);
	ret = style == 4 ? -EDEADLK : hlock_acquire(h, name, HLOCK_X, PATIENT);
	ASSERT_EQ(teller->books->balance[account], seen);
	if (ret != -EDEADLK) {
		ASSERT_OK(h, ret);
		add(teller, account, 1);
		teller->books->expected[account]++;
	}
	if (!style) {
		ASSERT_OK(h, hlock_downgrade(h, name, HLOCK_S));
		dawdle(&teller->prng);
		ASSERT_EQ(teller->books->balance[account], seen + 1);
	}
	DROP(h, name);
}

static void count(int number, void *arg)
{
	struct teller teller = { .books = arg, .prng = { test_seed() * WORKERS + number } };
	struct hlock *h = arrive(teller.books, number);

	for (int round = 0; round < teller.books->rounds; round++)
		count_once(h, &teller);
	test_close(h);
}

FIXTURE(counter)
{
	struct books *books;
};

FIXTURE_VARIANT(counter)
{
	const char *settings;
};

FIXTURE_VARIANT_ADD(counter, defaults){ "" };
FIXTURE_VARIANT_ADD(counter, one_word){ "words = 1" };
FIXTURE_VARIANT_ADD(counter, four_words){ "words = 4" };
FIXTURE_VARIANT_ADD(counter, no_patience){ "patience = 0" };

FIXTURE_SETUP(counter)
{
	start_space(variant->settings);
	self->books = test_alloc_shared(sizeof(*self->books));
	self->books->rounds = 600;
}

TEST_F(counter, processes)
{
	run_workers(WORKERS, count, self->books);
	check_books(self->books);
}

static int count_in_thread(struct hlock *unused, void *arg)
{
	static atomic_int numbers;

	count(numbers++, arg);
	return 0;
}

TEST_F(counter, threads)
{
	struct test_call *calls[WORKERS];

	self->books->rounds /= 2;
	for (int i = 0; i < WORKERS; i++)
		calls[i] = test_call_start(NULL, count_in_thread, self->books);
	for (int i = 0; i < WORKERS; i++)
		EXPECT_EQ(pthread_join(calls[i]->thread, NULL), 0);
	check_books(self->books);
}

static int audit(struct hlock *h, const struct books *books)
{
	int ret = hlock_acquire(h, "bank", HLOCK_S, PATIENT);
	long total = 0;

	for (int i = 0; !ret && i < ACCOUNTS; i++)
		total += books->balance[i];
	ASSERT_EQ(total, 0);
	return ret;
}

/* It writes between its two locks and undoes that: a victim must still hold the first. */
static int transfer(struct hlock *h, void *data)
{
	struct teller *teller = data;
	int ret = 0;

	teller->tries++;
	if (!teller->style)
		return audit(h, teller->books);
	if (teller->style & 1)
		ret = hlock_acquire(h, names[teller->from], HLOCK_S, PATIENT);
	if (!ret)
		ret = hlock_acquire(h, names[teller->from], HLOCK_X, PATIENT);
	if (ret)
		return ret;
	add(teller, teller->from, -1);
	ASSERT_OK(h, hlock_ping(h)); /* sleeps, so that the others run into this lock */
	ret = hlock_acquire(h, names[teller->to], HLOCK_X, PATIENT);
	add(teller, ret ? teller->from : teller->to, 1);
	return ret;
}

static void run_teller(int number, void *arg)
{
	struct teller teller = { .books = arg, .prng = { test_seed() * WORKERS + number } };
	struct hlock *h = arrive(teller.books, number);

	for (int round = 0; round < teller.books->rounds; round++) {
		teller.from = (int)prng_below(&teller.prng, ACCOUNTS);
		teller.to = (int)(teller.from + 1 + prng_below(&teller.prng, 3)) % ACCOUNTS;
		teller.style = (int)prng_below(&teller.prng, 10);
		teller.tries = 0;
		ASSERT_OK(h, hlock_transact(h, NULL, transfer, &teller));
		teller.books->retries += teller.tries - 1;
		teller.books->expected[teller.from] -= teller.style != 0;
		teller.books->expected[teller.to] += teller.style != 0;
	}
	test_close(h);
}

FIXTURE(bank)
{
	struct books *books;
};

FIXTURE_VARIANT(bank)
{
	const char *settings;
	const char *verdicts; /* the counter that must rise */
};

FIXTURE_VARIANT_ADD(bank, detect){ "", "deadlocks" };
FIXTURE_VARIANT_ADD(bank, detect_oldest){ "victim = oldest\nwords = 2", "deadlocks" };
FIXTURE_VARIANT_ADD(bank, wait_die){ "deadlock = wait-die", "dies" };
FIXTURE_VARIANT_ADD(bank, wound_wait){ "deadlock = wound-wait", "wounds" };
FIXTURE_VARIANT_ADD(bank, no_wait){ "deadlock = no-wait", "dies" };
FIXTURE_VARIANT_ADD(bank, timeout){ "deadlock = timeout\ntimeout = 2ms", "deadlocks" };

TEST_F(bank, every_transfer_happens_once)
{
	start_space(variant->settings);
	self->books = test_alloc_shared(sizeof(*self->books));
	self->books->rounds = 100;
	run_workers(WORKERS, run_teller, self->books);
	check_books(self->books);
	EXPECT_EQ(test_counter(NULL, "commits"), WORKERS * self->books->rounds);
	EXPECT_GT(self->books->retries, 0);
	EXPECT_GT(test_counter(NULL, variant->verdicts), 0);
	if (strcmp(variant->verdicts, "deadlocks") != 0)
		EXPECT_EQ(test_counter(NULL, "deadlocks"), 0);
}

static void take_sets(int number, void *arg)
{
	struct teller teller = { .books = arg, .prng = { test_seed() * WORKERS + number } };
	struct hlock *h = arrive(teller.books, number);

	for (int round = 0; round < teller.books->rounds; round++) {
		int account = (int)prng_below(&teller.prng, ACCOUNTS);
		const char *other =
			round % 7 ? names[prng_below(&teller.prng, ACCOUNTS)] : "bank/x";

		BEGIN(h, .protocol = HLOCK_2PL_CONSERVATIVE);
		ASSERT_OK(h, hlock_acquire_all(
				     h, REQUESTS({ other, HLOCK_S }, { names[account], HLOCK_X }),
				     PATIENT));
		add(&teller, account, 1);
		teller.books->expected[account]++;
		COMMIT(h);
	}
	test_close(h);
}

TEST_F(counter, sets_never_deadlock)
{
	self->books->rounds /= 3;
	run_workers(WORKERS, take_sets, self->books);
	check_books(self->books);
	EXPECT_EQ(test_counter(NULL, "deadlocks"), 0);
}
