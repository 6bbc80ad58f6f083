// SPDX-License-Identifier: MIT
/* The storm on hierarchical locks and transactions, and on workers that break the rules. */
#include <errno.h>
#include <unistd.h>

#include "selftests/storm/claims.h"

static unsigned int any_name(struct worker *worker)
{
	return prng_chance(&worker->prng, 75) ? 3 + prng_below(&worker->prng, 4) :
						prng_below(&worker->prng, 3);
}

static enum hlock_mode any_mode(struct worker *worker)
{
	return prng_chance(&worker->prng, 40) ? HLOCK_X : 1 + prng_below(&worker->prng, HLOCK_X);
}

/* Mostly for ever, so that no timeout frees a waiter that is stuck. */
static s64 any_timeout(struct worker *worker)
{
	if (prng_chance(&worker->prng, 80))
		return HLOCK_FOREVER;
	return (s64)prng_below(&worker->prng, 3) * NSEC_PER_MSEC;
}

static bool granted(struct worker *worker, int ret, s64 timeout)
{
	bool gave_up = ret == -EHOSTDOWN || ret == (timeout ? -ETIMEDOUT : -EAGAIN);

	if (ret < 0 && ret != -EDEADLK && (timeout == HLOCK_FOREVER || !gave_up))
		storm_fault("acquire gave %d: %s", ret, hlock_last_error(worker->h));
	return ret >= 0;
}

static void must(struct worker *worker, int ret)
{
	if (ret)
		storm_fault("a call gave %d: %s", ret, hlock_last_error(worker->h));
}

static bool take(struct worker *worker, unsigned int name, enum hlock_mode mode)
{
	s64 timeout = any_timeout(worker);
	int ret = hlock_acquire(worker->h, claim_names[name], mode, timeout);

	if (!granted(worker, ret, timeout))
		return false;
	claim(worker, name, mode, ret);
	if (prng_chance(&worker->prng, 20))
		usleep(prng_below(&worker->prng, 100));
	return true;
}

static void use_one_name(struct worker *worker)
{
	unsigned int name = any_name(worker);

	if (!take(worker, name, any_mode(worker)))
		return;
	if (prng_chance(&worker->prng, 30) && take(worker, name, HLOCK_X) &&
	    prng_chance(&worker->prng, 50)) {
		unclaim(worker, name, HLOCK_S);
		must(worker, hlock_downgrade(worker->h, claim_names[name], HLOCK_S));
	}
	unclaim(worker, name, 0);
	must(worker, hlock_release(worker->h, claim_names[name]));
}

static bool take_two_at_once(struct worker *worker)
{
	unsigned int names[] = { any_name(worker), any_name(worker) };
	struct hlock_request requests[] = {
		{ claim_names[names[0]], any_mode(worker) },
		{ claim_names[names[1]], any_mode(worker) },
	};
	s64 timeout = any_timeout(worker);
	int ret = hlock_acquire_all(worker->h, requests, ARRAY_SIZE(requests), timeout);

	if (!granted(worker, ret, timeout))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(requests); i++)
		claim(worker, names[i], requests[i].mode, ret);
	return true;
}

static void transact(struct worker *worker)
{
	bool going;
	int ret;

	must(worker, hlock_begin(worker->h, NULL));
	going = prng_chance(&worker->prng, 70) || take_two_at_once(worker);
	for (u64 left = 1 + prng_below(&worker->prng, 3); going && left; left--)
		going = take(worker, any_name(worker), any_mode(worker));
	unclaim_all(worker);
	ret = going ? hlock_commit(worker->h) : -EDEADLK;
	must(worker, ret == -EDEADLK ? hlock_abort(worker->h) : ret);
}

static void lock_round(struct worker *worker)
{
	if (prng_chance(&worker->prng, 50))
		transact(worker);
	else
		use_one_name(worker);
}

static void sweep(struct hlock *h, unsigned int space)
{
	for (unsigned int name = 0; name < CLAIM_NAMES; name++) {
		ASSERT_GE(hlock_acquire(h, claim_names[name], HLOCK_X, HLOCK_NOWAIT), 0);
		ASSERT_OK(h, hlock_release(h, claim_names[name]));
	}
}

static const char *run(void (*round)(struct worker *worker), int stuck_seconds)
{
	claims_init();
	return storm_run(&(struct workload){ round, sweep, stuck_seconds });
}

TEST_TIMEOUT(locks_and_transactions, STORM_SECONDS)
{
	EXPECT_STREQ(run(lock_round, 0), "");
}

/* Each leaf is locked alone, as by a lock manager that forgot the intention locks. */
static void skip_the_hierarchy(struct worker *worker)
{
	unsigned int name = prng_chance(&worker->prng, 50) ? 0 : 3;
	const char *flat = name ? "leaf" : "root";
	int ret = hlock_acquire(worker->h, flat, HLOCK_X, HLOCK_FOREVER);

	if (ret < 0)
		return;
	claim(worker, name, name ? HLOCK_IX : HLOCK_S, ret);
	usleep(100);
	unclaim(worker, name, 0);
	hlock_release(worker->h, flat);
}

TEST(a_double_grant_is_found)
{
	EXPECT_CONTAINS(run(skip_the_hierarchy, 0), "double grant");
}

static void ignore_deaths(struct worker *worker)
{
	if (hlock_acquire(worker->h, "db", HLOCK_X, HLOCK_FOREVER) < 0)
		return;
	claim(worker, 0, HLOCK_X, 0);
	usleep(1000);
	unclaim(worker, 0, 0);
	hlock_release(worker->h, "db");
}

TEST(an_untold_death_is_found)
{
	EXPECT_CONTAINS(run(ignore_deaths, 0), "died untold");
}

static void keep_a_lock(struct worker *worker)
{
	hlock_acquire(worker->h, "db", HLOCK_S, HLOCK_FOREVER);
	usleep(1000);
}

TEST(a_leaked_lock_is_found)
{
	EXPECT_CONTAINS(run(keep_a_lock, 0), "has leaked");
}

static void wait_for_itself(struct worker *worker)
{
	struct hlock *other;

	if (hlock_open(&other, &(struct hlock_open_opts){ .space = hlock_space(worker->h) }))
		return;
	hlock_acquire(other, "db", HLOCK_X, HLOCK_FOREVER);
	hlock_acquire(worker->h, "db", HLOCK_X, HLOCK_FOREVER);
}

TEST(a_stuck_waiter_is_found)
{
	EXPECT_CONTAINS(run(wait_for_itself, 1), "stuck");
}
