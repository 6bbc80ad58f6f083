// SPDX-License-Identifier: MIT
/* Watching one test from outside: its time limit, its leftovers, its output. */
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "selftests/harness/internal.h"

#define LOG_TAIL_BYTES 16384

static void blame(const char *what, const char *detail)
{
	printf("# %s%s\n", what, detail);
	test_state->failed = true;
}

static pid_t parent_of(const char *pid)
{
	char path[PATH_MAX], line[512];
	const char *name_end = NULL;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%s/stat", pid);
	file = fopen(path, "re");
	if (!file)
		return 0;
	line[fread(line, 1, sizeof(line) - 1, file)] = '\0';
	fclose(file);
	name_end = strrchr(line, ')');
	return name_end ? strtol(name_end + strlen(") S "), NULL, 10) : 0;
}

static void kill_children(void)
{
	DIR *proc = opendir("/proc");
	struct dirent *entry;

	if (!proc)
		err(1, "/proc");
	while ((entry = readdir(proc))) {
		pid_t pid = strtol(entry->d_name, NULL, 10);

		if (pid > 0 && parent_of(entry->d_name) == getpid())
			kill(pid, SIGKILL);
	}
	closedir(proc);
}

/* Those that left the test's process group come to us as orphans, a generation at a time. */
static void kill_leftovers(pid_t group)
{
	pid_t pid;

	kill(-group, SIGKILL);
	while ((pid = waitpid(-1, NULL, WNOHANG)) >= 0) {
		if (pid)
			continue;
		kill_children();
		waitpid(-1, NULL, 0);
	}
}

/* Returns 0 with the test's *@status, -ETIMEDOUT, or the signal that told us to stop. */
static int await_test(pid_t test, int seconds, const sigset_t *signals, int *status)
{
	s64 deadline = test_now() + seconds * NSEC_PER_SEC;

	for (;;) {
		s64 left = deadline - test_now();
		struct timespec span = { left / NSEC_PER_SEC, left % NSEC_PER_SEC };
		int received;
		pid_t pid;

		while ((pid = waitpid(-1, status, WNOHANG)) > 0)
			if (pid == test)
				return 0;
		if (left <= 0)
			return -ETIMEDOUT;
		received = sigtimedwait(signals, NULL, &span);
		if (received > 0 && received != SIGCHLD)
			return received;
	}
}

static bool is_sanitizer_report(const char *text)
{
	return strstr(text, "ERROR: AddressSanitizer") || strstr(text, "ERROR: LeakSanitizer") ||
	       strstr(text, ": runtime error: ");
}

/* Prints the lines that start in the last @tail bytes, and looks at all for a sanitizer's. */
static void read_output(const char *path, const char *prefix, off_t tail)
{
	FILE *file = fopen(path, "re");
	size_t capacity = 0;
	char *line = NULL;
	struct stat info;
	ssize_t length;
	off_t left;

	if (!file)
		return;
	left = fstat(fileno(file), &info) ? 0 : info.st_size;
	for (; (length = getline(&line, &capacity, file)) > 0; left -= length) {
		if (is_sanitizer_report(line))
			test_state->failed = true;
		if (tail && left <= tail)
			printf("# %s%.*s\n", prefix, (int)strcspn(line, "\n"), line);
	}
	free(line);
	fclose(file);
}

static void read_logs(off_t tail)
{
	char text[PATH_MAX];
	glob_t logs;

	snprintf(text, sizeof(text), "%s/*.log", test_state->dir);
	if (glob(text, 0, NULL, &logs))
		return;
	for (size_t i = 0; i < logs.gl_pathc; i++) {
		snprintf(text, sizeof(text), "%s: ", basename(logs.gl_pathv[i]));
		read_output(logs.gl_pathv[i], text, tail);
	}
	globfree(&logs);
}

static void judge_ending(int outcome, int status)
{
	if (outcome == -ETIMEDOUT)
		blame("the test ran out of time", "");
	else if (outcome)
		blame("the run was stopped: ", strsignal(outcome));
	else if (WIFSIGNALED(status))
		blame("the test was killed: ", strsignal(WTERMSIG(status)));
	else if (!test_state->failed && WEXITSTATUS(status))
		blame("the test exited with an error", "");
	else if (!test_state->failed && !test_state->skipped && !test_state->finished)
		blame("the test exited before its end", "");
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk)
{
	if (remove(path))
		printf("# cannot remove %s: %s\n", path, strerror(errno));
	return 0;
}

/* In /tmp whatever $TMPDIR says: socket paths must be short, and other users must get in. */
static void reset_state(void)
{
	*test_state = (struct test_state){ .dir = "/tmp/hlock-test-XXXXXX" };
	if (!mkdtemp(test_state->dir) || chmod(test_state->dir, 0755))
		err(1, "%s", test_state->dir);
}

static pid_t start_test(const struct test_case *test, const void *variant, const char *output,
			const sigset_t *mask)
{
	pid_t pid;

	fflush(stdout);
	pid = fork();
	if (pid < 0)
		err(1, "fork");
	if (pid)
		return pid;
	setpgid(0, 0);
	sigprocmask(SIG_SETMASK, mask, NULL);
	test_redirect(STDIN_FILENO, "/dev/null", O_RDONLY);
	test_redirect(STDOUT_FILENO, output, O_WRONLY | O_CREAT | O_APPEND);
	dup2(STDOUT_FILENO, STDERR_FILENO);
	test_execute(test, variant);
}

void test_supervise(const struct test_case *test, const void *variant)
{
	static const int watched[] = { SIGCHLD, SIGHUP, SIGINT, SIGTERM };
	sigset_t signals, old_mask;
	int outcome, status = 0;
	char output[PATH_MAX];
	pid_t pid;

	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(watched); i++)
		sigaddset(&signals, watched[i]);
	sigprocmask(SIG_BLOCK, &signals, &old_mask);
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	reset_state();
	snprintf(output, sizeof(output), "%s/.output", test_state->dir);

	pid = start_test(test, variant, output, &old_mask);
	outcome = await_test(pid, test->seconds, &signals, &status);
	kill_leftovers(pid);

	read_output(output, "", LONG_MAX);
	judge_ending(outcome, status);
	read_logs(0);
	if (test_state->failed)
		read_logs(LOG_TAIL_BYTES);
	nftw(test_state->dir, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
	if (outcome > 0)
		exit(128 + outcome);
	sigprocmask(SIG_SETMASK, &old_mask, NULL);
}
