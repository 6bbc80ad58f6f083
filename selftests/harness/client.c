// SPDX-License-Identifier: MIT
/* Clients for tests: opening them, checking their calls, and calls that block. */
#include <unistd.h>

#include "selftests/harness/client.h"
#include "selftests/harness/process.h"

struct opened {
	struct hlock *_Atomic h;
	struct opened *next;
};

struct acquire {
	const char *name;
	enum hlock_mode mode;
	s64 timeout_ns;
};

static struct opened *_Atomic opened_clients;

/* A failed test may have left a thread inside a call. */
static void close_unless_failed(void *arg)
{
	struct opened *entry = arg;

	if (!test_failed())
		hlock_close(atomic_exchange(&entry->h, NULL));
}

u32 test_open_flags(void)
{
	return test_guest_pass() ? HLOCK_OPEN_GUEST : 0;
}

struct hlock *test_open_opts(struct hlock_open_opts opts)
{
	struct opened *entry = test_alloc(sizeof(*entry));
	struct hlock *h;

	opts.sz = sizeof(opts);
	ASSERT_OK(NULL, hlock_open(&h, &opts));
	entry->h = h;
	entry->next = opened_clients;
	while (!atomic_compare_exchange_weak(&opened_clients, &entry->next, entry))
		;
	if (gettid() == getpid())
		test_defer(close_unless_failed, entry);
	return h;
}

struct hlock *test_open_in(const char *space, const char *label)
{
	return test_open_opts((struct hlock_open_opts){
		.space = space, .label = label, .flags = test_open_flags() });
}

struct hlock *test_open(const char *label)
{
	return test_open_in(NULL, label);
}

struct hlock *test_open_member(const char *label)
{
	return test_open_opts((struct hlock_open_opts){ .label = label });
}

struct hlock *test_open_guest(const char *label)
{
	return test_open_opts(
		(struct hlock_open_opts){ .label = label, .flags = HLOCK_OPEN_GUEST });
}

void test_close(struct hlock *h)
{
	for (struct opened *entry = opened_clients; entry; entry = entry->next) {
		if (entry->h == h) {
			hlock_close(atomic_exchange(&entry->h, NULL));
			return;
		}
	}
	FAIL("test_close() of a handle that test_open() did not give");
}

bool test_check_call(const char *file, int line, const char *source, const struct hlock *h,
		     s64 result, s64 expected, const char *text)
{
	if (result != expected) {
		test_fail_numbers(file, line,
				  test_format("%s == %lld", source, (long long)expected), result,
				  expected);
		if (result < 0)
			test_note(" %s", hlock_last_error(h));
		return false;
	}
	return !*text || test_check_text(file, line, test_format("the error of %s", source),
					 hlock_last_error(h), TEXT_CONTAINS, text);
}

static void *run_call(void *arg)
{
	struct test_call *call = arg;

	call->tid = gettid();
	call->result = call->function(call->h, call->arg);
	call->done = true;
	return NULL;
}

struct test_call *test_call_start(struct hlock *h, int (*function)(struct hlock *h, void *arg),
				  void *arg)
{
	struct test_call *call = test_alloc(sizeof(*call));

	call->h = h;
	call->function = function;
	call->arg = arg;
	ASSERT_EQ(pthread_create(&call->thread, NULL, run_call, call), 0);
	return call;
}

static int run_acquire(struct hlock *h, void *arg)
{
	const struct acquire *acquire = arg;

	return hlock_acquire(h, acquire->name, acquire->mode, acquire->timeout_ns);
}

struct test_call *test_acquire_start(struct hlock *h, const char *name, enum hlock_mode mode,
				     s64 timeout_ns)
{
	struct acquire *acquire = test_alloc(sizeof(*acquire));

	*acquire = (struct acquire){ name, mode, timeout_ns };
	return test_call_start(h, run_acquire, acquire);
}

struct test_call *test_call_queued(struct test_call *call)
{
	WAIT_UNTIL(call->done || test_is_queued(call->h));
	ASSERT_FALSE(call->done, "it gave %d instead of waiting: %s", call->result,
		     call->result < 0 ? hlock_last_error(call->h) : test_locks(call->h));
	return call;
}

struct test_call *test_acquire_queued(struct hlock *h, const char *name, enum hlock_mode mode)
{
	return test_call_queued(test_acquire_start(h, name, mode, HLOCK_FOREVER));
}

int test_call_finish(struct test_call *call)
{
	s64 start = test_now();

	while (!call->done)
		if (!test_pause(start, TEST_WAIT_SECONDS))
			FAIL("a call does not end; the locks are: %s", test_locks(call->h));
	ASSERT_EQ(pthread_join(call->thread, NULL), 0);
	return call->result;
}

struct test_holder *test_holder_start(const char *label, const char *name, enum hlock_mode mode)
{
	struct test_holder *holder = test_alloc_shared(sizeof(*holder));
	pid_t pid = test_fork();

	if (pid) {
		holder->pid = pid;
		return holder;
	}
	holder->result = hlock_acquire(test_open(label), name, mode, HLOCK_FOREVER);
	holder->done = true;
	for (;;)
		pause();
}

struct test_holder *test_holder_holding(const char *label, const char *name, enum hlock_mode mode)
{
	struct test_holder *holder = test_holder_start(label, name, mode);

	WAIT_UNTIL(holder->done);
	ASSERT_GE(holder->result, 0);
	return holder;
}

void test_holder_kill(struct test_holder *holder)
{
	test_kill(holder->pid);
}
