// SPDX-License-Identifier: MIT
/*
 * Random predicates against brute force. Each is generated together with its truth table over
 * the integers a and b and the string s, so the expected answers owe nothing to the parser. The
 * rows hold every constant of a range and its neighbours: ranges that meet at all meet there.
 */
#include "selftests/core/predicate_helpers.h"
#include "selftests/harness/harness.h"

enum {
	INTEGERS = 7,
	STRINGS = 8,
	ROWS = INTEGERS * INTEGERS * STRINGS
};

/* "and" is the minimum of these, and "or" the maximum. */
enum {
	NO,
	MAYBE,
	YES
};

/* Ascending. The one after a constant is its successor. */
static const char *const strings[STRINGS] = {
	"''", "x'00'", "x'0000'", "'a'", "x'6100'", "x'610000'", "x'ff'", "x'ff00'",
};
static const int string_constants[] = { 0, 1, 3, 4, 6 };

static const char *const comparisons[] = { "=", "!=", "<", "<=", ">", ">=" };

/* A condition or a value, and what it is in each row. A string is its place in @strings. */
struct formula {
	char text[1024];
	s64 at[ROWS];
	bool undefined[ROWS];
};

static int pick(size_t count)
{
	static struct prng prng;

	if (!prng.state)
		prng.state = test_seed();
	return (int)prng_below(&prng, count);
}

static s64 cell(int row, int attribute)
{
	if (attribute == 2)
		return row / (INTEGERS * INTEGERS);
	return (attribute ? row / INTEGERS : row) % INTEGERS - INTEGERS / 2;
}

static void make_attribute(struct formula *formula, int attribute)
{
	*formula = (struct formula){ .text = { "abs"[attribute] } };
	for (int row = 0; row < ROWS; row++)
		formula->at[row] = cell(row, attribute);
}

static void make_constant(struct formula *formula, s64 value, bool string)
{
	*formula = (struct formula){ 0 };
	if (string)
		(void)snprintf(formula->text, sizeof(formula->text), "%s", strings[value]);
	else
		(void)snprintf(formula->text, sizeof(formula->text), "%lld", (long long)value);
	for (int row = 0; row < ROWS; row++)
		formula->at[row] = value;
}

static void join_text(struct formula *into, const char *left, const char *sign, const char *right)
{
	char text[sizeof(into->text)];

	if (snprintf(text, sizeof(text), "(%s %s %s)", left, sign, right) >= (int)sizeof(text))
		abort();
	memcpy(into->text, text, sizeof(text));
}

static void compare(struct formula *left, const struct formula *right)
{
	int which = pick(ARRAY_SIZE(comparisons));

	join_text(left, left->text, comparisons[which], right->text);
	for (int row = 0; row < ROWS; row++) {
		s64 x = left->at[row];
		s64 y = right->at[row];
		bool holds[] = { x == y, x != y, (x < y), x <= y, (x > y), x >= y };

		left->at[row] = holds[which] ? YES : NO;
		if (left->undefined[row] || right->undefined[row])
			left->at[row] = MAYBE;
	}
}

static void calculate(struct formula *left, const struct formula *right)
{
	static const char *const signs[] = { "+", "-", "*", "/", "%" };
	int which = pick(ARRAY_SIZE(signs));

	join_text(left, left->text, signs[which], right->text);
	for (int row = 0; row < ROWS; row++) {
		__int128 x = left->at[row];
		__int128 y = right->at[row];
		__int128 quotient = y ? x / y : (__int128)INT64_MAX + 1;
		__int128 results[] = { x + y, x - y, x * y, quotient, x - quotient * y };
		__int128 widest = results[min(which, 3)];

		left->undefined[row] |= right->undefined[row] || widest != (s64)widest;
		left->at[row] = (s64)results[which];
	}
}

static void make_bound(struct formula *formula)
{
	int attribute = pick(3);
	bool flip = pick(2);
	struct formula other;

	make_attribute(flip ? &other : formula, attribute);
	make_constant(flip ? formula : &other,
		      attribute == 2 ? string_constants[pick(ARRAY_SIZE(string_constants))] :
				       pick(5) - 2,
		      attribute == 2);
	compare(formula, &other);
}

static void make_operand(struct formula *formula)
{
	static const s64 constants[] = { -2, -1, 0, 1, 2, 3, INT64_MIN, INT64_MAX };

	if (pick(2))
		make_attribute(formula, pick(2));
	else
		make_constant(formula, constants[pick(ARRAY_SIZE(constants))], false);
}

static void make_value(struct formula *formula)
{
	struct formula other;

	make_operand(formula);
	for (int i = pick(3); i; i--) {
		make_operand(&other);
		calculate(formula, &other);
	}
}

static void make_any_comparison(struct formula *formula)
{
	struct formula other;

	if (pick(2)) {
		make_bound(formula);
		return;
	}
	make_value(formula);
	make_value(&other);
	compare(formula, &other);
}

static void connect(struct formula *left, const struct formula *right, bool both)
{
	join_text(left, left->text, both ? "and" : "or", right->text);
	for (int row = 0; row < ROWS; row++)
		left->at[row] = both ? min(left->at[row], right->at[row]) :
				       max(left->at[row], right->at[row]);
}

static void negate(struct formula *formula)
{
	join_text(formula, "", "not", formula->text);
	for (int row = 0; row < ROWS; row++)
		formula->at[row] = YES - formula->at[row];
}

/* A tree of any shape over a few comparisons. */
static void make_tree(struct formula *formula, void (*make_leaf)(struct formula *), bool only_and)
{
	struct formula parts[6];
	int count = 1 + pick(ARRAY_SIZE(parts));

	for (int i = 0; i < count; i++)
		make_leaf(&parts[i]);
	while (--count) {
		struct formula *part = &parts[pick(count)];

		connect(part, &parts[count], only_and || pick(3));
		if (!only_and && !pick(4))
			negate(part);
	}
	*formula = parts[0];
}

static bool share_a_row(const struct formula *a, const struct formula *b)
{
	for (int row = 0; row < ROWS; row++)
		if (a->at[row] != NO && b->at[row] != NO)
			return true;
	return false;
}

struct tally {
	unsigned int answers[2];
	unsigned int wrong;
};

static void check(struct tally *tally, const char *a, const char *b, bool expected, bool exact)
{
	int answer = conflict(a, b);

	tally->answers[answer > 0]++;
	if (answer != expected && (exact || answer != 1) && !tally->wrong++)
		test_log("[%s] and [%s]: expected %d, got %d", a, b, expected, answer);
}

/* No answer was wrong, and both were common. */
static bool passed(const struct tally *tally)
{
	return !tally->wrong && min(tally->answers[0], tally->answers[1]) > 300;
}

static bool pairs_pass(void (*make_leaf)(struct formula *), bool only_and, bool exact)
{
	struct tally tally = { 0 };
	struct formula a;
	struct formula b;

	for (int i = 0; i < 4000; i++) {
		make_tree(&a, make_leaf, only_and);
		make_tree(&b, make_leaf, only_and);
		check(&tally, a.text, b.text, share_a_row(&a, &b), exact);
	}
	return passed(&tally);
}

TEST(ranges_are_exact)
{
	EXPECT_TRUE(pairs_pass(make_bound, true, true));
}

TEST(unions_and_negations_are_exact)
{
	EXPECT_TRUE(pairs_pass(make_bound, false, true));
}

TEST(no_conflict_is_missed)
{
	EXPECT_TRUE(pairs_pass(make_any_comparison, false, false));
}

TEST(rows_are_exact)
{
	struct tally tally = { 0 };
	struct formula formula;
	char text[64];

	for (int i = 0; i < 2000; i++) {
		make_tree(&formula, make_any_comparison, false);
		for (int j = 0; j < 5; j++) {
			int row = pick(ROWS);

			(void)snprintf(text, sizeof(text), "b = %d and %s = s and a = %d",
				       (int)cell(row, 1), strings[cell(row, 2)], (int)cell(row, 0));
			check(&tally, text, formula.text, formula.at[row] != NO, true);
		}
	}
	EXPECT_TRUE(passed(&tally));
}
