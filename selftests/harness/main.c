// SPDX-License-Identifier: MIT
/* Selects the tests of a program and reports on them in KTAP. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "selftests/harness/internal.h"

#define EXIT_SKIPPED 4

enum action {
	ACTION_COUNT,
	ACTION_LIST,
	ACTION_RUN,
};

struct tally {
	int selected;
	int failed;
	int skipped;
};

static struct test_case *tests, **tests_end = &tests;

void test_register(struct test_case *test)
{
	*tests_end = test;
	tests_end = &test->next;
}

void test_register_variant(struct test_fixture *fixture, struct test_variant *variant)
{
	struct test_variant **end = &fixture->variants;

	while (*end)
		end = &(*end)->next;
	*end = variant;
}

static void report(const char *name, struct tally *tally)
{
	if (test_state->failed) {
		tally->failed++;
		printf("not ok %d %s\n", tally->selected, name);
	} else if (test_state->skipped) {
		tally->skipped++;
		printf("ok %d %s # SKIP %s\n", tally->selected, name, test_state->skip_reason);
	} else {
		printf("ok %d %s\n", tally->selected, name);
	}
}

static void visit(const struct test_case *test, const struct test_variant *variant,
		  enum action action, const char *filter, struct tally *tally)
{
	char name[256];

	snprintf(name, sizeof(name), "%s%s%s%s%s", test->fixture ? test->fixture->name : "",
		 test->fixture ? "." : "", variant ? variant->name : "", variant ? "." : "",
		 test->name);
	if (!strstr(name, filter))
		return;
	tally->selected++;
	if (action == ACTION_LIST)
		puts(name);
	if (action == ACTION_RUN) {
		test_supervise(test, variant ? variant->data : NULL);
		report(name, tally);
	}
}

static struct tally visit_all(enum action action, const char *filter)
{
	struct tally tally = { 0 };

	for (const struct test_case *test = tests; test; test = test->next) {
		const struct test_variant *variant = test->fixture ? test->fixture->variants : NULL;

		do
			visit(test, variant, action, filter, &tally);
		while (variant && (variant = variant->next));
	}
	return tally;
}

static int run_all(const char *filter)
{
	struct tally tally;

	test_state = mmap(NULL, sizeof(*test_state), PROT_READ | PROT_WRITE,
			  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (test_state == MAP_FAILED)
		err(1, "mmap");
	setvbuf(stdout, NULL, _IOLBF, 0);
	printf("KTAP version 1\n1..%d\n", visit_all(ACTION_COUNT, filter).selected);
	tally = visit_all(ACTION_RUN, filter);
	if (!tally.selected)
		printf("# no test was selected\n");
	if (!tally.selected || tally.failed)
		return EXIT_FAILURE;
	return tally.skipped == tally.selected ? EXIT_SKIPPED : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	const char *filter = "";
	bool list = false;
	int option;

	while ((option = getopt(argc, argv, "lt:")) == 'l' || option == 't') {
		if (option == 'l')
			list = true;
		else
			filter = optarg;
	}
	if (option != -1 || optind < argc)
		errx(1, "usage: %s [-l] [-t TEXT]", argv[0]);
	if (list)
		return !visit_all(ACTION_LIST, filter).selected;
	return run_all(filter);
}
