/* SPDX-License-Identifier: MIT */
/*
 * For tests that use the library. They read as schedules:
 *
 *	test_daemon_start(NULL);
 *	a = test_open("a");
 *	b = test_open("b");
 *	ASSERT_OK(a, hlock_acquire(a, "db/t", HLOCK_X, HLOCK_NOWAIT));
 *	ASSERT_ERROR(b, hlock_acquire(b, "db/t", HLOCK_S, HLOCK_NOWAIT), -EAGAIN, "held X by a");
 *	call = test_acquire_queued(b, "db/t", HLOCK_S);
 *	ASSERT_OK(a, hlock_release(a, "db/t"));
 *	ASSERT_OK(b, test_call_finish(call));
 *	EXPECT_STREQ(test_locks_of(b), "db:IS db/t:S");
 *
 * What looks at the daemon does so through a connection of its own, and takes from a handle only
 * its id, directory and space. So the handle may be blocked in another thread meanwhile.
 */
#ifndef HLOCK_SELFTESTS_CLIENT_H
#define HLOCK_SELFTESTS_CLIENT_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/hlock.h"
#include "selftests/harness/harness.h"

/*
 * Opens a client at $HLOCK_DIR, as a guest in the guest pass. It is closed when the test ends, or
 * by test_close(); never by hlock_close(). Children and other threads must close their own.
 */
struct hlock *test_open(const char *label);
struct hlock *test_open_in(const char *space, const char *label);
/* These are the same in every pass. test_open_opts() fills in .sz. */
struct hlock *test_open_member(const char *label);
struct hlock *test_open_guest(const char *label);
struct hlock *test_open_opts(struct hlock_open_opts opts);
void test_close(struct hlock *h);
/* HLOCK_OPEN_GUEST in the guest pass, else 0. */
u32 test_open_flags(void);

/* The result of a call on @h; a failure shows hlock_last_error(), which must contain @text. */
#define ASSERT_OK(h, call)		    ASSERT_RESULT(h, call, 0)
#define EXPECT_OK(h, call)		    EXPECT_RESULT(h, call, 0)
#define ASSERT_RESULT(h, call, result)	    ASSERT_ERROR(h, call, result, "")
#define EXPECT_RESULT(h, call, result)	    EXPECT_ERROR(h, call, result, "")
#define ASSERT_ERROR(h, call, result, text) CHECK_CALL(true, h, call, #call, result, text)
#define EXPECT_ERROR(h, call, result, text) CHECK_CALL(false, h, call, #call, result, text)

#define CHECK_CALL(fatal, h, call, source, result, text)                                          \
	do {                                                                                      \
		s64 call_result = (call);                                                         \
		if (!test_check_call(__FILE__, __LINE__, source, h, call_result, result, text) && \
		    (fatal))                                                                      \
			test_abort();                                                             \
	} while (0)

bool test_check_call(const char *file, int line, const char *source, const struct hlock *h,
		     s64 result, s64 expected, const char *text);

/* Below, @h names the daemon and the space; NULL means $HLOCK_DIR and $HLOCK_SPACE. */

/* hlock_inspect() as an observer. A negative result fails the test. */
int test_inspect(const struct hlock *h, const char *view, const char *name,
		 int (*visit)(const struct hlock_record *record, void *data), void *data);
/* A line for each record: the values of @keys, such as "name mode", with "-" for a missing one. */
char *test_view(const struct hlock *h, const char *view, const char *keys);
/* A field of the view "counters". */
s64 test_counter(const struct hlock *h, const char *key);
/*
 * The space's locks, sorted: "a=db:IX a=db/t:X b=db:IS b=db/t:>S". "S>X" is a conversion, and a
 * predicate follows its name in brackets. test_locks_of() gives one client's, without the label.
 */
char *test_locks(const struct hlock *h);
char *test_locks_of(const struct hlock *h);

/* Whether the client waits in the daemon's queue, where nobody overtakes it. */
bool test_is_queued(const struct hlock *h);
void test_wait_queued(const struct hlock *h);
/* The same for any client of a process, at $HLOCK_DIR and $HLOCK_SPACE. */
void test_wait_pid_queued(pid_t pid);

/* A call that may block, in a thread of its own. */
struct test_call {
	struct hlock *h;
	int (*function)(struct hlock *h, void *arg);
	void *arg;
	pthread_t thread;
	atomic_int tid;
	atomic_bool done;
	int result;
};

struct test_call *test_call_start(struct hlock *h, int (*function)(struct hlock *h, void *arg),
				  void *arg);
struct test_call *test_acquire_start(struct hlock *h, const char *name, enum hlock_mode mode,
				     s64 timeout_ns);
/* Returns @call once its client is queued. Fails the test if the call ends instead. */
struct test_call *test_call_queued(struct test_call *call);
/* test_acquire_start() without a timeout, and test_call_queued(). */
struct test_call *test_acquire_queued(struct hlock *h, const char *name, enum hlock_mode mode);
/* Waits for the call's end and returns its result. Every call must be finished, once. */
int test_call_finish(struct test_call *call);

/* A child with a client of its own, which takes a lock and then sleeps until it is killed. */
struct test_holder {
	pid_t pid;
	atomic_bool done;
	int result; /* of its hlock_acquire(), once done */
};

/* The first returns at once, and the second when the lock is held. */
struct test_holder *test_holder_start(const char *label, const char *name, enum hlock_mode mode);
struct test_holder *test_holder_holding(const char *label, const char *name, enum hlock_mode mode);
/* SIGKILL, and waits for its end. */
void test_holder_kill(struct test_holder *holder);

#endif
