// SPDX-License-Identifier: MIT
/* Output goes to files, so that neither its size nor a lingering grandchild can block a test. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "selftests/harness/internal.h"

static char *file_holding(const char *suffix, const char *text)
{
	char *path = test_unique_path("command", suffix);

	test_write_file(path, text, strlen(text));
	return path;
}

static void execute(const struct test_command *command, const char *const argv[], int input)
{
	ASSERT_SYS(dup2(input, STDIN_FILENO));
	test_redirect(STDOUT_FILENO, command->out_path, O_WRONLY | O_APPEND);
	test_redirect(STDERR_FILENO, command->err_path, O_WRONLY | O_APPEND);
	execvp(argv[0], (char *const *)argv);
	FAIL("cannot run %s: %s", argv[0], strerror(errno));
}

struct test_command *test_command_start(const char *const argv[], const char *input)
{
	struct test_command *command = test_alloc(sizeof(*command));
	int ends[2] = { -1, -1 };

	if (input)
		ASSERT_SYS(ends[0] = open(file_holding(".in", input), O_RDONLY | O_CLOEXEC));
	else
		ASSERT_SYS(pipe2(ends, O_CLOEXEC));
	command->input = ends[1];
	command->out = command->err = "";
	command->out_path = file_holding(".out", "");
	/* As a log it is searched for sanitizer reports, and shown on failure. */
	command->err_path = file_holding(".log", "");
	command->pid = test_fork();
	if (!command->pid)
		execute(command, argv, ends[0]);
	close(ends[0]);
	return command;
}

void test_command_send(struct test_command *command, const char *text)
{
	ASSERT_SYS(dprintf(command->input, "%s", text));
}

static struct test_command *collect(struct test_command *command, int wait_flags)
{
	if (!command->done) {
		int status;
		pid_t pid = TEMP_FAILURE_RETRY(waitpid(command->pid, &status, wait_flags));

		ASSERT_SYS(pid);
		command->done = pid > 0;
		if (command->done)
			command->status = test_exit_status(status);
	}
	command->out = test_read_file(command->out_path, NULL);
	command->err = test_read_file(command->err_path, NULL);
	return command;
}

struct test_command *test_command_poll(struct test_command *command)
{
	return collect(command, WNOHANG);
}

struct test_command *test_command_wait(struct test_command *command)
{
	if (command->input >= 0)
		close(command->input);
	command->input = -1;
	return collect(command, 0);
}
