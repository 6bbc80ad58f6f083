// SPDX-License-Identifier: MIT
/* A handler without SA_RESTART ends a wait, and one with it does not. */
#include <signal.h>
#include <sys/syscall.h>

#include "selftests/lib/support.h"

#define INTERRUPTING SIGUSR1
#define RESTARTING   SIGUSR2

static atomic_int handled;

static void count_signal(int number)
{
	handled++;
}

static void install(int number)
{
	struct sigaction action = { .sa_handler = count_signal,
				    .sa_flags = number == RESTARTING ? SA_RESTART : 0 };

	ASSERT_SYS(sigaction(number, &action, NULL));
}

static void deliver(struct test_call *call, int number)
{
	int before = handled;

	WAIT_UNTIL(call->done || test_asleep(call->tid));
	ASSERT_FALSE(call->done, "%d: %s", call->result, hlock_last_error(call->h));
	ASSERT_EQ(pthread_kill(call->thread, number), 0);
	WAIT_UNTIL(handled > before || call->done);
}

FIXTURE(wait)
{
	struct test_call *call;
};

FIXTURE_VARIANT(wait)
{
	s64 timeout;
	bool both_kinds;
	bool old_kernel;
};

FIXTURE_VARIANT_ADD(wait, untimed){ HLOCK_FOREVER, false, false };
FIXTURE_VARIANT_ADD(wait, timed){ PATIENT, false, false };
FIXTURE_VARIANT_ADD(wait, untimed_both_kinds){ HLOCK_FOREVER, true, false };
FIXTURE_VARIANT_ADD(wait, timed_both_kinds){ PATIENT, true, false };
FIXTURE_VARIANT_ADD(wait, untimed_without_waitv){ HLOCK_FOREVER, false, true };
FIXTURE_VARIANT_ADD(wait, timed_without_waitv){ PATIENT, false, true };
FIXTURE_VARIANT_ADD(wait, both_kinds_without_waitv){ PATIENT, true, true };

FIXTURE_SETUP(wait)
{
	start_cast("");
	if (variant->both_kinds) {
		install(INTERRUPTING);
		install(RESTARTING);
	}
	if (variant->old_kernel)
		test_refuse_system_call(SYS_futex_waitv, ENOSYS);
	TAKE(a, "p/n", S);
}

static struct test_call *start_waiting(s64 timeout)
{
	return test_call_queued(test_acquire_start(b, "p/n", HLOCK_X, timeout));
}

/* As with any system call, a signal that comes just before the sleep does not end it. */
static bool interrupt(struct test_call *call)
{
	pthread_kill(call->thread, INTERRUPTING);
	return call->done;
}

TEST_F(wait, is_interrupted)
{
	struct test_call *behind;

	install(INTERRUPTING);
	self->call = start_waiting(variant->timeout);
	behind = QUEUE(c, "p/n", S);
	WAIT_UNTIL(interrupt(self->call));
	ENDS(self->call, -EINTR, "interrupted by a signal");
	GRANTED(behind);
	HOLDS(b, "");
}

TEST_F(wait, restarts_in_its_place)
{
	struct test_call *behind;

	install(RESTARTING);
	self->call = start_waiting(variant->timeout);
	behind = QUEUE(c, "p/n", X);
	for (int i = 0; i < 3; i++)
		deliver(self->call, RESTARTING);
	DROP(a, "p/n");
	GRANTED(self->call);
	DROP(b, "p/n");
	GRANTED(behind);
}

static bool pester(struct test_call *call)
{
	pthread_kill(call->thread, RESTARTING);
	return call->done;
}

/* This one also catches the wait in its first moments, before it has queued. */
TEST_F(wait, times_out_through_restarts)
{
	install(RESTARTING);
	self->call = test_acquire_start(b, "p/n", HLOCK_X, 30 * NSEC_PER_MSEC);
	WAIT_UNTIL(pester(self->call));
	ENDS(self->call, -ETIMEDOUT, "gave up");
}
