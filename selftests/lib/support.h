/* SPDX-License-Identifier: MIT */
/* Short words for the steps of a schedule, and the cast that most schedules need. */
#ifndef HLOCK_SELFTESTS_LIB_SUPPORT_H
#define HLOCK_SELFTESTS_LIB_SUPPORT_H

#include "selftests/harness/client.h"
#include "selftests/harness/process.h"

/* A timeout that only a hang reaches. */
#define PATIENT (TEST_WAIT_SECONDS * NSEC_PER_SEC)

#define TRY(h, name, mode)     hlock_acquire(h, name, HLOCK_##mode, HLOCK_NOWAIT)
#define TAKE(h, name, mode)    ASSERT_OK(h, TRY(h, name, mode))
#define REFUSED(h, name, mode) ASSERT_RESULT(h, TRY(h, name, mode), -EAGAIN)
#define QUEUE(h, name, mode)   test_acquire_queued(h, name, HLOCK_##mode)
#define ASK(h, name, mode)     test_acquire_start(h, name, HLOCK_##mode, HLOCK_FOREVER)
#define GRANTED(call)	       ENDS(call, 0, "")
#define DROP(h, name)	       ASSERT_OK(h, hlock_release(h, name))
#define HOLDS(h, locks)	       ASSERT_STREQ(test_locks_of(h), locks)
#define COMMIT(h)	       ASSERT_OK(h, hlock_commit(h))
#define ABORT(h)	       ASSERT_OK(h, hlock_abort(h))

#define ENDS(call, result, text)                                                 \
	do {                                                                     \
		struct test_call *ending = (call);                               \
		ASSERT_ERROR(ending->h, test_call_finish(ending), result, text); \
	} while (0)

#define TXN(...)      (&(struct hlock_txn_opts){ .sz = sizeof(struct hlock_txn_opts), __VA_ARGS__ })
#define BEGIN(h, ...) ASSERT_OK(h, hlock_begin(h, TXN(__VA_ARGS__)))

/* Two arguments: an array of requests and its length. */
#define REQUESTS(...)                            \
	(struct hlock_request[]){ __VA_ARGS__ }, \
		sizeof((struct hlock_request[]){ __VA_ARGS__ }) / sizeof(struct hlock_request)

/* Four clients, labelled with their names; a is the oldest. */
extern struct hlock *a, *b, *c, *d;

/* Starts a daemon whose default space has @settings, a line each; the second opens the four too. */
struct test_daemon *start_space(const char *settings);
struct test_daemon *start_cast(const char *settings);

/* Runs @function in @count children at once, and expects each to succeed. */
void run_workers(int count, void (*function)(int number, void *arg), void *arg);

#endif
