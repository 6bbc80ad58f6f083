// SPDX-License-Identifier: MIT
#include <signal.h>
#include <stdlib.h>

#include "selftests/harness/harness.h"

TEST(command_captures_status_and_output)
{
	struct test_command *command = RUN_SHELL("echo out; echo err >&2; exit %d", 3);

	EXPECT_EQ(command->status, 3);
	EXPECT_STREQ(command->out, "out\n");
	EXPECT_STREQ(command->err, "err\n");
	EXPECT_STREQ(RUN_WITH_INPUT("abc", "tr", "a-z", "A-Z")->out, "ABC");
}

TEST(command_runs_in_the_background)
{
	struct test_command *cat = START("cat");

	test_command_send(cat, "ping\n");
	WAIT_UNTIL(!strcmp(test_command_poll(cat)->out, "ping\n"));
	EXPECT_FALSE(cat->done);
	ASSERT_SYS(kill(cat->pid, SIGKILL));
	EXPECT_EQ(test_command_wait(cat)->status, 128 + SIGKILL);
}

TEST(paths_lead_to_this_build)
{
	EXPECT_STREQ(test_build_path("selftests/harness/support_test"),
		     RUN_SHELL("printf %%s \"$(readlink /proc/$PPID/exe)\"")->out);
	EXPECT_CONTAINS(test_read_file(test_source_path(__FILE__), NULL), "this very text");
	EXPECT_STRNE(test_temp_dir(), test_temp_dir());
}

TEST(prng_gives_the_reference_sequence)
{
	struct prng prng = { 0 };

	EXPECT_EQ(prng_next(&prng), 0xe220a8397b1dcdafULL);
	EXPECT_EQ(prng_next(&prng), 0x6e789e6aa1b965f4ULL);
}

FIXTURE(counter)
{
	int *value;
};

FIXTURE_VARIANT(counter)
{
	int start;
};

FIXTURE_VARIANT_ADD(counter, low){ .start = 1 };
FIXTURE_VARIANT_ADD(counter, high){ .start = 100 };

FIXTURE_SETUP(counter)
{
	self->value = test_alloc_shared(sizeof(*self->value));
	*self->value = variant->start;
}

static void increment(void *value)
{
	++*(int *)value;
}

TEST_F(counter, is_shared_with_a_child)
{
	ASSERT_EQ(test_wait(test_spawn(increment, self->value)), 0);
	EXPECT_EQ(*self->value, variant->start + 1);
}
