// SPDX-License-Identifier: MIT
/* Known answers, with their witnesses, and the limits of the searches. */
#include "selftests/check/support.h"

static void expect_report(const char *schedule, const char *const *parts)
{
	const char *report = text_report(schedule);

	for (; *parts; parts++)
		EXPECT_CONTAINS(report, *parts);
}

#define EXPECT_REPORT(schedule, ...) expect_report(schedule, TEST_ARGV(__VA_ARGS__))

TEST(textbook_schedules)
{
	EXPECT_REPORT("r1(A) w1(A) r2(A) w2(A) r1(B) w1(B) r2(B) w2(B)",
		      "conflict serializable: yes, as T1, T2\n", "recoverable: yes",
		      "cascadeless: no", "taken to commit at the end: T1, T2",
		      "if T1 aborts, T2 must");
	EXPECT_REPORT("r1(A) w1(A) r2(A) w2(A) r2(B) w2(B) r1(B) w1(B)", "cycle T1 -> T2 -> T1\n",
		      "T1 -> T2: w1(A) at 1:7 precedes r2(A) at 1:13", "view serializable: no");
	EXPECT_REPORT("r1(A) w2(A) c2 w1(A) c1 w3(A) c3", "conflict serializable: no",
		      "view serializable: yes, as T1, T2, T3");
	EXPECT_REPORT("r1(A) w1(A) r2(A) w2(A) c2 a1",
		      "dirty read:\n  r2(A) at 1:13 reads from w1(A) at 1:7", "recoverable: no",
		      "T2 must abort with T1, but commits");
	EXPECT_REPORT(
		"r1(A) r2(A) w2(A) c2 r1(A) w1(A) c1",
		"unrepeatable read:\n  w2(A) at 1:13 changes what T1 reads between r1(A) at 1:1 and r1(A) at 1:22");
	EXPECT_REPORT(
		"r1(X_0) r2(X_0) r1(Y_0) r2(Y_0) w1(X) c1 w2(Y) c2",
		"write skew:\n  r2(X_0) at 1:9 misses w1(X) at 1:33, and r1(Y_0) at 1:17 misses w2(Y)");
	EXPECT_REPORT("r1(A) r2(A) w2(A) w1(A)",
		      "lost update:\n  w1(A) at 1:19 overwrites w2(A) at 1:13",
		      "overwritten uncommitted data:");
}

TEST(a_snapshot_read_is_not_a_dirty_one)
{
	EXPECT_REPORT("w1(X) r2(X_0) c1 r2(X_0) c2", "yes, as T2, T1", "strict: yes",
		      "anomalies: none");
	EXPECT_REPORT("w1(X) r2(X) c1 c2", "yes, as T1, T2", "strict: no");
}

TEST(a_read_of_a_table_meets_a_new_row)
{
	EXPECT_REPORT("r1(t) w2(t/9) c2 r1(t) c1", "conflict serializable: no",
		      "unrepeatable read");
	EXPECT_REPORT("r1(t/1) w2(t/9) w2(tt) c2 r1(t/1) c1", "conflict serializable: yes");
}

TEST(aborts_cascade)
{
	EXPECT_REPORT("w1(A) r2(A) w2(B) r3(B) a1",
		      "T2 must abort with T1\n  T3 must abort with T2\n");
	EXPECT_REPORT("w1(A) a1 r2(A) c2", "cascadeless: yes");
}

TEST(assumed_commits_are_not_blamed)
{
	EXPECT_REPORT("r1(B) w2(A) r1(A) r2(C)", "at the end: T2, T1", "recoverable: yes");
}

TEST(kinds_of_two_phase_locking)
{
	EXPECT_REPORT("s1(A) x1(B) r1(A) w1(B) c1 u1(A) u1(B)",
		      "T1: basic, strict, rigorous, conservative\n", "locks legal: yes");
	EXPECT_REPORT("s1(A) r1(A) x1(B) u1(A) w1(B) c1", "T1: basic, strict\n",
		      "not rigorous: u1(A) at 1:19 comes before c1",
		      "not conservative: x1(B) at 1:13 comes after r1(A)");
	EXPECT_REPORT("x1(A) w1(A) downgrade1(A) r1(A) c1", "T1: basic, conservative\n");
	EXPECT_REPORT("s1(A) r1(A) u1(A) x1(B) w1(B)",
		      "T1: not 2PL: x1(B) at 1:19 comes after u1(A)");
	EXPECT_REPORT("ix1(t) x1(t/1) w1(t/1) x1(t) u1(t/1) x1(B) c1",
		      "T1: basic, strict, rigorous\n");
}

TEST(faults_in_locking)
{
	EXPECT_REPORT("s1(t) x2(t/1)",
		      "locks legal: no\n  x2(t/1) at 1:7 conflicts with s1(t) at 1:1",
		      "x2(t/1) at 1:7 lacks the intention lock");
	EXPECT_REPORT("x1(A) c1 x2(A) u1(A)", "locks legal: no");
	EXPECT_REPORT("x1(A) c1 x2(A)", "locks legal: yes");
	EXPECT_REPORT("u1(A) r1(A)", "T1 does not hold");
	EXPECT_REPORT("s1(A) w1(A)", "locks cover each access: no\n  w1(A) at 1:7");
	EXPECT_REPORT("ix1(t) x1(t/1) u1(t)",
		      "u1(t) at 1:16 comes while T1 still holds a lock below");
}

/* Concatenates @format for i from 1 to @count. It may use i as %1$d, and i + 1 as %2$d. */
static char *repeat(int count, const char *format)
{
	char *text = test_alloc((size_t)count * (strlen(format) + 32));
	char *end = text;

	for (int i = 1; i <= count; i++)
		end += sprintf(end, format, i, i + 1);
	return text;
}

TEST(a_long_cycle_is_found_whole)
{
	const char *chain = repeat(20000, "r%2$d(m%1$d) w%1$d(m%1$d) ");
	const struct check *check = checked(chain);

	EXPECT_TRUE(check->serializable);
	check = checked(test_format("w1(z) %s w20001(z)", chain));
	EXPECT_EQ(check->cycle.count, 20001);
	EXPECT_TRUE(check->cycle_is_shortest);
	EXPECT_EQ(check->view, VERDICT_NO);
}

TEST(the_graph_stays_linear_where_conflicts_are_quadratic)
{
	const struct check *check = checked(repeat(3000, "r%1$d(db) w%1$d(db/%1$d) w%1$d(hot) "));

	EXPECT_TRUE(check->serializable);
	EXPECT_LT(check->graph.edges.count, 3000 * 20);
	EXPECT_EQ(check->found[FOUND_UNRECOVERABLE].count, 0);
	EXPECT_TRUE(check->dependencies_cut);
	EXPECT_CONTAINS(report_of(check, report_text), "too many dependencies");
}

TEST(orders_are_bounded)
{
	struct check_options options = { 5, VIEW_LIMIT_DEFAULT };
	const struct check *check = checked_with("r1(A) r2(A) r3(A)", options);

	EXPECT_EQ(check->order_count, 5);
	EXPECT_TRUE(check->more_orders);
	EXPECT_CONTAINS(report_of(checked_with("w1(A) r2(A) r3(A)", options), report_text),
			"yes, as T1, T2, T3\n  or as T1, T3, T2\n  and in no other order");
}

/* T92 can stand neither before T91, nor after T93, nor between. Only the search shows it. */
#define IMPOSSIBLE "w91(A) w91(B) r92(B) w92(C) r93(C) r93(A) w92(A) w94(A) "

TEST(the_view_search_says_unknown_only_past_its_limit)
{
	const struct check *check = checked_with(IMPOSSIBLE, (struct check_options){ 1, 70 });

	EXPECT_CONTAINS(report_of(check, report_text), "view serializable: unknown");
	EXPECT_CONTAINS(report_of(check, report_json), "\"view_serializable\":null");
	EXPECT_EQ(checked(IMPOSSIBLE)->view_reason, VIEW_EXHAUSTED);
}

TEST(bystanders_do_not_blow_up_the_view_search)
{
	const char *blind = repeat(80, "w%1$d(A) ");
	const char *apart = repeat(80, "w10%1$d(n%1$d) r20%1$d(n%1$d) w30%1$d(n%1$d) ");

	EXPECT_EQ(checked(test_format("%s %s " IMPOSSIBLE, apart, blind))->view_reason,
		  VIEW_EXHAUSTED);
	EXPECT_EQ(checked(test_format("r99(A) %s w99(A) w98(A) %s", blind, apart))->view,
		  VERDICT_YES);
}
