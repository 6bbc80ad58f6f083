// SPDX-License-Identifier: MIT
/* Finding what to trace, refusing what cannot be done, and the bpftrace scripts. */
#include <sysexits.h>
#include <unistd.h>

#include "selftests/trace/support.h"

/*
 * In a PID namespace, so that only this test's processes are found. A static program runs already,
 * and its file is gone; the command and the library come later; so does a program never seen before.
 */
static const char container[] =
	"set -e; cd \"$1\"; cp \"$2\" early; cp \"$2\" late; mkfifo go more\n"
	"until_in() { until grep -q \"$1\" \"$2\" 2>/dev/null; do sleep 0.01; done; }\n"
	"./early X:a pause briefly X:held <go >early.out & exec 3>go\n"
	"until_in paused early.out; rm early\n"
	"hlock-trace waits --json --space \"$HLOCK_SPACE\" 2>err 3>&- & tracer=$!\n"
	"until_in hlock-trace: err; grep -q attached err || wait $tracer\n"
	"hlock run -w 0.02 a true 2>/dev/null || true\n"
	"\"$3\" briefly S:a >/dev/null\n"
	"./late pause briefly U:a <more >/dev/null 3>&- & late=$!; exec 4>more\n"
	"until_in 'found only as it started' err; echo >&4; wait $late\n"
	"echo >&3; until_in ETIMEDOUT early.out; kill $tracer; wait $tracer\n";

TEST(programs_are_found_running_or_later)
{
	struct test_command *run;

	if (RUN("unshare", "--pid", "--fork", "--mount-proc", "true")->status)
		SKIP("PID namespaces are not permitted here");
	stage("[space @]\n");
	PAUSED("X:held", "pause");
	run = RUN("unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", container, "sh",
		  test_temp_dir(), STATIC_ACTOR, SHARED_ACTOR);
	if (run->status == EX_NOPERM)
		SKIP("BPF is not permitted here");
	ASSERT_EQ(run->status, 0, "%s", run->err);
	EXPECT_STREQ(
		query(run->out,
		      "map(select(.outcome == 'timeout') | [.comm, .name, .mode, .pid < 10000, (.stack | any(startswith('main ')))])"),
		"[['hlock','a','X',true,true],['actor-shared','a','S',true,true],"
		"['late','a','U',true,true],['early','held','X',true,true]]");
}

static void expect_refusal(struct test_command *command, int status, const char *message)
{
	EXPECT_EQ(command->status, status, "%s", command->err);
	EXPECT_CONTAINS(command->err, message);
}

TEST(the_missing_capability_is_named)
{
	char *kept = test_text_file("kept", "an earlier recording");

	if (geteuid()) {
		expect_refusal(RUN("hlock-trace", "waits", "-N"), EX_NOPERM,
			       "CAP_BPF and CAP_PERFMON");
		return;
	}
	expect_refusal(
		RUN("setpriv", "--bounding-set=-all", "hlock-trace", "record", "-N", "-o", kept),
		EX_NOPERM, "missing the capabilities CAP_BPF and CAP_PERFMON");
	EXPECT_STREQ(test_read_file(kept, NULL), "an earlier recording");
	expect_refusal(
		RUN("setpriv", "--bounding-set=-sys_admin,-perfmon", "hlock-trace", "waits", "-N"),
		EX_NOPERM, "CAP_PERFMON:");
}

TEST(mistakes_are_explained)
{
	expect_refusal(RUN("hlock-trace", "wait"), EX_USAGE, "unknown view \"wait\"");
	expect_refusal(RUN("hlock-trace", "waits", "--duration", "soon"), EX_USAGE,
		       "--duration takes a time");
	expect_refusal(RUN("hlock-trace", "waits", "--pid", "2147483647"), EX_USAGE,
		       "a running process");
	expect_refusal(RUN("hlock-trace", "waits", "--name", "a/../b"), EX_USAGE,
		       "the name of a lock");
	expect_refusal(RUN("hlock-trace", "waits", "--depth", "1"), EX_USAGE,
		       "waits has no option --depth");
	expect_refusal(RUN("hlock-trace", "waits", "make"), EX_USAGE,
		       "a command to trace follows --");
	expect_refusal(RUN("hlock-trace", "order", "--name", "a", "file"), EX_USAGE,
		       "not for a recording");
	expect_refusal(RUN("hlock-trace", "export", test_path("absent")), EX_DATAERR,
		       "No such file");
}

TEST(it_ends_with_its_duration_or_its_command)
{
	struct test_command *timed = TRACE("deadlocks", "--duration", "0.01");

	EXPECT_EQ(test_command_wait(TRACE("stacks", "--", "sh", "-c", "exit 7"))->status, 7);
	EXPECT_EQ(test_command_wait(timed)->status, 0);
	expect_refusal(RUN("hlock-trace", "waits", "-N", "-P", SHARED_ACTOR), EX_NOINPUT,
		       "has no hlock probes");
}

static struct test_command *start_script(const char *name, const char *file)
{
	return START(test_source_path(test_format("tools/hlock-%s.bt", name)), file);
}

static pid_t stage_deadlock(pid_t *victim)
{
	struct test_command *elder = PAUSED("X:a", "pause", "X:b");
	struct test_command *younger = PAUSED("X:b", "pause", "X:a");

	waiting(resume(elder));
	*victim = test_command_wait(younger)->pid;
	return test_command_wait(elder)->pid;
}

static void await_output(struct test_command *script, const char *text)
{
	WAIT_UNTIL(test_command_poll(script)->done || strstr(script->out, text));
	ASSERT_FALSE(script->done, "%s", script->err);
}

/* The scripts end with the test: bpftrace 0.17 misses an interrupt that comes while it is busy. */
TEST(the_bpftrace_scripts_run)
{
	struct test_command *waits, *blockers, *victims;
	pid_t elder, victim;

	if (geteuid())
		SKIP("bpftrace needs root");
	stage("[space @]\n");
	waits = start_script("waits", LIBRARY);
	blockers = start_script("blockers", LIBRARY);
	victims = start_script("victims", DAEMON);
	await_output(waits, "Tracing");
	await_output(blockers, "Tracing");
	await_output(victims, "Tracing");
	elder = stage_deadlock(&victim);

	await_output(waits, test_format("us for pid %d on a\n", elder));
	await_output(blockers, test_format("@blocked_us[%d]: ", victim));
	await_output(victims, test_format("pid %d waits for pid %d on b\n", elder, victim));
	await_output(victims, test_format("the victim is pid %d: youngest\n", victim));
}
