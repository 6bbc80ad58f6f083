// SPDX-License-Identifier: MIT
/* The language of predicates, its errors and its limits, by example. */
#include <errno.h>

#include "selftests/core/predicate_helpers.h"
#include "selftests/harness/harness.h"

#define MAX "9223372036854775807"
#define MIN "-9223372036854775808"

struct pair {
	const char *a;
	const char *b;
	bool conflict;
};

static void expect_answers(const struct pair *pairs, size_t count)
{
	for (const struct pair *pair = pairs; pair < pairs + count; pair++)
		EXPECT_EQ(conflict(pair->a, pair->b), pair->conflict, "[%s] and [%s]", pair->a,
			  pair->b);
}

TEST(language)
{
	static const struct pair pairs[] = {
		{ "true", "TRUE", true },
		{ "False", "true", false },
		{ "not false", "a = 1", true },
		{ "a == 1", "a <> 1", false },
		{ "a=1", "\ta\r\n!=\n1 ", false },
		{ "a = 1", "A = 2", true },
		{ "t.a_1 = 1", "t.a_1 = 2", false },
		{ "order = 1 AND notes = 1", "NoT notes = 1 Or order = 2", false },
		{ "x = 1", "x = 2", false },
		{ "a = 1 or a = 2 and a = 3", "a = 1", true },
		{ "(a = 1 or a = 2) and a = 3", "a = 1", false },
		{ "not a = 1 and a = 2", "a = 3", false },
		{ "not not a = 1", "a = 2", false },
		{ "a = 1 + 2 * 3", "a != 7", false },
		{ "a = (1 + 2) * 3", "a != 9", false },
		{ "a = 10 - 3 -2", "a != 5", false },
		{ "a = 100 / 10 / 5", "a != 2", false },
		{ "a = -7 / 2 and b = -7 % 2", "a != -3 or b != -1", false },
		{ "a = - - 1 - -(2)", "a != 3", false },
		{ "a = 010", "a != 10", false },
		{ "s = 'O''Neil'", "s != \"O'Neil\"", false },
		{ "s = \"\"\"\"", "s != '\"'", false },
		{ "s = X'4a6B'", "s != 'Jk'", false },
		{ "s = x''", "s != ''", false },
		{ "s = '\\'", "s != x'5c'", false },
		{ "s = '\xc3\xa9'", "s < 'z'", false },
		{ "s = 'a'", "s = 'A'", false },
	};

	expect_answers(pairs, ARRAY_SIZE(pairs));
}

TEST(ranges)
{
	static const struct pair pairs[] = {
		{ "a > 1", "a < 2", false },
		{ "a > 1", "a < 3", true },
		{ "a >= 2", "2 >= a", true },
		{ "2 < a", "a <= 2", false },
		{ "a > 1 and a < 2", "true", false },
		{ "a >= 1 and a <= 3 and a != 2", "a != 3 and a != 1", false },
		{ "a >= 1 and a <= 4 and a != 2", "a != 3 and a != 1", true },
		{ "a > 0 and b < 5", "b > 4 and a > 0", false },
		{ "a > 0", "b < 0", true },
		{ "a > " MAX, "true", false },
		{ "a >= " MAX, "a != " MAX, false },
		{ "a >= " MAX, "a > 0", true },
		{ "a < " MIN, "true", false },
		{ "a <= " MIN, "a < 0", true },
		{ "s < ''", "true", false },
		{ "s > 'a'", "s < x'6100'", false },
		{ "s > 'a'", "s <= x'6100'", true },
		{ "s > 'a' and s != x'6100'", "s < x'610000'", false },
		{ "s > 'a'", "s < x'6101'", true },
		{ "key >= x'00' and key < x'10'", "key >= x'10'", false },
		{ "key >= x'00' and key <= x'10'", "key >= x'10'", true },
		{ "a < 0 or a > 9", "not (a < 0 or a > 9)", false },
		{ "a = 1 and b = 1 or a = 2 and b = 2", "a = 1 and b = 2 or a = 2 and b = 1",
		  false },
	};

	expect_answers(pairs, ARRAY_SIZE(pairs));
}

TEST(rows)
{
	static const struct pair pairs[] = {
		{ "rating = 1 and age > 2 * pay", "rating = 1 and age = 96 and pay = 48", false },
		{ "rating = 1 and age > 2 * pay", "rating = 1 and age = 97 and pay = 48", true },
		{ "rating = 1 and age > 2 * pay", "rating = 1 and age = 96", true },
		{ "s < t", "s = 'b' and t = 'a'", false },
		{ "s < t", "s = 'a' and t = 'ab'", true },
		{ "a % 2 = 0", "a = " MAX, false },
		{ "a % 2 = 1", "a = " MAX, true },
		{ "a + 1 > 0", "a = " MIN, false },
	};

	expect_answers(pairs, ARRAY_SIZE(pairs));
}

TEST(undecidable_comparisons_match_either_way)
{
	static const char *const comparisons[] = {
		"max + 1 > 0",	"min - 1 < 0",	  "max * 2 > 0",  "-min > 0",	  "min / -1 > 0",
		"min % -1 = 0", "max / zero = 1", "1 % zero = 1", "zero = 1 / 0", "zero = 'a'",
		"s = 1",	"s < zero",	  "s + 1 = 2",	  "-'a' = 1",	  "1 = '1'",
	};
	const char *row = "max = " MAX " and min = " MIN " and zero = 0 and s = 'a'";
	char text[64];

	for (size_t i = 0; i < ARRAY_SIZE(comparisons); i++) {
		EXPECT_EQ(1, conflict(row, comparisons[i]));
		(void)snprintf(text, sizeof(text), "not %s", comparisons[i]);
		EXPECT_EQ(1, conflict(row, text));
		(void)snprintf(text, sizeof(text), "%s and zero = 1", comparisons[i]);
		EXPECT_EQ(0, conflict(row, text));
	}
}

static bool refused(const char *text, size_t length, int code, unsigned int column,
		    const char *cause)
{
	struct predicate_error error = { 0 };
	struct predicate *predicate;
	int err = predicate_parse(&predicate, &ledger.allocator, text, length, &error);

	discard(predicate);
	if (err == code && error.column == column && strstr(error.cause, cause) &&
	    printable(error.cause) && !ledger.bytes)
		return true;
	test_log("wanted \"%s\", got %d at column %u: %s", cause, err, error.column, error.cause);
	return false;
}

TEST(syntax_errors)
{
	static const struct {
		const char *text;
		unsigned int column;
		const char *cause;
	} cases[] = {
		{ "", 1, "found the end" },
		{ "a = ", 5, "expected an attribute, a number or a string" },
		{ "a = = 1", 5, "found \"=\"" },
		{ "a", 2, "expected a comparison" },
		{ "a and b = 1", 3, "expected a comparison" },
		{ "a = 1 or 2", 11, "expected a comparison" },
		{ "not a", 6, "expected a comparison" },
		{ "1 < a < 3", 7, "join conditions" },
		{ "a = true", 3, "works on values" },
		{ "-(a = 1)", 1, "works on values" },
		{ "a = 1 b = 2", 7, "expected an operator, found \"b\"" },
		{ "a = 1 bbbbbbbbbbbbbbbbbbbbbbbbbbbbbb", 7, "b...\"" },
		{ "a = 1 and (b = 2", 11, "never closed" },
		{ "a = 1)", 6, "has no \"(\"" },
		{ "()", 2, "found \")\"" },
		{ "a = 'b''", 5, "no closing quote" },
		{ "a = x'0'", 8, "two digits" },
		{ "a = x'0g'", 8, "two digits" },
		{ "a = x'00", 5, "no closing quote" },
		{ "a = 1.5", 6, "whole number" },
		{ "a = 0x10", 6, "decimal" },
		{ "a = 9223372036854775808", 5, "64-bit" },
		{ "a = -9223372036854775809", 5, "64-bit" },
		{ "a = 1 && b = 2", 7, "use the words" },
		{ "a = 1;", 6, "character \";\"" },
		{ "a = \x1b[2J", 5, "byte 0x1b" },
		{ "a = \xe2\x80\x98z", 5, "byte 0xe2" },
		{ "a = '\xc3\xa9' '\x1b\xff'", 9, "found a string" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		EXPECT_TRUE(refused(cases[i].text, strlen(cases[i].text), -EINVAL, cases[i].column,
				    cases[i].cause));
	EXPECT_TRUE(refused("a = 1\0", 6, -EINVAL, 6, "byte 0x00"));
}

struct text {
	char bytes[2 * PREDICATE_MAX];
	size_t length;
};

/* Appends @pattern @count times, with each '#' as @first, @first + @step, and so on. */
static void repeat(struct text *text, const char *pattern, int count, int first, int step)
{
	for (int i = 0; i < count; i++)
		for (const char *c = pattern; *c; c++)
			text->length += snprintf(
				text->bytes + text->length, sizeof(text->bytes) - text->length,
				*c == '#' ? "%d" : "%c", *c == '#' ? first + i * step : *c);
}

static void append(struct text *text, const char *pattern, int count)
{
	repeat(text, pattern, count, 0, 1);
}

TEST(length_limit)
{
	struct text text = { 0 };

	append(&text, "a+", (PREDICATE_MAX - 6) / 2);
	append(&text, "a=2046", 1);
	ASSERT_EQ(PREDICATE_MAX, text.length);
	EXPECT_EQ(1, conflict(text.bytes, "a = 1"));
	EXPECT_EQ(0, conflict(text.bytes, "a = 2"));
	append(&text, " ", 1);
	EXPECT_TRUE(refused(text.bytes, text.length, -E2BIG, PREDICATE_MAX + 1, "4096 bytes"));
}

TEST(nesting_limit)
{
	static const char *const openers[] = { "(", "not ", "-" };
	struct text text = { 0 };

	append(&text, "a=0 or a>0 and (", PREDICATE_DEPTH_MAX);
	append(&text, "a=0 or a>0 and 7=a+a*a+1", 1);
	append(&text, ")", PREDICATE_DEPTH_MAX);
	EXPECT_EQ(1, conflict(text.bytes, "a = 2"));
	EXPECT_EQ(0, conflict(text.bytes, "a = 3"));

	/* The most operators that can be pending at once. */
	text.length = 0;
	append(&text, "a=0 or a=0 and a=a+a*(", PREDICATE_DEPTH_MAX);
	append(&text, "a=0 or a=0 and a=a+a*a", 1);
	EXPECT_TRUE(refused(text.bytes, text.length, -EINVAL, 22 * PREDICATE_DEPTH_MAX, "never"));

	for (size_t i = 0; i < ARRAY_SIZE(openers); i++) {
		text.length = 0;
		append(&text, openers[i], PREDICATE_DEPTH_MAX + 1);
		EXPECT_TRUE(refused(text.bytes, text.length, -E2BIG,
				    PREDICATE_DEPTH_MAX * strlen(openers[i]) + 1, "32 deep"));
	}
}

TEST(attribute_limit)
{
	struct text a = { 0 };
	struct text b = { 0 };

	append(&a, "a#+", PREDICATE_ATTRIBUTES_MAX);
	append(&b, "b#+", PREDICATE_ATTRIBUTES_MAX);
	append(&a, "0>0", 1);
	append(&b, "0>0", 1);
	EXPECT_EQ(1, conflict(a.bytes, b.bytes));
	append(&a, "+z", 1);
	EXPECT_TRUE(refused(a.bytes, a.length, -E2BIG, a.length, "512 different"));
}

TEST(long_ranges_stay_exact)
{
	struct text even = { 0 };
	struct text odd = { 0 };

	repeat(&even, "a!=# and ", 300, 598, -2);
	repeat(&odd, "a!=# and ", 300, 1, 2);
	append(&even, "a >= 0", 1);
	append(&odd, "a < 600", 1);
	EXPECT_EQ(0, conflict(even.bytes, odd.bytes));
	odd.bytes[odd.length - 1] = '1';
	EXPECT_EQ(1, conflict(even.bytes, odd.bytes));
}

TEST(unions_of_32_stay_exact)
{
	for (int step = -1; step <= 1; step += 2) {
		struct text a = { 0 };
		struct text b = { 0 };

		repeat(&a, "a >= #0 and a < #4 or ", 32, 100, step);
		repeat(&b, "a >= #5 and a < #9 or ", 32, 100, step);
		append(&a, "false", 1);
		append(&b, "false", 1);
		EXPECT_EQ(0, conflict(a.bytes, b.bytes));
	}
}

/* The one matching row is the last of 2^60 cases, whichever way they are split. */
TEST(a_hard_search_gives_up_with_a_conflict)
{
	struct text choices = { 0 };
	struct text sum = { 0 };

	append(&choices, "(a# = 0 or a# = 2) and ", 60);
	append(&choices, "true", 1);
	append(&sum, "a# + ", 60);
	append(&sum, "0 = 120", 1);
	EXPECT_EQ(1, conflict(choices.bytes, sum.bytes));
}

TEST(a_range_is_small)
{
	struct predicate *range =
		parsed("key >= x'00112233445566778899aabb' and key < x'00112233445566778899aabc'");

	EXPECT_EQ(ledger.bytes, predicate_size(range));
	EXPECT_LE(predicate_size(range), 400);
	discard(range);
	EXPECT_EQ(0, ledger.bytes);
}

TEST(every_allocation_may_fail)
{
	const char *text = "s = 'a' or not a + 1 < b";
	struct predicate_error error;
	struct predicate *predicate;
	int err;

	do {
		ledger.calls = 0;
		ledger.fail_at++;
		err = predicate_parse(&predicate, &ledger.allocator, text, strlen(text), &error);
		EXPECT_EQ(ledger.calls >= ledger.fail_at ? -ENOMEM : 0, err);
		discard(predicate);
		EXPECT_EQ(0, ledger.bytes);
	} while (err == -ENOMEM);
	EXPECT_GT(ledger.fail_at, 1);
}
