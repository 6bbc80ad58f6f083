// SPDX-License-Identifier: MIT
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "selftests/lib/support.h"

struct hlock *a, *b, *c, *d;

struct test_daemon *start_space(const char *settings)
{
	return test_daemon_start(test_format("[space default]\n%s\n", settings));
}

struct test_daemon *start_cast(const char *settings)
{
	struct test_daemon *daemon = start_space(settings);

	a = test_open("a");
	b = test_open("b");
	c = test_open("c");
	d = test_open("d");
	return daemon;
}

void refuse_system_call(int number, int error)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog program = { ARRAY_SIZE(filter), filter };

	ASSERT_SYS(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	ASSERT_SYS(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

void run_workers(int count, void (*function)(int number, void *arg), void *arg)
{
	pid_t *pids = test_alloc(count * sizeof(*pids));

	for (int number = 0; number < count; number++) {
		pids[number] = test_fork();
		if (!pids[number]) {
			function(number, arg);
			exit(0);
		}
	}
	for (int number = 0; number < count; number++)
		EXPECT_EQ(test_wait(pids[number]), 0, "worker %d", number);
}
