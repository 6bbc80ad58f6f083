// SPDX-License-Identifier: MIT
/* hlock run: runs a command while holding locks. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/commands.h"
#include "tools/run/options.h"

static int run_locked(struct hlock *h, const struct run_options *options)
{
	int ret = hlock_acquire_all(h, options->requests, options->count, options->timeout), status;
	pid_t pid;

	if (ret < 0) {
		status = cli_result(h, ret);
		return status == EXIT_FAILURE ? options->conflict_status : status;
	}
	dup(hlock_lifeline(h));
	pid = fork();
	if (!pid) {
		execvp(options->argv[0], options->argv);
		cli_error("cannot run %s: %s", options->argv[0], strerror(errno));
		_exit(EX_UNAVAILABLE);
	}
	if (pid < 0 || waitpid(pid, &status, 0) < 0)
		return EX_OSERR;
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

int cmd_run(int argc, char **argv)
{
	struct run_options options;
	int status = run_options_parse(&options, argc, argv);
	struct hlock *h = NULL;

	if (status == CLI_GO_ON)
		status = cli_open(&h, options.label) ?: run_locked(h, &options);
	hlock_close(h);
	free(options.requests);
	return status;
}
