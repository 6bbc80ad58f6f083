// SPDX-License-Identifier: MIT
/* Warnings, while the daemon is stopped in the middle of calling their hand-off off. */
/* Passes: plain */
#include "selftests/lib/seat.h"
#include "selftests/survival/stepper.h"

static bool armed(struct hlock *h)
{
	return state_phase(load_acquire(&slot_at(h->file, h->file->asking)->state)) == PHASE_ARMED;
}

/* The sleeper's slot is out of ARMED, and the giver's warning is not revoked yet. */
TEST(a_sleeper_that_withdraws_after_the_call_off_is_no_party)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct hlock *sleeper = test_open("sleeper"), *giver = test_open("giver");
	struct hlock *other = test_open("other"), *late = test_open("late");
	struct test_call *first, *second, *closer, *behind;

	ASSERT_OK(sleeper, hlock_acquire(sleeper, "x", HLOCK_X, HLOCK_NOWAIT));
	ASSERT_OK(giver, hlock_acquire(giver, "y", HLOCK_X, HLOCK_NOWAIT));
	ASSERT_OK(other, hlock_acquire(other, "z", HLOCK_X, HLOCK_NOWAIT));
	first = test_acquire_queued(sleeper, "y", HLOCK_X);
	ASSERT_TRUE(armed(sleeper));
	stepper_attach(daemon->pid);
	behind = test_acquire_start(late, "y", HLOCK_X, HLOCK_FOREVER);
	while (armed(sleeper))
		stepper_step(daemon->pid);

	interrupt(first);
	second = test_acquire_start(sleeper, "z", HLOCK_X, HLOCK_FOREVER);
	WAIT_UNTIL(asleep(sleeper));
	closer = test_acquire_start(giver, "x", HLOCK_X, HLOCK_FOREVER);
	WAIT_UNTIL(closer->done || asleep(giver));
	ASSERT_FALSE(closer->done, "%d: %s", closer->result, hlock_last_error(giver));

	stepper_detach(daemon->pid);
	ASSERT_OK(other, hlock_release(other, "z"));
	ASSERT_OK(sleeper, test_call_finish(second));
	ASSERT_OK(sleeper, hlock_release(sleeper, "x"));
	ASSERT_OK(giver, test_call_finish(closer));
	ASSERT_OK(giver, hlock_release(giver, "y"));
	ASSERT_OK(late, test_call_finish(behind));
	EXPECT_EQ(test_counter(other, "deadlocks"), 0);
}

static void hold_x_and_ask_for_y(void *result)
{
	struct hlock *h = test_open("accused");

	TAKE(h, "x", X);
	*(atomic_int *)result = hlock_acquire(h, "y", HLOCK_S, HLOCK_FOREVER);
}

static const struct slot *armed_slot(const struct spy *spy)
{
	for (size_t i = 0; i < spy->count; i++) {
		struct slot_file *file = (struct slot_file *)spy->files[i].base;

		if (!spy->files[i].is_table && file->magic == SLOT_FILE_MAGIC &&
		    state_phase(slot_at(file, file->asking)->state) == PHASE_ARMED)
			return slot_at(file, file->asking);
	}
	FAIL("no slot is armed");
}

/* A sleeper comes to its accusation as the daemon ends the hand-off, or as it dates the grant. */
static void expect_told_if_reported(bool late, int expected)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	atomic_int *result = test_alloc_shared(sizeof(*result));
	struct hlock *giver = test_open("giver");
	struct seat *seat = &giver->table->seats[giver->seat + 1];
	const struct slot *slot;
	struct spy spy;
	pid_t sleeper;
	s64 since;

	*result = -EINPROGRESS;
	TAKE(giver, "y", X);
	sleeper = test_spawn(hold_x_and_ask_for_y, result);
	test_wait_pid_queued(sleeper);
	ASSERT_EQ(seat->pid, sleeper);
	spy_open(&spy, daemon);
	slot = armed_slot(&spy);
	since = slot->since;
	test_freeze(sleeper);
	stepper_attach(daemon->pid);
	ASSERT_RESULT(giver, hlock_acquire(giver, "x", HLOCK_X, 1), -EHOSTDOWN);
	ASSERT_OK(giver, hlock_downgrade(giver, "y", HLOCK_S));
	while (late ? read_once(&slot->since) == since : read_once(&seat->quiet) != 0)
		stepper_step(daemon->pid);

	test_thaw(sleeper);
	WAIT_UNTIL(*result != -EINPROGRESS || seat_asleep(seat));
	stepper_detach(daemon->pid);
	ASSERT_EQ(test_wait(sleeper), 0);
	spy_close(&spy);
	EXPECT_EQ(*result, expected);
	EXPECT_EQ(test_counter(giver, "deadlocks"), expected == -EDEADLK);
}

TEST(a_sleeper_that_leaves_as_its_handoff_ends_is_reported)
{
	expect_told_if_reported(false, -EDEADLK);
}

TEST(a_sleeper_that_is_being_granted_is_no_victim)
{
	expect_told_if_reported(true, 0);
}
