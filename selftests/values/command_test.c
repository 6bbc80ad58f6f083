// SPDX-License-Identifier: MIT
/* hlock get, put and rm. */
/* Passes: plain asan */
#include <sysexits.h>

#include "selftests/values/support.h"

static void expect_run(const struct test_command *command, int status, const char *out)
{
	EXPECT_EQ(command->status, status, "%s", command->err);
	if (status)
		EXPECT_CONTAINS(command->err, out);
	else
		EXPECT_STREQ(command->out, out);
}

TEST(bytes_come_back_exactly)
{
	const char *file = test_path("value");

	rig_start(NULL);
	expect_run(RUN("hlock", "get", "n"), EX_NOINPUT, "n has no value");
	expect_run(RUN("hlock", "put", "n", "-5"), 0, "");
	expect_run(RUN("hlock", "get", "n"), 0, "-5");
	expect_run(RUN("hlock", "put", "n", "-.5"), 0, "");
	expect_run(RUN("hlock", "put", "n", "--", "-6"), 0, "");
	expect_run(RUN("hlock", "get", "n"), 0, "-6");
	expect_run(RUN_WITH_INPUT("input", "hlock", "put", "--", "-7"), 0, "");
	expect_run(RUN("hlock", "get", "--", "-7"), 0, "input");
	expect_run(RUN("hlock", "put", "--", "n", "--help"), 0, "");
	expect_run(RUN("hlock", "get", "n"), 0, "--help");
	expect_run(RUN_SHELL("head -c 65536 /dev/urandom | tee %s | hlock put n", file), 0, "");
	expect_run(RUN_SHELL("hlock put n </dev/zero"), EX_USAGE, "at most 65536 bytes");
	expect_run(RUN_SHELL("hlock get n | cmp - %s", file), 0, "");
	expect_run(RUN_SHELL("hlock get n >/dev/full"), EX_IOERR, "");
}

TEST(listings_and_terminals_show_text)
{
	rig_start(NULL);
	expect_run(RUN("hlock", "get", "--list", "--json"), 0, "[]\n");
	expect_run(RUN("hlock", "put", "t/a\tb", "1\n\033[2J"), 0, "");
	expect_run(RUN("hlock", "put", "u", "\""), 0, "");
	expect_run(RUN("hlock", "get", "-l", "t"), 0, "t/a\\x09b\t1\\x0a\\x1b[2J\n");
	expect_run(RUN_SHELL("hlock get -l --json | jq -c 'map([.name, .size, .value])'"), 0,
		   "[[\"t/a\\tb\",6,\"1\\n\\u001b[2J\"],[\"u\",1,\"\\\"\"]]\n");
	expect_run(RUN_SHELL("hlock get --json u | jq -r .value"), 0, "\"\n");
	expect_run(RUN_WITH_INPUT("", "script", "-qec", "hlock get 't/a\tb'", "/dev/null"), 0,
		   "1\r\n\\x1b[2J\r\n");
}

TEST(rm_deletes_all_or_none)
{
	struct hlock *h;

	rig_start(NULL);
	h = test_open("h");
	for (const char *const *name = TEST_ARGV("a", "b", "t/x", "t/y/z"); *name; name++)
		ASSERT_OK(h, put_text(h, *name, "1"));
	expect_run(RUN("hlock", "rm", "a", "t"), EX_NOINPUT, "t has no value");
	EXPECT_STREQ(list_text(h, NULL), "a=1 b=1 t/x=1 t/y/z=1");
	expect_run(RUN("hlock", "rm", "-r", "a", "t"), 0, "");
	expect_run(RUN("hlock", "rm", "-r", "t"), EX_NOINPUT, "t has no value");
	expect_run(RUN("hlock", "rm", "-f", "t"), 0, "");
	EXPECT_STREQ(list_text(h, NULL), "b=1");
}

TEST(they_wait_for_locks_as_told)
{
	struct test_command *waiter;
	struct hlock *h;

	rig_start(NULL);
	h = test_open("writer");
	ASSERT_OK(h, put_text(h, "n", "old"));
	ASSERT_OK(h, hlock_begin(h, NULL));
	ASSERT_OK(h, put_text(h, "n", "new"));
	expect_run(RUN("hlock", "get", "-n", "n"), 1, "held X by writer");
	expect_run(RUN("hlock", "put", "-w", "0.01", "n", "x"), 1, "gave up");
	expect_run(RUN("hlock", "get", "--latest", "n"), 0, "old");
	waiter = START("hlock", "get", "n");
	test_wait_pid_queued(waiter->pid);
	ASSERT_OK(h, hlock_commit(h));
	expect_run(test_command_wait(waiter), 0, "new");
}

TEST(the_counter_of_the_manual)
{
	rig_start(NULL);
	expect_run(RUN("hlock", "put", "builds", "0"), 0, "");
	expect_run(RUN_SHELL("for i in 1 2 3 4; do hlock run builds.lock -c "
			     "'hlock put builds $(($(hlock get builds) + 1))' & done; wait"),
		   0, "");
	expect_run(RUN("hlock", "get", "builds"), 0, "4");
	expect_run(RUN("hlock", "run", "builds", "hlock", "get", "builds"), EX_TEMPFAIL,
		   "NAME.lock");
}

TEST(wrong_usage_is_explained)
{
	expect_run(RUN("hlock", "get"), EX_USAGE, "missing a name");
	expect_run(RUN("hlock", "get", "a", "b"), EX_USAGE, "unexpected argument \"b\"");
	expect_run(RUN("hlock", "put", "a", "two", "words"), EX_USAGE, "quote the value");
	expect_run(RUN("hlock", "rm", "-w", "soon", "a"), EX_USAGE, "invalid timeout");
	expect_run(RUN("hlock", "rm"), EX_USAGE, "missing a name");
}
