// SPDX-License-Identifier: MIT
/* Modes, conversion, the hierarchy and names, as the interface states them. */
#include <stdlib.h>
#include <time.h>

#include "selftests/lib/support.h"

#define for_each_mode(mode) for (enum hlock_mode mode = HLOCK_IS; (mode) <= HLOCK_X; (mode)++)

static const char *const mode_names[] = { "", "IS", "IX", "S", "SIX", "U", "X" };

/* Rows and columns: IS, IX, S, SIX, U, X. */
static const char *const compatible[] = {
	"yyyyy-", "yy----", "y-y-y-", "y-----", "y-y---", "------"
};

static bool allows(enum hlock_mode held, enum hlock_mode wanted)
{
	return compatible[held - 1][wanted - 1] == 'y';
}

/* A mode covers another if it keeps out all that the other does. */
static bool covers(enum hlock_mode strong, enum hlock_mode weak)
{
	for_each_mode(other)
		if (allows(strong, other) && !allows(weak, other))
			return false;
	return true;
}

static const char *const joined[6][6] = {
	{ "IS", "IX", "S", "SIX", "U", "X" }, { "IX", "IX", "SIX", "SIX", "SIX", "X" },
	{ "S", "SIX", "S", "SIX", "U", "X" }, { "SIX", "SIX", "SIX", "SIX", "SIX", "X" },
	{ "U", "SIX", "U", "SIX", "U", "X" }, { "X", "X", "X", "X", "X", "X" },
};

static enum hlock_mode mode_called(const char *name)
{
	for_each_mode(mode)
		if (!strcmp(mode_names[mode], name))
			return mode;
	FAIL("no mode %s", name);
}

/* That a holds "p/n" in @mode, by the listing and by what b is refused. */
static void expect_held(enum hlock_mode mode)
{
	HOLDS(a, test_format("p:%s p/n:%s", covers(HLOCK_S, mode) ? "IS" : "IX", mode_names[mode]));
	for_each_mode(wanted) {
		bool ok = allows(mode, wanted);

		ASSERT_RESULT(b, hlock_acquire(b, "p/n", wanted, HLOCK_NOWAIT), ok ? 0 : -EAGAIN);
		if (ok)
			DROP(b, "p/n");
	}
}

FIXTURE(table)
{
	int unused;
};

FIXTURE_VARIANT(table)
{
	const char *settings;
	bool mixed;
};

FIXTURE_VARIANT_ADD(table, roomy){ "", false };
FIXTURE_VARIANT_ADD(table, one_word){ "words = 1", false };
FIXTURE_VARIANT_ADD(table, guest_beside_member){ "", true };

FIXTURE_SETUP(table)
{
	start_space(variant->settings);
	a = test_open("a");
	b = !variant->mixed   ? test_open("b") :
	    test_guest_pass() ? test_open_member("b") :
				test_open_guest("b");
}

TEST_F(table, every_pair_of_modes)
{
	for_each_mode(held) {
		ASSERT_OK(a, hlock_acquire(a, "p/n", held, HLOCK_NOWAIT));
		expect_held(held);
		DROP(a, "p/n");
	}
	EXPECT_STREQ(test_locks(a), "");
}

TEST_F(table, every_conversion)
{
	for_each_mode(held) {
		for_each_mode(wanted) {
			ASSERT_OK(a, hlock_acquire(a, "p/n", held, HLOCK_NOWAIT));
			ASSERT_OK(a, hlock_acquire(a, "p/n", wanted, HLOCK_NOWAIT));
			expect_held(mode_called(joined[held - 1][wanted - 1]));
			DROP(a, "p/n");
			ASSERT_ERROR(a, hlock_release(a, "p/n"), -ENOENT, "p/n is not held");
		}
	}
}

TEST_F(table, every_downgrade)
{
	for_each_mode(held) {
		for_each_mode(wanted) {
			bool ok = covers(held, wanted);

			ASSERT_OK(a, hlock_acquire(a, "p/n", held, HLOCK_NOWAIT));
			ASSERT_ERROR(a, hlock_downgrade(a, "p/n", wanted), ok ? 0 : -EINVAL,
				     ok ? "" : "is no downgrade");
			expect_held(ok ? wanted : held);
			DROP(a, "p/n");
		}
	}
}

TEST_F(table, refused_conversion_keeps_the_old_modes)
{
	TAKE(a, "p/n", S);
	TAKE(b, "p/n", S);
	REFUSED(a, "p/n", X);
	ASSERT_RESULT(a, hlock_acquire(a, "p/n", HLOCK_X, NSEC_PER_MSEC), -ETIMEDOUT);
	HOLDS(a, "p:IS p/n:S");
	TAKE(b, "p", S);
}

TEST_F(table, intentions_come_and_go)
{
	TAKE(a, "db/t/1", S);
	TAKE(a, "db/t/2", X);
	HOLDS(a, "db:IX db/t:IX db/t/1:S db/t/2:X");
	REFUSED(b, "db", S);
	REFUSED(b, "db/t/2/x", S);
	HOLDS(b, "");
	DROP(a, "db/t/2");
	HOLDS(a, "db:IS db/t:IS db/t/1:S");
	TAKE(b, "db", S);
	DROP(a, "db/t/1");
	HOLDS(a, "");
}

TEST_F(table, parent_stays_while_a_child_is_held)
{
	TAKE(a, "db", S);
	TAKE(a, "db/t/1", X);
	ASSERT_ERROR(a, hlock_release(a, "db"), -EBUSY, "below db is still held");
	ASSERT_RESULT(a, hlock_release(a, "db/t"), -EBUSY);
	HOLDS(a, "db:SIX db/t:IX db/t/1:X");
	DROP(a, "db/t/1");
	HOLDS(a, "db:S");
	DROP(a, "db");
}

TEST_F(table, spellings_of_one_name)
{
	static const char *const same[] = { "db/orders", "/db//orders/", "./db/./orders/.",
					    "db/orders//" };
	static const char *const other[] = { "db/Orders", "db/orders ",	 "db/order",	 "dborders",
					     "db/...",	  "db/..orders", "db/\xff\n\x01" };

	for (size_t i = 0; i < ARRAY_SIZE(same); i++) {
		TAKE(a, same[i], X);
		HOLDS(a, "db:IX db/orders:X");
		REFUSED(b, same[(i + 1) % ARRAY_SIZE(same)], S);
		DROP(a, same[(i + 2) % ARRAY_SIZE(same)]);
	}
	TAKE(a, "db/orders", X);
	for (size_t i = 0; i < ARRAY_SIZE(other); i++)
		TAKE(b, other[i], X);
}

static char *long_name(size_t length, char last)
{
	char *name = memset(test_alloc(length + 1), 'n', length);

	name[length - 1] = last;
	return name;
}

static char *deep_name(int levels)
{
	char *name = long_name(2 * levels - 1, 'n');

	for (int i = 1; i < levels; i++)
		name[2 * i - 1] = '/';
	return name;
}

/* The lengths cross each boundary between the fast path, one slot and several. */
TEST_F(table, names_that_differ_in_their_last_byte)
{
	for (size_t length = 1; length <= HLOCK_NAME_MAX; length += length < 140 ? 1 : 791) {
		TAKE(a, long_name(length, 'a'), X);
		TAKE(b, long_name(length, 'b'), X);
		REFUSED(b, long_name(length, 'a'), S);
		DROP(a, long_name(length, 'a'));
		DROP(b, long_name(length, 'b'));
	}
}

TEST_F(table, limits_of_a_name)
{
	ASSERT_ERROR(a, TRY(a, long_name(4096, 'n'), X), -ENAMETOOLONG, "4095 bytes");
	ASSERT_ERROR(a, TRY(a, long_name(1 << 20, 'n'), X), -ENAMETOOLONG, "4095 bytes");
	ASSERT_ERROR(a, TRY(a, deep_name(65), X), -ENAMETOOLONG, "64 levels");
	HOLDS(a, "");
	TAKE(a, test_format("//%s/.", long_name(4095, 'n')), X);
	REFUSED(b, long_name(4095, 'n'), S);
	TAKE(a, deep_name(64), X);
	REFUSED(b, deep_name(64), S);
	REFUSED(b, deep_name(63), S);
	DROP(a, deep_name(64));
	TAKE(b, deep_name(1), X);
}

/* A busy client reuses its reading of the clock, but not in a later second. */
TEST(a_lock_after_a_pause_is_not_listed_as_old)
{
	static const char *const names[] = { "flat", "db/t/r" };
	struct hlock *clients[ARRAY_SIZE(names)];
	time_t second;
	s64 start;

	start_cast("");
	clients[0] = a;
	clients[1] = b;
	for (int round = 0; round < (test_guest_pass() ? 1 : 3000); round++) {
		for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
			TAKE(clients[i], names[i], X);
			DROP(clients[i], names[i]);
		}
	}
	second = time(NULL);
	start = test_now();
	WAIT_UNTIL(time(NULL) != second && test_now() - start > 100 * NSEC_PER_MSEC);
	start = test_now();
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		TAKE(clients[i], names[i], X);
	for (char *ages = test_view(a, "locks", "held_ns"); *ages; ages++)
		EXPECT_LE(strtoll(ages, &ages, 10), test_now() - start + 50 * NSEC_PER_MSEC);
}
