// SPDX-License-Identifier: MIT
/*
 * The guest in Python, which goes by docs/protocol.md and shares no code with the library.
 *
 * Passes: plain
 */
#include "selftests/access/support.h"

static struct test_command *start_guest(const struct test_daemon *daemon, const char *name)
{
	return START("python3", test_source_path("tools/examples/guest.py"), daemon->dir, name);
}

TEST(it_waits_holds_and_releases_across_restarts)
{
	struct test_daemon *daemon = test_daemon_start(NULL);
	struct test_holder *holder = test_holder_holding("holder", "db/t/1", HLOCK_X);
	struct test_command *guest = start_guest(daemon, "db/t/1");
	struct hlock *h = test_open("h");
	u64 token;

	WAIT_UNTIL(strstr(test_locks(NULL), "guest.py=db/t/1:>X"));
	test_daemon_restart(daemon);
	test_holder_kill(holder);
	WAIT_UNTIL(strchr(test_command_poll(guest)->out, '\n'));
	EXPECT_CONTAINS(guest->out, "the last holder died");
	test_daemon_restart(daemon);
	REFUSED(h, "db", S);
	EXPECT_EQ(test_command_wait(guest)->status, 0, "%s", guest->err);
	TAKE(h, "db/t/1", X);
	ASSERT_OK(h, hlock_token(h, "db/t/1", &token));
	EXPECT_GT(token, strtoull(guest->out + strlen("token "), NULL, 10));
	EXPECT_STREQ(test_locks(NULL), "h=db:IX h=db/t:IX h=db/t/1:X");
}

TEST(it_shows_the_daemons_refusal)
{
	struct test_command *guest =
		test_command_wait(start_guest(test_daemon_start(NULL), "a/../b"));

	EXPECT_EQ(guest->status, 1);
	EXPECT_CONTAINS(guest->err, "normal form");
}
