// SPDX-License-Identifier: MIT
/* The library as a guest in somebody's process: forks, descriptors, memory and system calls. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "selftests/lib/support.h"

static void use_parents_handle(void *unused)
{
	EXPECT_ERROR(a, TRY(a, "other", X), -ECHILD, "parent");
	EXPECT_RESULT(a, hlock_release(a, "n"), -ECHILD);
	EXPECT_RESULT(a, hlock_commit(a), -ECHILD);
	EXPECT_RESULT(a, hlock_fd(a), -ECHILD);
	EXPECT_RESULT(a, hlock_ping(a), -ECHILD);
	test_close(a);
	b = test_open("child");
	REFUSED(b, "n", S);
	test_close(b);
}

TEST(child_cannot_use_or_end_its_parents_handle)
{
	start_cast("");
	BEGIN(a);
	TAKE(a, "n", X);
	EXPECT_EQ(test_wait(test_spawn(use_parents_handle, NULL)), 0);
	EXPECT_STREQ(test_locks(a), "a=n:X");
	COMMIT(a);
	TAKE(b, "n", X);
}

struct family {
	bool pass_lifeline;
	atomic_int child;
};

static void hold_fork_and_die(void *arg)
{
	struct family *family = arg;
	struct hlock *h = test_open("parent");

	TAKE(h, "n", X);
	if (family->pass_lifeline)
		ASSERT_SYS(dup(hlock_lifeline(h)));
	if (test_fork())
		raise(SIGKILL);
	family->child = getpid();
	for (;;)
		pause();
}

static pid_t leave_orphan(bool pass_lifeline)
{
	struct family *family = test_alloc_shared(sizeof(*family));

	family->pass_lifeline = pass_lifeline;
	ASSERT_EQ(test_wait(test_spawn(hold_fork_and_die, family)), 128 + SIGKILL);
	WAIT_UNTIL(family->child);
	return family->child;
}

TEST(child_does_not_keep_its_parents_locks_alive)
{
	pid_t child;

	start_cast("");
	child = leave_orphan(false);
	EXPECT_RESULT(a, TRY(a, "n", X), HLOCK_OWNER_DIED);
	ASSERT_SYS(kill(child, SIGKILL));
}

TEST(child_with_the_lifeline_does)
{
	pid_t child;

	start_cast("");
	child = leave_orphan(true);
	REFUSED(a, "n", X);
	ASSERT_SYS(kill(child, SIGKILL));
	EXPECT_RESULT(a, hlock_acquire(a, "n", HLOCK_X, PATIENT), HLOCK_OWNER_DIED);
}

TEST(descriptors_do_not_survive_exec_or_close)
{
	char *inherited = RUN("ls", "/proc/self/fd")->out;
	int before;

	start_space("");
	before = test_descriptors(getpid());
	a = test_open("a");
	ASSERT_GT(hlock_fd(a), 2);
	EXPECT_GT(test_descriptors(getpid()), before);
	EXPECT_STREQ(RUN("ls", "/proc/self/fd")->out, inherited);
	test_close(a);
	EXPECT_EQ(test_descriptors(getpid()), before);
}

/* A later printf() must not land in the socket or the FIFO. */
static void work_without_streams(void *unused)
{
	for (int fd = 0; fd <= 2; fd++)
		close(fd);
	b = test_open("b");
	ASSERT_GT(hlock_fd(b), 2);
	REFUSED(b, "n", X);
	TAKE(b, "m", X);
	for (int fd = 0; fd <= 2; fd++)
		ASSERT_EQ(fcntl(fd, F_GETFD), -1);
	test_close(b);
}

TEST(closed_standard_streams_stay_closed)
{
	start_cast("");
	TAKE(a, "n", X);
	EXPECT_EQ(test_wait(test_spawn(work_without_streams, NULL)), 0);
}

static void outlive_the_daemon(void *unused)
{
	int output = open(test_path("output.log"), O_WRONLY | O_CREAT, 0600);
	struct test_daemon *daemon = start_cast("");

	ASSERT_SYS(output);
	ASSERT_SYS(dup2(output, STDOUT_FILENO));
	ASSERT_SYS(dup2(output, STDERR_FILENO));
	signal(SIGPIPE, SIG_DFL);
	TAKE(a, "n", X);
	REFUSED(b, "n", X);
	test_daemon_kill(daemon);
	DROP(a, "n");
	EXPECT_RESULT(a, TRY(a, "..", X), -EINVAL);
	test_close(b);
	test_daemon_restart(daemon);
	EXPECT_OK(c, hlock_ping(c));
	TAKE(c, "n", X);
	test_daemon_stop(daemon);
	test_close(c);
}

TEST(no_output_and_no_sigpipe)
{
	EXPECT_EQ(test_wait(test_spawn(outlive_the_daemon, NULL)), 0);
	EXPECT_STREQ(test_read_file(test_path("output.log"), NULL), "");
}

static off_t size_of_files(const char *dir)
{
	return strtoll(RUN("du", "-sk", dir)->out, NULL, 10);
}

static const char *row_name(int number)
{
	static char name[400];

	snprintf(name, sizeof(name), "t/%0*d", number % 10 ? 1 : 300, number);
	return name;
}

TEST(many_names_come_and_go)
{
	const int count = 100000;
	struct test_daemon *daemon = start_cast("");
	struct hlock *h = test_open_member("many");
	off_t empty = size_of_files(daemon->dir), full;

	for (int i = 0; i < count; i++)
		TAKE(h, row_name(i), S);
	full = size_of_files(daemon->dir);
	EXPECT_GT(full, empty + count / 32);
	for (int i = 0; i < count; i += 9999)
		REFUSED(b, row_name(i), X);
	for (int i = 1; i < count; i++)
		DROP(h, row_name(i));
	EXPECT_LT(size_of_files(daemon->dir) - empty, (full - empty) / 4);
	REFUSED(b, row_name(0), X);
	for (int i = 1; i < 500; i++)
		TAKE(h, row_name(i), X);
	REFUSED(b, row_name(499), S);
}

TEST(one_request_for_many_names)
{
	const int count = 5000;
	struct hlock_request *requests = test_alloc(count * sizeof(*requests));

	start_cast("");
	for (int i = 0; i < count; i++)
		requests[i] = (struct hlock_request){ test_format("%s", row_name(i)), HLOCK_X };
	TAKE(b, "t/999", S);
	ASSERT_RESULT(a, hlock_acquire_all(a, requests, count, HLOCK_NOWAIT), -EAGAIN);
	HOLDS(a, "");
	DROP(b, "t/999");
	ASSERT_OK(a, hlock_acquire_all(a, requests, count, HLOCK_NOWAIT));
	for (int i = 0; i < count; i += 499)
		REFUSED(b, requests[i].name, S);
	test_close(a);
	TAKE(b, "t", X);
}

TEST(a_client_that_holds_nothing_shows_no_locks)
{
	start_space("");
	a = test_open("a");
	TAKE(a, "x", X);
	TAKE(a, "y", X);
	EXPECT_STREQ(test_view(a, "clients", "locks"), "2\n");
	DROP(a, "x");
	DROP(a, "y");
	EXPECT_STREQ(test_view(a, "clients", "locks"), "0\n");
}

static long times_woken(pid_t pid)
{
	char *status = test_read_file(test_format("/proc/%d/status", pid), NULL);
	const char *label = "\nvoluntary_ctxt_switches:";

	return strtol(strstr(status, label) + strlen(label), NULL, 10);
}

static bool sleeps_through(pid_t pid, int milliseconds)
{
	long before = times_woken(pid);

	usleep(milliseconds * 1000);
	return times_woken(pid) == before && test_asleep(pid);
}

TEST(idle_daemon_does_not_wake)
{
	struct test_daemon *daemon = start_cast("");
	struct test_call *call;
	long before;

	TAKE(a, "n", X);
	call = QUEUE(b, "n", X);
	WAIT_UNTIL(sleeps_through(daemon->pid, 1100));
	before = times_woken(daemon->pid);
	ASSERT_OK(a, hlock_ping(a));
	WAIT_UNTIL(times_woken(daemon->pid) > before);
	DROP(a, "n");
	GRANTED(call);
}

static void refuse_io_uring(struct test_daemon *daemon)
{
	unsetenv("HLOCK_LOOP");
	test_refuse_system_call(SYS_io_uring_setup, EPERM);
}

TEST(daemon_serves_where_io_uring_is_refused)
{
	struct test_daemon *daemon = test_daemon_new(NULL);
	struct test_call *call;

	daemon->before_exec = refuse_io_uring;
	test_daemon_restart(daemon);
	a = test_open("a");
	TAKE(a, "n", X);
	call = QUEUE(test_open("b"), "n", X);
	DROP(a, "n");
	GRANTED(call);
	EXPECT_STREQ(test_view(a, "status", "loop"), "epoll\n");
	EXPECT_CONTAINS(test_daemon_log(daemon), "io_uring is not available");
}
