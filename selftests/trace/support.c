// SPDX-License-Identifier: MIT
#include "selftests/trace/support.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

char *space_named(const char *suffix)
{
	return test_format("t%d%s", getpid(), suffix);
}

struct test_daemon *stage(const char *config)
{
	char *text = test_format("%s", config), *mark;

	while ((mark = strchr(text, '@')))
		text = test_format("%.*s%s%s", (int)(mark - text), text, space_named(""), mark + 1);
	setenv("HLOCK_SPACE", space_named(""), 1);
	return test_daemon_start(text);
}

struct test_command *attached(struct test_command *tracer)
{
	WAIT_UNTIL(test_command_poll(tracer)->done || strstr(tracer->err, "attached"));
	if (tracer->done && tracer->status == EX_NOPERM)
		SKIP("BPF is not permitted here");
	ASSERT_CONTAINS(tracer->err, "hlock-trace: attached");
	return tracer;
}

char *stop(struct test_command *tracer, int status)
{
	ASSERT_SYS(kill(tracer->pid, SIGINT));
	ASSERT_EQ(test_command_wait(tracer)->status, status, "%s", tracer->err);
	return tracer->out;
}

static int count_of(const char *text, const char *word)
{
	int count = 0;

	for (; (text = strstr(text, word)); text++)
		count++;
	return count;
}

struct test_command *paused(struct test_command *actor, int times)
{
	WAIT_UNTIL(test_command_poll(actor)->done || count_of(actor->out, "paused") >= times);
	ASSERT_FALSE(actor->done, "%s", actor->err);
	return actor;
}

struct test_command *resume(struct test_command *actor)
{
	test_command_send(actor, "\n");
	return actor;
}

static bool listed_as_waiting(pid_t pid, const char *space)
{
	char *list = RUN("hlock", "ls", "--space", space)->out, *rest;

	for (char *line = strtok_r(list, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
		if (strstr(line, "waiting") && strstr(line, test_format(" %d ", pid)))
			return true;
	return false;
}

struct test_command *waiting_in(struct test_command *actor, const char *space)
{
	WAIT_UNTIL(listed_as_waiting(actor->pid, space));
	return actor;
}

static char *replace(char *text, char from, char to)
{
	for (char *at = text; (at = strchr(at, from));)
		*at = to;
	return text;
}

char *query(const char *lines, const char *format, ...)
{
	struct test_command *jq;
	char filter[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(filter, sizeof(filter), format, args);
	va_end(args);
	jq = RUN_WITH_INPUT(lines, "jq", "-scj", replace(filter, '\'', '"'));
	ASSERT_EQ(jq->status, 0, "%s in: %s", jq->err, lines);
	return replace(jq->out, '"', '\'');
}
