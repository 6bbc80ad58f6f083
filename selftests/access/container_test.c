// SPDX-License-Identifier: MIT
/* Containers: PID and mount namespaces of their own, the directory bind-mounted, no io_uring. */
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "selftests/access/support.h"

/* Returns in the container's first process, which sees the directory at @inside alone. */
static void enter_container(const char *outside, const char *inside)
{
	pid_t pid;

	test_private_mounts();
	ASSERT_SYS(mount(outside, inside, NULL, MS_BIND, NULL));
	ASSERT_SYS(mount("tmpfs", outside, "tmpfs", 0, NULL));
	ASSERT_SYS(unshare(CLONE_NEWPID));
	pid = test_fork();
	/* A process whose children are in another namespace can start no leak checker. */
	if (pid)
		_exit(test_wait(pid));
	ASSERT_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
	ASSERT_EQ(getpid(), 1);
	test_refuse_system_call(SYS_io_uring_setup, EPERM);
	setenv("HLOCK_DIR", inside, 1);
}

struct tenant {
	const char *outside, *inside;
	pid_t pid;
	atomic_bool done;
	int result;
};

static void be_a_tenant(void *arg)
{
	struct tenant *tenant = arg;
	struct hlock *h;

	enter_container(tenant->outside, tenant->inside);
	h = test_open("tenant");
	tenant->result = hlock_acquire(h, "db/n", HLOCK_X, HLOCK_FOREVER);
	tenant->done = true;
	for (;;)
		pause();
}

static struct tenant *start_tenant(const struct test_daemon *daemon)
{
	struct tenant *tenant = test_alloc_shared(sizeof(*tenant));
	pid_t pid;

	*tenant = (struct tenant){ .outside = daemon->dir, .inside = test_temp_dir() };
	pid = test_spawn(be_a_tenant, tenant);
	tenant->pid = pid;
	return tenant;
}

static void refuse_io_uring(struct test_daemon *daemon)
{
	unsetenv("HLOCK_LOOP");
	test_refuse_system_call(SYS_io_uring_setup, EPERM);
}

TEST(two_containers_and_the_host_share_a_lock)
{
	struct test_daemon *daemon = test_daemon_new("[space default]\nwords = 16\n");
	struct tenant *first, *second;
	struct hlock *host;

	test_private_mounts();
	daemon->before_exec = refuse_io_uring;
	test_daemon_restart(daemon);
	EXPECT_CONTAINS(test_view(NULL, "status", "loop"), "epoll");
	host = test_open("host");
	first = start_tenant(daemon);
	WAIT_UNTIL(first->done);
	EXPECT_EQ(first->result, 0);
	second = start_tenant(daemon);
	WAIT_UNTIL(strstr(test_view(NULL, "locks", "label queued"), "tenant 1"));

	test_daemon_kill(daemon);
	test_daemon_restart(daemon);
	REFUSED(host, "db", S);
	EXPECT_FALSE(second->done);
	test_kill(first->pid);
	WAIT_UNTIL(second->done);
	EXPECT_EQ(second->result, HLOCK_OWNER_DIED);
	test_kill(second->pid);
	EXPECT_RESULT(host, hlock_acquire(host, "db/n", HLOCK_X, HLOCK_FOREVER), HLOCK_OWNER_DIED);
}
