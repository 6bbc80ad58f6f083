// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <unistd.h>

#include "selftests/harness/harness.h"

static bool answers(const struct test_daemon *daemon)
{
	int fd = test_daemon_connect(daemon);

	return fd >= 0 && !close(fd);
}

TEST(a_daemon_is_started_killed_and_stopped)
{
	struct test_daemon *daemon = test_daemon_start("[space extra]\n");

	EXPECT_STREQ(getenv("HLOCK_DIR"), daemon->dir);
	EXPECT_TRUE(answers(daemon));
	/* Were a restart to return early, the stop would come before the daemon handles signals. */
	for (int round = 0; round < 5; round++) {
		test_daemon_kill(daemon);
		test_daemon_restart(daemon);
		test_daemon_restart(daemon);
	}
	test_daemon_stop(daemon);
	WAIT_UNTIL(!answers(daemon));
}

TEST(its_log_says_why_it_would_not_start)
{
	struct test_daemon *daemon = test_daemon_new("\n[nonsense]\n");

	test_daemon_launch(daemon);
	EXPECT_NE(test_wait(daemon->pid), 0);
	daemon->pid = 0;
	EXPECT_CONTAINS(test_daemon_log(daemon), test_format("%s:2: ", daemon->config_path));
}
