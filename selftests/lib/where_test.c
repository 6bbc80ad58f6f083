// SPDX-License-Identifier: MIT
/* Predicate and key-range locks. */
#include "selftests/lib/support.h"

#define TRY_WHERE(h, predicate, mode)  hlock_acquire_where(h, "db/crew", predicate, HLOCK_##mode, 0)
#define TAKE_WHERE(h, predicate, mode) ASSERT_OK(h, TRY_WHERE(h, predicate, mode))
#define BLOCKED(h, predicate, mode)    ASSERT_RESULT(h, TRY_WHERE(h, predicate, mode), -EAGAIN)

#define RANGE(low, high, flags) \
	(&(struct hlock_range){ low, sizeof(low) - 1, high, sizeof(high) - 1, flags })
#define TRY_RANGE(h, range, mode) hlock_acquire_range(h, "index", range, HLOCK_##mode, 0)

static int write_row(struct hlock *h, void *row)
{
	return hlock_acquire_where(h, "db/crew", row, HLOCK_X, HLOCK_FOREVER);
}

TEST(rows_conflict_with_the_predicates_that_they_match)
{
	start_cast("");
	TAKE_WHERE(a, "rating = 1 and age > 2 * salary", S);
	HOLDS(a, "db:IS db/crew:IS db/crew[rating = 1 and age > 2 * salary]:S");
	TAKE_WHERE(b, "rating = 1", S);
	ASSERT_OK(b, hlock_release_where(b, "db/crew", "rating = 1"));
	BLOCKED(b, "rating = 1 and age = 96 and salary = 40", X);
	EXPECT_CONTAINS(hlock_last_error(b), "age > 2 * salary");
	HOLDS(b, "");
	TAKE_WHERE(b, "rating = 1 and age = 80 and salary = 40", X);
	TAKE_WHERE(b, "rating = 2 and age = 96 and salary = 40", X);
	REFUSED(c, "db/crew", S);
	DROP(b, "db/crew");
	HOLDS(b, "");
	TAKE_WHERE(a, "rating = 1 and age = 96 and salary = 40", X);
}

TEST(predicates_queue_and_convert)
{
	struct test_call *writer;

	start_cast("");
	TAKE_WHERE(a, "age > 50", S);
	writer = test_call_queued(test_call_start(b, write_row, "age = 60"));
	BLOCKED(c, "age > 55", S);
	TAKE_WHERE(c, "age < 10", S);
	TAKE_WHERE(a, "age > 50", X);
	ASSERT_OK(a, hlock_release_where(a, "db/crew", "age > 50"));
	GRANTED(writer);
	EXPECT_RESULT(a, hlock_release_where(a, "db/crew", "age > 50"), -ENOENT);
}

TEST(predicates_deadlock)
{
	struct test_call *call;

	start_cast("");
	TAKE_WHERE(a, "rating = 1", S);
	TAKE_WHERE(b, "rating = 2", S);
	call = test_call_queued(test_call_start(a, write_row, "rating = 2 and age = 5"));
	ENDS(test_call_start(b, write_row, "rating = 1 and age = 5"), -EDEADLK, "rating = 2");
	DROP(b, "db/crew");
	GRANTED(call);
}

TEST(bad_predicates_change_nothing)
{
	char *huge = memset(test_alloc(HLOCK_PREDICATE_MAX + 2), ' ', HLOCK_PREDICATE_MAX + 1);
	char *deep = memset(test_alloc(100), '(', 99);

	start_cast("");
	BEGIN(a);
	EXPECT_ERROR(a, TRY_WHERE(a, "age > > 1", X), -EINVAL, "column 7");
	EXPECT_ERROR(a, TRY_WHERE(a, "", X), -EINVAL, "empty");
	EXPECT_ERROR(a, TRY_WHERE(a, NULL, X), -EINVAL, "empty");
	EXPECT_ERROR(a, TRY_WHERE(a, huge, X), -E2BIG, "4096");
	EXPECT_ERROR(a, TRY_WHERE(a, deep, X), -E2BIG, "32");
	EXPECT_ERROR(a, TRY_RANGE(a, NULL, X), -EINVAL, "NULL");
	EXPECT_ERROR(a, TRY_RANGE(a, RANGE("a", "b", 4), X), -EINVAL, "unknown flags");
	EXPECT_ERROR(a, TRY_RANGE(a, (&(struct hlock_range){ huge, 1001, NULL, 0, 0 }), X), -E2BIG,
		     "1000");
	HOLDS(a, "");
	memcpy(huge, "true", 4);
	huge[HLOCK_PREDICATE_MAX] = '\0';
	TAKE_WHERE(a, huge, X);
	BLOCKED(b, "age = 1", S);
	COMMIT(a);
}

TEST(ranges_and_their_ends)
{
	start_cast("");
	ASSERT_OK(a, TRY_RANGE(a, RANGE("b", "d", HLOCK_RANGE_EXCLUDE_HIGH), X));
	EXPECT_RESULT(b, TRY_RANGE(b, RANGE("a", "b", 0), S), -EAGAIN);
	EXPECT_RESULT(b, TRY_RANGE(b, RANGE("c\xff'\0", "c\xff'\0", 0), S), -EAGAIN);
	EXPECT_RESULT(b, TRY_RANGE(b, &(struct hlock_range){}, S), -EAGAIN);
	EXPECT_RESULT(b, hlock_acquire_where(b, "index", "key = 'cat'", HLOCK_S, 0), -EAGAIN);
	EXPECT_OK(b, TRY_RANGE(b, RANGE("", "b", HLOCK_RANGE_EXCLUDE_HIGH), X));
	EXPECT_OK(b, TRY_RANGE(b, RANGE("d", "d", 0), X));
	EXPECT_OK(c,
		  TRY_RANGE(c, (&(struct hlock_range){ "d", 1, NULL, 0, HLOCK_RANGE_EXCLUDE_LOW }),
			    X));
	EXPECT_RESULT(a, hlock_release_range(a, "index", RANGE("b", "d", 0)), -ENOENT);
	ASSERT_OK(a, hlock_release_range(a, "index", RANGE("b", "d", HLOCK_RANGE_EXCLUDE_HIGH)));
	EXPECT_OK(b, TRY_RANGE(b, RANGE("a", "c", 0), S));
}

TEST(longest_keys)
{
	char *key = memset(test_alloc(HLOCK_KEY_MAX), 0xfe, HLOCK_KEY_MAX);
	struct hlock_range point = { key, HLOCK_KEY_MAX, key, HLOCK_KEY_MAX, 0 };

	start_cast("");
	ASSERT_OK(a, TRY_RANGE(a, &point, X));
	EXPECT_RESULT(b, TRY_RANGE(b, &point, S), -EAGAIN);
	key[HLOCK_KEY_MAX - 1]++;
	EXPECT_OK(b, TRY_RANGE(b, &point, S));
}

/* Each row is a name, and a read also locks its condition for as long as the level demands. */
static struct sailor {
	int rating, age;
	bool present;
} crew[] = { { 1, 71, true }, { 2, 80, true }, { 2, 63, true }, { 1, 96, false } };

static int oldest(struct hlock *h, int rating)
{
	char *condition = test_format("rating = %d", rating);
	int age = 0;

	ASSERT_OK(h, hlock_acquire_where(h, "db/crew", condition, HLOCK_S, PATIENT));
	for (size_t i = 0; i < ARRAY_SIZE(crew); i++) {
		if (!crew[i].present || crew[i].rating != rating)
			continue;
		TAKE(h, test_format("db/crew/%zu", i), S);
		age = max(age, crew[i].age);
	}
	hlock_release_where(h, "db/crew", condition);
	return age;
}

static void set_present(struct hlock *h, int i, bool present)
{
	ASSERT_OK(h, write_row(h, test_format("rating = %d and age = %d", crew[i].rating,
					      crew[i].age)));
	TAKE(h, test_format("db/crew/%d", i), X);
	crew[i].present = present;
}

static int insert_and_delete(struct hlock *h, void *unused)
{
	BEGIN(h);
	set_present(h, 3, true);
	set_present(h, 1, false);
	return hlock_commit(h);
}

/* A serial order gives 71 and 80, or 96 and 63. */
TEST(phantom_at_repeatable_read)
{
	start_cast("");
	BEGIN(a, .isolation = HLOCK_REPEATABLE_READ);
	EXPECT_EQ(oldest(a, 1), 71);
	GRANTED(test_call_start(b, insert_and_delete, NULL));
	EXPECT_EQ(oldest(a, 2), 63);
	COMMIT(a);
}

TEST(no_phantom_at_serializable)
{
	struct test_call *writer;

	start_cast("");
	BEGIN(a);
	EXPECT_EQ(oldest(a, 1), 71);
	writer = test_call_queued(test_call_start(b, insert_and_delete, NULL));
	EXPECT_EQ(oldest(a, 2), 80);
	COMMIT(a);
	GRANTED(writer);
}
