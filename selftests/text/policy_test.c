// SPDX-License-Identifier: MIT
#include "ipc/policy.h"
#include "selftests/harness/harness.h"

static s64 parsed(const char *text)
{
	s64 ns = 0;

	return duration_parse(text, &ns) ?: ns;
}

TEST(durations_are_exact)
{
	EXPECT_EQ(parsed("0"), 0);
	EXPECT_EQ(parsed("250us"), 250000);
	EXPECT_EQ(parsed("1.5 ms"), 1500000);
	EXPECT_EQ(parsed(" 2S "), 2000000000);
	EXPECT_EQ(parsed(".007"), 7000000);
	EXPECT_EQ(parsed("5min"), 300000000000);
	EXPECT_EQ(parsed("0.1h"), 360000000000);
	EXPECT_EQ(parsed("0.99999999999999999999999999"), 999999999);
	EXPECT_EQ(parsed("9223372036.854775807"), INT64_MAX);
}

TEST(bad_durations_are_refused)
{
	static const char *const bad[] = {
		"",
		"ms",
		".",
		"-1",
		"1,5",
		"1e3",
		"0x10",
		"1 2",
		"nan",
		"1sx",
		"1.2.3",
		"1.5ns",
		"9223372036.854775808",
		"18446744073709551617ns",
	};

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_EQ(parsed(bad[i]), -EINVAL, "\"%s\"", bad[i]);
}

TEST(defaults_are_the_documented_ones)
{
	struct policy policy = policy_default();

	EXPECT_STREQ(policy_fault(&policy), NULL);
	EXPECT_STREQ(deadlock_policy_name(policy.deadlock), "detect");
	EXPECT_STREQ(victim_rule_name(policy.victim), "youngest");
	EXPECT_EQ(policy.escalate, 5000);
	EXPECT_EQ(policy.words, WORDS_DEFAULT);
	EXPECT_EQ(policy.patience_ns, NSEC_PER_MSEC);
	EXPECT_EQ(policy.timeout_ns, NSEC_PER_SEC);
}

static struct policy with(const char *key, const char *text)
{
	struct policy policy = policy_default();
	const char *expected;

	ASSERT_EQ(policy_set(&policy, key, text, &expected), 0, "%s = %s", key, text);
	return policy;
}

TEST(each_setting_can_be_set)
{
	for (int i = 0; i < DEADLOCK_POLICY_COUNT; i++)
		EXPECT_EQ(with("deadlock", deadlock_policy_name(i)).deadlock, i);
	for (int i = 0; i < VICTIM_RULE_COUNT; i++)
		EXPECT_EQ(with("victim", victim_rule_name(i)).victim, i);
	EXPECT_EQ(with("Deadlock", "WOUND_WAIT").deadlock, DEADLOCK_WOUND_WAIT);
	EXPECT_EQ(with("escalate", "0").escalate, 0);
	EXPECT_EQ(with("words", "1").words, 1);
	EXPECT_EQ(with("words", "1048576").words, WORDS_MAX);
	EXPECT_EQ(with("patience", "0").patience_ns, 0);
	EXPECT_EQ(with("timeout", "1h").timeout_ns, 3600 * NSEC_PER_SEC);
}

TEST(a_bad_setting_changes_nothing_and_says_what_would_do)
{
	static const char *const bad[][3] = {
		{ "deadlock", "wait", "wound-wait" }, { "victim", "", "youngest" },
		{ "escalate", "-1", "number" },	      { "escalate", "4294967296", "number" },
		{ "escalate", "5.000", "number" },    { "words", "0", "power of two" },
		{ "words", "3", "power of two" },     { "words", "2097152", "power of two" },
		{ "patience", "1001ms", "0 to 1s" },  { "timeout", "0", "above 0" },
	};
	struct policy policy = policy_default(), before = policy;
	const char *expected;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		expected = NULL;
		EXPECT_EQ(policy_set(&policy, bad[i][0], bad[i][1], &expected), -EINVAL, "%s = %s",
			  bad[i][0], bad[i][1]);
		EXPECT_CONTAINS(expected, bad[i][2]);
	}
	EXPECT_EQ(policy_set(&policy, "colour", "red", &expected), -ENOENT);
	EXPECT_EQ(memcmp(&policy, &before, sizeof(policy)), 0);
}

TEST(faults_in_a_received_policy_are_named)
{
	struct policy policy = policy_default();

	policy.patience_ns = -1;
	EXPECT_CONTAINS(policy_fault(&policy), "patience");
	policy.victim = VICTIM_RULE_COUNT;
	EXPECT_CONTAINS(policy_fault(&policy), "victim");
	policy.deadlock = UINT32_MAX;
	EXPECT_CONTAINS(policy_fault(&policy), "deadlock");
	EXPECT_STREQ(deadlock_policy_name(policy.deadlock), "unknown");
}

TEST(space_names_are_safe_as_file_names)
{
	static const char *const bad[] = { "", ".", "..", ".a", "-a", "a/b", "a b", "caf\xc3\xa9" };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_FALSE(space_name_valid(bad[i]), "\"%s\"", bad[i]);
	EXPECT_TRUE(space_name_valid("Db_2.x-y"));
	EXPECT_TRUE(space_name_valid(test_format("%0*d", SPACE_NAME_MAX, 0)));
	EXPECT_FALSE(space_name_valid(test_format("%0*d", SPACE_NAME_MAX + 1, 0)));
}
