// SPDX-License-Identifier: MIT
/* Where escalation meets the protocols: cases that random calls reach only now and then. */
#include "lib/hlock.h"
#include "selftests/harness/harness.h"

FIXTURE(escalation)
{
	struct hlock *h, *other;
};

FIXTURE_SETUP(escalation)
{
	test_daemon_start("[space default]\nescalate = 1\n");
	ASSERT_EQ(hlock_open(&self->h, NULL), 0);
	ASSERT_EQ(hlock_open(&self->other, NULL), 0);
}

FIXTURE_TEARDOWN(escalation)
{
	hlock_close(self->h);
	hlock_close(self->other);
}

static void take(struct hlock *h, const char *name, enum hlock_mode mode)
{
	ASSERT_EQ(hlock_acquire(h, name, mode, HLOCK_NOWAIT), 0, "%s", hlock_last_error(h));
}

static void begin_basic(struct hlock *h, uint32_t flags)
{
	struct hlock_txn_opts opts = { sizeof(opts), HLOCK_2PL_BASIC, .flags = flags };

	ASSERT_EQ(hlock_begin(h, &opts), 0);
}

TEST_F(escalation, a_traded_lock_still_counts_as_held_after_the_first_release)
{
	begin_basic(self->h, 0);
	take(self->h, "t/1", HLOCK_S);
	take(self->h, "t/2", HLOCK_S);
	take(self->h, "u", HLOCK_S);
	ASSERT_EQ(hlock_release(self->h, "u"), 0);
	take(self->h, "t/1", HLOCK_S);
	EXPECT_EQ(hlock_acquire(self->h, "t/1", HLOCK_X, HLOCK_NOWAIT), -EPROTO);
}

TEST_F(escalation, none_after_the_first_release)
{
	take(self->h, "t/1", HLOCK_X);
	begin_basic(self->h, 0);
	take(self->h, "t/2", HLOCK_X);
	take(self->h, "u", HLOCK_S);
	ASSERT_EQ(hlock_release(self->h, "u"), 0);
	take(self->h, "t/1", HLOCK_X);
	take(self->other, "t/3", HLOCK_X);
}

TEST_F(escalation, a_read_only_transaction_takes_no_write_lock)
{
	take(self->h, "t/1", HLOCK_X);
	begin_basic(self->h, HLOCK_TXN_READ_ONLY);
	take(self->h, "t/2", HLOCK_S);
	take(self->h, "t/3", HLOCK_S);
	take(self->other, "t/4", HLOCK_S);
	EXPECT_EQ(hlock_acquire(self->other, "t/5", HLOCK_X, HLOCK_NOWAIT), -EAGAIN);
}
