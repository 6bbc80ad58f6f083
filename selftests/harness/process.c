// SPDX-License-Identifier: MIT
#include "selftests/harness/process.h"

#include <dirent.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

void test_freeze(pid_t pid)
{
	int status;

	ASSERT_SYS(kill(pid, SIGSTOP));
	ASSERT_SYS(waitpid(pid, &status, WUNTRACED));
	ASSERT_TRUE(WIFSTOPPED(status), "process %d has ended, with status %#x", pid, status);
}

void test_thaw(pid_t pid)
{
	ASSERT_SYS(kill(pid, SIGCONT));
}

void test_kill(pid_t pid)
{
	ASSERT_SYS(kill(pid, SIGKILL));
	ASSERT_EQ(test_wait(pid), 128 + SIGKILL);
}

static const char *status_field(pid_t pid, const char *key)
{
	const char *line = strstr(test_read_file(test_format("/proc/%d/status", pid), NULL), key);

	ASSERT_NOT_NULL(line, "%s", key);
	return line + strlen(key);
}

bool test_asleep(pid_t pid)
{
	return *status_field(pid, "\nState:\t") == 'S';
}

long test_heap_kib(pid_t pid)
{
	return strtol(status_field(pid, "\nRssAnon:"), NULL, 10);
}

static int visible(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

char *test_listing(const char *dir)
{
	struct dirent **entries;
	int count = scandir(dir, &entries, visible, alphasort);
	size_t size = 1;
	char *text, *end;

	ASSERT_SYS(count, "%s", dir);
	for (int i = 0; i < count; i++)
		size += strlen(entries[i]->d_name) + 1;
	text = end = test_alloc(size);
	for (int i = 0; i < count; i++) {
		end = stpcpy(stpcpy(end, i ? " " : ""), entries[i]->d_name);
		free(entries[i]);
	}
	free(entries);
	return text;
}

int test_descriptors(pid_t pid)
{
	const char *names = test_listing(test_format("/proc/%d/fd", pid));
	int count = *names != '\0';

	for (; *names; names++)
		count += *names == ' ';
	return count;
}

void test_need_root(void)
{
	if (geteuid())
		SKIP("needs root");
}

void test_private_mounts(void)
{
	if (unshare(CLONE_NEWNS))
		SKIP("needs a mount namespace");
	ASSERT_SYS(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
}

void test_refuse_system_call(int number, int error)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog program = { ARRAY_SIZE(filter), filter };

	ASSERT_SYS(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))
		SKIP("no seccomp filters: %s", strerror(errno));
}

bool test_fork_as(uid_t uid, gid_t group)
{
	pid_t pid;

	test_need_root();
	pid = test_fork();
	if (pid) {
		ASSERT_EQ(test_wait(pid), 0, "as user %u", uid);
		return false;
	}
	ASSERT_SYS(setgroups(group != 0, &group));
	ASSERT_SYS(setgid(uid));
	ASSERT_SYS(setuid(uid));
	/* Or the leak checker cannot attach to its own process. */
	ASSERT_SYS(prctl(PR_SET_DUMPABLE, 1));
	return true;
}

unsigned int test_soak_percent(void)
{
	const char *value = getenv("HLOCK_SOAK");

	return value ? strtoul(value, NULL, 10) : 0;
}
