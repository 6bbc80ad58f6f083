// SPDX-License-Identifier: MIT
/* What the daemon says about its clients, in forms that tests can compare. */
#include <stdio.h>
#include <stdlib.h>

#include "selftests/harness/client.h"

struct listing {
	FILE *out;
	const char *keys;
	u64 client; /* 0 for all */
};

/* Looks for a record whose field @key is @value, or reads that field. */
struct query {
	const char *key;
	s64 value;
};

int test_inspect(const struct hlock *h, const char *view, const char *name,
		 int (*visit)(const struct hlock_record *record, void *data), void *data)
{
	struct hlock_open_opts opts = { .sz = sizeof(opts),
					.dir = h ? hlock_dir(h) : NULL,
					.space = h ? hlock_space(h) : NULL,
					.flags = HLOCK_OPEN_OBSERVER };
	struct hlock *observer;
	int ret;

	ASSERT_OK(NULL, hlock_open(&observer, &opts));
	ret = hlock_inspect(observer, view, name, visit, data);
	ASSERT_GE(ret, 0, "%s", hlock_last_error(observer));
	hlock_close(observer);
	return ret;
}

static char *list(const struct hlock *h, const char *view,
		  int (*visit)(const struct hlock_record *record, void *data),
		  struct listing listing)
{
	char *text, *kept;
	size_t size;

	listing.out = open_memstream(&text, &size);
	ASSERT_NOT_NULL(listing.out);
	test_inspect(h, view, NULL, visit, &listing);
	ASSERT_SYS(fclose(listing.out));
	kept = test_format("%s", text);
	free(text);
	return kept;
}

static int print_fields(const struct hlock_record *record, void *data)
{
	const struct listing *listing = data;

	for (const char *rest = listing->keys; *rest; rest += strspn(rest, " ")) {
		int length = (int)strcspn(rest, " ");
		char key[64];

		snprintf(key, sizeof(key), "%.*s", length, rest);
		rest += length;
		fprintf(listing->out, "%s%c", hlock_field(record, key) ?: "-", *rest ? ' ' : '\n');
	}
	return 0;
}

char *test_view(const struct hlock *h, const char *view, const char *keys)
{
	return list(h, view, print_fields, (struct listing){ .keys = keys });
}

static int read_field(const struct hlock_record *record, void *data)
{
	struct query *query = data;

	ASSERT_NOT_NULL(hlock_field(record, query->key), "no counter \"%s\"", query->key);
	query->value = hlock_field_number(record, query->key);
	return 1;
}

s64 test_counter(const struct hlock *h, const char *key)
{
	struct query query = { key, 0 };

	ASSERT_EQ(test_inspect(h, "counters", NULL, read_field, &query), 1);
	return query.value;
}

/* The tab makes a name sort before those that it is the start of. */
static int print_lock(const struct hlock_record *record, void *data)
{
	const char *predicate = hlock_field(record, "predicate");
	const char *want = hlock_field(record, "want");
	bool holds = strcmp(hlock_field(record, "state"), "waiting") != 0;
	const struct listing *listing = data;

	if (!listing->client)
		fprintf(listing->out, "%s=", hlock_field(record, "label"));
	else if ((u64)hlock_field_number(record, "client") != listing->client)
		return 0;
	fputs(hlock_field(record, "name"), listing->out);
	if (predicate)
		fprintf(listing->out, "[%s]", predicate);
	fprintf(listing->out, "\t%s%s%s\n", holds ? hlock_field(record, "mode") : "",
		want ? ">" : "", want ?: "");
	return 0;
}

static int compare_lines(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static char *list_locks(const struct hlock *h, u64 client)
{
	char *text = list(h, "locks", print_lock, (struct listing){ .client = client });
	char *joined = test_alloc(strlen(text) + 1), *end = joined, *rest, **lines;
	size_t count = 0;

	for (const char *at = text; *at; at++)
		count += *at == '\n';
	lines = test_alloc(count * sizeof(*lines));
	for (size_t i = 0; i < count; i++)
		lines[i] = strtok_r(i ? NULL : text, "\n", &rest);
	qsort(lines, count, sizeof(*lines), compare_lines);
	for (size_t i = 0; i < count; i++)
		end = stpcpy(stpcpy(end, i ? " " : ""), lines[i]);
	for (char *tab = joined; (tab = strchr(tab, '\t'));)
		*tab = ':';
	return joined;
}

char *test_locks(const struct hlock *h)
{
	return list_locks(h, 0);
}

char *test_locks_of(const struct hlock *h)
{
	return list_locks(h, hlock_id(h));
}

static int find_queued(const struct hlock_record *record, void *data)
{
	const struct query *query = data;

	return hlock_field_number(record, query->key) == query->value &&
	       hlock_field_number(record, "queued");
}

bool test_is_queued(const struct hlock *h)
{
	return test_inspect(h, "locks", NULL, find_queued,
			    &(struct query){ "client", (s64)hlock_id(h) });
}

void test_wait_queued(const struct hlock *h)
{
	WAIT_UNTIL(test_is_queued(h));
}

void test_wait_pid_queued(pid_t pid)
{
	struct query query = { "pid", pid };

	WAIT_UNTIL(test_inspect(NULL, "locks", NULL, find_queued, &query));
}
