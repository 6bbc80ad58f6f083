// SPDX-License-Identifier: MIT
/* "hlock-trace order" on real programs that run one after the other, and so never deadlock. */
#include <stdlib.h>

#include "selftests/trace/support.h"

#define SUMMARY                                                                                \
	"map(select(.parties) | [.event] + (.parties | map(.holds.mode + ' ' + .holds.name + " \
	"', ' + .wants.mode + ' ' + .wants.name) | sort) | join(': ')) | sort"

/* Each line has names of its own. "a" is the actor. */
static const char harmless[] = "a S:read1 S:read2; a S:read2 S:read1\n"
			       "a X:try1 X:try2; a X:try2 try X:try1\n"
			       "a X:guard X:g1 X:g2; a X:guard X:g2 X:g1\n"
			       "a X:rw X:h1 X:h2; a S:rw/below X:h2 X:h1\n"
			       "a X:left/1 X:right/1; a X:right/2 X:left/2\n"
			       "a X:apart1 -apart1 X:apart2; a X:apart2 X:apart1\n"
			       "a U:update X:update; a U:update there X:update\n"
			       "a X:gate S:gated X:gated; a X:gate S:gated there X:gated\n"
			       "a loop=3 S:alone X:alone -alone\n";

static const char harmful[] = "a X:a X:b; a X:b there X:a\n"
			      "a S:weak X:w1 X:w2; a S:weak X:w2 X:w1\n"
			      "a X:table/row X:log; a X:log S:table\n"
			      "a X:r1 X:r2; a X:r2 thread X:r3; a X:r3 X:r1\n"
			      "a S:up X:up -up S:up there X:up\n";

static const char findings[] = "['inversion: IX table, X log: X log, S table',"
			       "'inversion: X a, X b: X b, X a',"
			       "'inversion: X r1, X r2: X r2, X r3: X r3, X r1',"
			       "'inversion: X w1, X w2: X w2, X w1',"
			       "'upgrade: S up, X up: S up, X up']";

static char *script(const char *first, const char *second)
{
	return test_format("set -e; a() { %s \"$@\"; }\n%s%s", SHARED_ACTOR, first, second);
}

TEST(live_orders_are_judged)
{
	struct test_command *clean, *all;

	stage("[space @]\n");
	all = TRACE("order", "--json");
	/* The first follows only its command, so it must not see the other programs. */
	clean = TRACE("order", "--", "sh", "-c", script(harmless, "read -r line"));
	ASSERT_EQ(RUN("sh", "-c", script(harmful, ""))->status, 0);
	resume(clean);
	EXPECT_EQ(test_command_wait(clean)->status, 0, "%s%s", clean->out, clean->err);
	EXPECT_STREQ(clean->out, "no finding among 23 locks\n");

	stop(all, 1);
	EXPECT_STREQ(query(all->out, SUMMARY), findings);
	EXPECT_STREQ(
		query(all->out,
		      "map(select(.parties[0].holds.name == 'a'))[0].parties | map(.holds.stack[0], .wants.stack[0] | split(' ')[0])"),
		"['wait_here','wait_here','wait_here','wait_there']");
	EXPECT_CONTAINS(query(all->out, "map(select(.event == 'upgrade'))[0].advice"), "take U");
}

TEST(a_recording_is_judged_without_privilege)
{
	struct test_command *order;
	char *recording;

	stage("[space @]\n");
	recording = test_command_wait(attached(START("hlock-trace", "record", "-N", "-P", LIBRARY,
						     "--", "sh", "-c", script(harmless, harmful))))
			    ->out;
	order = RUN_WITH_INPUT(recording, "setpriv", "--bounding-set=-all", "hlock-trace", "order",
			       "--json", "-");
	EXPECT_EQ(order->status, 1, "%s", order->err);
	EXPECT_STREQ(query(order->out, SUMMARY), findings);

	order = RUN("hlock-trace", "order",
		    test_text_file("saved", test_format("\xef\xbb\xbf%s", recording)));
	EXPECT_CONTAINS(order->out, "possible deadlock: a -> b -> a\n");
	EXPECT_CONTAINS(order->out, "    then wants X on a\n        wait_there (actor.c:");
	EXPECT_CONTAINS(order->out, "5 findings among");
}

TEST(a_gap_gives_no_verdict)
{
	static const char header[] = "{\"hlock_recording\":1}\n";
	struct test_command *order = RUN_WITH_INPUT(header, "hlock-trace", "order", "-");

	EXPECT_EQ(order->status, 2);
	EXPECT_CONTAINS(order->out, "the recording breaks off");
	order = RUN_WITH_INPUT(test_format("%s{\"event\":\"end\",\"lost\":3}\n", header),
			       "hlock-trace", "order", "-");
	EXPECT_EQ(order->status, 2);
	EXPECT_CONTAINS(order->out, "events were lost");
	order = RUN_WITH_INPUT(test_format("%s{\"event\":\"acquire\"}\n", header), "hlock-trace",
			       "order", "-");
	EXPECT_EQ(order->status, 65);
	EXPECT_CONTAINS(order->err, "standard input:2:1: this acquire has no \"name\"");
}
