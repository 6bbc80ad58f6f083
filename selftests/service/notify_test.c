// SPDX-License-Identifier: MIT
/* The daemon as systemd sees it. The test plays systemd's part, with sockets of its own. */
/* Passes: plain epoll asan */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "ipc/socket.h"
#include "lib/hlock.h"
#include "selftests/harness/harness.h"

#define FIRST_PASSED_FD 3

/* What the next daemon inherits. */
static int passed_socket = -1;

FIXTURE(service)
{
	struct test_daemon *daemon;
	int notifications;
	char message[256];
};

static void inherit(struct test_daemon *daemon)
{
	struct stat log;

	ASSERT_SYS(fstat(STDERR_FILENO, &log));
	setenv("JOURNAL_STREAM",
	       test_format("%ju:%ju", (uintmax_t)log.st_dev, (uintmax_t)log.st_ino), 1);
	if (passed_socket < 0)
		return;
	ASSERT_SYS(dup2(passed_socket, FIRST_PASSED_FD));
	ASSERT_SYS(fcntl(FIRST_PASSED_FD, F_SETFD, 0));
	setenv("LISTEN_FDS", "1", 1);
	setenv("LISTEN_PID", test_format("%d", getpid()), 1);
}

FIXTURE_SETUP(service)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	strncpy(address.sun_path, test_path("notify"), sizeof(address.sun_path) - 1);
	self->notifications = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	ASSERT_SYS(bind(self->notifications, (struct sockaddr *)&address, sizeof(address)));
	setenv("NOTIFY_SOCKET", address.sun_path, 1);
	unsetenv("WATCHDOG_USEC");
	unsetenv("WATCHDOG_PID");
	self->daemon = test_daemon_new("[space default]\n");
	self->daemon->before_exec = inherit;
}

/* A daemon would wait for room in a socket that nobody reads. */
FIXTURE_TEARDOWN(service)
{
	close(self->notifications);
}

static bool receive(int fd, char message[256])
{
	ssize_t length = recv(fd, message, 255, 0);

	message[max(length, 0L)] = '\0';
	return length > 0;
}

#define AWAIT(text) \
	WAIT_UNTIL(receive(self->notifications, self->message) && strstr(self->message, text))

static struct hlock *holder_of(const char *name)
{
	struct hlock *h;

	ASSERT_EQ(hlock_open(&h, NULL), 0, "%s", hlock_last_error(NULL));
	ASSERT_EQ(hlock_acquire(h, name, HLOCK_X, HLOCK_NOWAIT), 0);
	return h;
}

static void listen_in(const struct test_daemon *daemon)
{
	passed_socket = socket_bind(daemon->dir);
	ASSERT_GE(passed_socket, 0);
	ASSERT_SYS(listen(passed_socket, SOMAXCONN));
}

static void reload(struct test_daemon *daemon, const char *config)
{
	test_write_file(daemon->config_path, config, strlen(config));
	ASSERT_SYS(kill(daemon->pid, SIGHUP));
}

static int try_space(const char *space)
{
	struct hlock *h;
	int ret = hlock_open(&h, &(struct hlock_open_opts){ .space = space });

	hlock_close(h);
	return ret;
}

TEST_F(service, tells_of_readiness_clients_and_stopping)
{
	struct hlock *h;

	test_daemon_launch(self->daemon);
	AWAIT("READY=1\nSTATUS=Serving 0 clients on ");
	h = holder_of("job");
	AWAIT("STATUS=Serving 1 client on ");
	hlock_close(h);
	test_daemon_stop(self->daemon);
	AWAIT("STOPPING=1");
}

TEST_F(service, is_ready_only_after_recovery)
{
	struct hlock *holders[3];

	test_daemon_restart(self->daemon);
	for (size_t i = 0; i < ARRAY_SIZE(holders); i++)
		holders[i] = holder_of(test_format("job/%zu", i));
	test_daemon_kill(self->daemon);
	while (receive(self->notifications, self->message))
		;
	test_daemon_launch(self->daemon);
	AWAIT("READY=1");
	EXPECT_CONTAINS(self->message, "Serving 3 clients");
	for (size_t i = 0; i < ARRAY_SIZE(holders); i++)
		hlock_close(holders[i]);
}

TEST_F(service, is_never_ready_with_a_bad_configuration)
{
	struct test_command *hlockd =
		RUN("hlockd", "--dir", self->daemon->dir, "--config", test_text_file("bad", "?\n"));

	EXPECT_EQ(hlockd->status, 78, "the unit's RestartPreventExitStatus names this");
	EXPECT_FALSE(receive(self->notifications, self->message));
}

TEST_F(service, feeds_the_watchdog_while_idle)
{
	setenv("WATCHDOG_USEC", "60000", 1);
	test_daemon_launch(self->daemon);
	for (int i = 0; i < 4; i++)
		AWAIT("WATCHDOG=1");
}

TEST_F(service, is_ready_again_after_a_good_or_a_bad_reload)
{
	test_daemon_launch(self->daemon);
	AWAIT("READY=1");
	EXPECT_EQ(try_space("added"), -ENOENT);

	reload(self->daemon, "[space added]\n");
	AWAIT("RELOADING=1");
	AWAIT("READY=1");
	EXPECT_EQ(try_space("added"), 0);
	EXPECT_CONTAINS(test_daemon_log(self->daemon), "\n<6>reloaded ");

	reload(self->daemon, "[space other]\ndeadlock = never\n");
	AWAIT("RELOADING=1");
	AWAIT("READY=1");
	EXPECT_EQ(try_space("added"), 0);
	EXPECT_CONTAINS(test_daemon_log(self->daemon),
			test_format("\n<3>%s:2: ", self->daemon->config_path));
}

TEST_F(service, serves_and_keeps_the_socket_that_it_is_passed)
{
	struct stat before, after;
	struct test_command *early;

	listen_in(self->daemon);
	ASSERT_SYS(link(self->daemon->socket_path, test_path("same-socket")));
	for (int start = 0; start < 2; start++) {
		early = START("hlock", "status");
		test_daemon_launch(self->daemon);
		EXPECT_EQ(test_command_wait(early)->status, 0, "%s", early->err);
		test_daemon_stop(self->daemon);
	}
	ASSERT_SYS(stat(test_path("same-socket"), &before));
	ASSERT_SYS(stat(self->daemon->socket_path, &after));
	EXPECT_EQ(after.st_ino, before.st_ino);
}

/* systemd goes on passing a socket whose file was deleted, or replaced by an earlier daemon. */
TEST_F(service, replaces_a_passed_socket_that_clients_cannot_reach)
{
	listen_in(self->daemon);
	ASSERT_SYS(unlink(self->daemon->socket_path));
	for (int start = 0; start < 2; start++) {
		test_daemon_launch(self->daemon);
		AWAIT("READY=1");
		EXPECT_EQ(try_space("default"), 0, "in start %d", start);
		test_daemon_kill(self->daemon);
	}
}

static void listen_and_linger(void *daemon)
{
	listen_in(daemon);
	for (;;)
		pause();
}

/* io_uring closes the socket of a killed daemon some time after its death. */
TEST_F(service, replaces_a_passed_socket_while_an_earlier_one_lingers)
{
	const char *path = self->daemon->socket_path;

	listen_in(self->daemon);
	ASSERT_SYS(unlink(path));
	test_spawn(listen_and_linger, self->daemon);
	WAIT_UNTIL(test_daemon_connect(self->daemon) >= 0);
	test_daemon_launch(self->daemon);
	AWAIT("READY=1");
	EXPECT_EQ(try_space("default"), 0);
}

TEST_F(service, refuses_a_passed_socket_of_the_wrong_kind)
{
	passed_socket = self->notifications;
	test_daemon_launch(self->daemon);
	EXPECT_EQ(test_wait(self->daemon->pid), 1);
	self->daemon->pid = 0;
	EXPECT_CONTAINS(test_daemon_log(self->daemon), "one listening Unix stream socket");
}
