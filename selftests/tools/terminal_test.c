// SPDX-License-Identifier: MIT
/* hlock run under a terminal and a shell's job control. */
/* Passes: plain asan */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/hlock.h"
#include "selftests/harness/harness.h"

#define SCREEN_SIZE 65536

/* Prints the number of each signal that it gets. The real-time ones queue, so none can hide. */
#define LISTENER                                       \
	"python3", "-Sc",                              \
		"import signal as s\n"                 \
		"w = {1, 2, 15, 28, 40, 41}\n"         \
		"s.pthread_sigmask(s.SIG_BLOCK, w)\n"  \
		"print('ready', end='', flush=True)\n" \
		"while True: print('<%d>' % s.sigwait(w), end='', flush=True)"

FIXTURE(terminal)
{
	struct test_daemon *daemon;
	int master;
	pid_t leader;
	char *screen;
};

FIXTURE_SETUP(terminal)
{
	self->daemon = test_daemon_start(NULL);
	self->screen = test_alloc(SCREEN_SIZE);
	ASSERT_SYS(self->master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK));
	ASSERT_SYS(unlockpt(self->master));
}

/* The session is out of the harness's reach. */
FIXTURE_TEARDOWN(terminal)
{
	if (self->leader)
		kill(-self->leader, SIGKILL);
	close(self->master);
}

static pid_t start_session(int master, const char *const argv[])
{
	pid_t pid = test_fork();
	int fd;

	if (pid)
		return pid;
	ASSERT_SYS(setsid());
	ASSERT_SYS(fd = open(ptsname(master), O_RDWR | O_CLOEXEC));
	for (int stream = 0; stream <= STDERR_FILENO; stream++)
		ASSERT_SYS(dup2(fd, stream));
	for (int number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
	execvp(argv[0], (char *const *)argv);
	FAIL("cannot run %s", argv[0]);
}

static bool shows(int master, char *screen, const char *text)
{
	size_t used = strlen(screen);

	while (read(master, screen + used, SCREEN_SIZE - 1 - used) > 0)
		used = strlen(screen);
	return strstr(screen, text);
}

#define SESSION(...) (self->leader = start_session(self->master, TEST_ARGV(__VA_ARGS__)))
#define AWAIT(text)  WAIT_UNTIL(shows(self->master, self->screen, text))
#define TYPE(text)   ASSERT_SYS(write(self->master, text, strlen(text)))

static void await_witness(pid_t wrapper)
{
	WAIT_UNTIL(!RUN("pgrep", "-P", test_format("%d", wrapper), "-x", "lock-witness")->status);
}

static char state_of(pid_t pid)
{
	return *RUN("ps", "-o", "state=", "-p", test_format("%d", pid))->out;
}

TEST_F(terminal, each_signal_reaches_the_command_once)
{
	struct winsize size = { .ws_row = 10, .ws_col = 33 };

	SESSION("hlock", "run", "a", LISTENER);
	AWAIT("ready");
	await_witness(self->leader);

	/* With the wrapper stopped, its copy of a signal cannot merge with the command's own. */
	ASSERT_SYS(kill(self->leader, SIGSTOP));
	TYPE("\3");
	AWAIT("<2>");
	ASSERT_SYS(kill(-self->leader, SIGTERM));
	AWAIT("<15>");
	ASSERT_SYS(ioctl(self->master, TIOCSWINSZ, &size));
	AWAIT("<28>");
	memset(self->screen, 0, SCREEN_SIZE);
	ASSERT_SYS(kill(self->leader, SIGCONT));
	ASSERT_SYS(kill(self->leader, 41));
	AWAIT("<41>");
	EXPECT_STREQ(self->screen, "<41>");

	memset(self->screen, 0, SCREEN_SIZE);
	ASSERT_SYS(kill(self->leader, SIGTERM));
	ASSERT_SYS(kill(self->leader, 40));
	ASSERT_SYS(kill(-self->leader, 40));
	ASSERT_SYS(kill(self->leader, 40));
	ASSERT_SYS(kill(self->leader, 41));
	AWAIT("<41>");
	EXPECT_CONTAINS(self->screen, "<15>");
	EXPECT_EQ(strlen(self->screen), strlen("<15><40><40><40><41>"), "%s", self->screen);
}

TEST_F(terminal, a_hang_up_is_passed_on)
{
	SESSION("hlock", "run", "a", "sh", "-c",
		"trap 'exit 9' HUP; echo ready; while :; do sleep .01; done");
	AWAIT("ready");
	close(self->master);
	self->master = -1;
	EXPECT_EQ(test_wait(self->leader), 9);
}

TEST_F(terminal, ctrl_c_ends_the_calling_script_too)
{
	SESSION("bash", "-c", "hlock run a sh -c 'echo ready; read x'; exit 0");
	AWAIT("ready");
	TYPE("\3");
	EXPECT_EQ(test_wait(self->leader), 128 + SIGINT);
}

TEST_F(terminal, the_job_stops_and_continues_with_its_lock_and_terminal)
{
	SESSION("bash", "-mc",
		"hlock run a sh -c 'echo ready; read x; echo got $x; exit 4'; echo status $?; "
		"hlock run -n a true; read; fg");
	AWAIT("ready");
	TYPE("\32");
	AWAIT("status 148");
	AWAIT("a is held X");
	TYPE("\nline\n");
	AWAIT("got line");
	EXPECT_EQ(test_wait(self->leader), 4);
}

TEST_F(terminal, a_command_stopped_by_its_pid_does_not_stop_the_wrapper)
{
	struct test_command *run = START("hlock", "run", "a", "sh", "-c", "echo $$; kill -STOP $$");
	pid_t command;

	WAIT_UNTIL(*test_command_poll(run)->out);
	command = (pid_t)strtol(run->out, NULL, 10);
	WAIT_UNTIL(state_of(command) == 'T');
	ASSERT_SYS(kill(command, SIGCONT));
	EXPECT_EQ(test_command_wait(run)->status, 0);
}

TEST_F(terminal, a_long_wait_names_the_holder_on_a_terminal_only)
{
	struct hlock_open_opts opts = { .sz = sizeof(opts), .label = "backup\033[2J" };
	struct test_command *piped;
	struct hlock *h;

	ASSERT_EQ(hlock_open(&h, &opts), 0);
	ASSERT_EQ(hlock_acquire(h, "db", HLOCK_X, HLOCK_NOWAIT), 0);
	piped = START("hlock", "run", "db", "true");
	WAIT_UNTIL(strstr(RUN("hlock", "ls")->out, "waiting"));
	SESSION("hlock", "run", "db/t", "true");
	AWAIT("waiting for db, held X for ");
	AWAIT(test_format(" by backup\\x1b[2J (pid %d, ", getpid()));
	TYPE("\3");
	EXPECT_EQ(test_wait(self->leader), 128 + SIGINT);
	hlock_close(h);
	EXPECT_STREQ(test_command_wait(piped)->err, "");
	EXPECT_EQ(piped->status, 0);
}
