// SPDX-License-Identifier: MIT
/* Reporting failed checks. Each report is one write, so that those of processes do not mix. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "selftests/harness/internal.h"

#define NUMBER_SIZE 64

static void print_line(const char *prefix, const char *format, va_list args)
{
	char *text;

	if (vasprintf(&text, format, args) < 0)
		abort();
	if (strcmp(text, " ") != 0)
		fprintf(stderr, "%s%s\n", prefix, text);
	free(text);
}

void test_log(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_line("", format, args);
	va_end(args);
}

void test_note(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_line("   ", format, args);
	va_end(args);
}

void test_fail_at(const char *file, int line, const char *format, ...)
{
	char place[256];
	va_list args;

	test_state->failed = true;
	snprintf(place, sizeof(place), "%s:%d: ", file, line);
	va_start(args, format);
	print_line(place, format, args);
	va_end(args);
}

bool test_failed(void)
{
	return test_state->failed;
}

static const char *format_number(char out[NUMBER_SIZE], long double value)
{
	bool may_be_errno = value < 0 && value > -4096 && value == (int)value;
	const char *error = may_be_errno ? strerrorname_np(-(int)value) : NULL;

	if (error)
		snprintf(out, NUMBER_SIZE, "%d (-%s)", (int)value, error);
	else
		snprintf(out, NUMBER_SIZE, "%.20Lg", value);
	return out;
}

void test_fail_numbers(const char *file, int line, const char *text, long double a, long double b)
{
	char left[NUMBER_SIZE], right[NUMBER_SIZE];

	test_fail_at(file, line, "expected %s, got %s and %s", text, format_number(left, a),
		     format_number(right, b));
}

static bool text_related(const char *a, enum text_relation relation, const char *b)
{
	if (relation == TEXT_EQUALS || relation == TEXT_DIFFERS)
		return (a && b ? !strcmp(a, b) : a == b) == (relation == TEXT_EQUALS);
	return a && b && !strstr(a, b) == (relation == TEXT_LACKS);
}

static const char *quoted(const char *text)
{
	return text ? test_format("\"%s\"", text) : "NULL";
}

bool test_check_text(const char *file, int line, const char *text, const char *a,
		     enum text_relation relation, const char *b)
{
	static const char *const verbs[] = {
		[TEXT_EQUALS] = "be",
		[TEXT_DIFFERS] = "differ from",
		[TEXT_CONTAINS] = "contain",
		[TEXT_LACKS] = "lack",
	};

	if (text_related(a, relation, b))
		return true;
	test_fail_at(file, line, "expected %s to %s %s, got %s", text, verbs[relation], quoted(b),
		     quoted(a));
	return false;
}
