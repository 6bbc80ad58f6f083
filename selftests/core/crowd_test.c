// SPDX-License-Identifier: MIT
/* Named schedules, and crowds in which no call of the core may do quadratic work. */
#include "daemon/core/core.h"
#include "selftests/core/predicate_helpers.h"
#include "selftests/harness/harness.h"

#define CROWD	  1000
#define OWNERS	  (2 * CROWD + 8)
#define STEPS_MAX (16 * OWNERS)
#define WAITS	  (-EINPROGRESS)

/* Owner 0 is the oldest. */
static struct owner owners[OWNERS];
static int results[OWNERS];
static struct core core;
static int victims, last_victim, reorders;

static void decided(struct core *unused, struct lock *lock, int result, const struct edge *blocker)
{
	results[lock->owner - owners] = result;
}

static void verdict(struct core *unused, const struct verdict *verdict)
{
	victims++;
	last_victim = (int)(verdict->victim - owners);
}

static void reordered(struct core *unused, struct owner *owner)
{
	reorders++;
}

static void refresh(struct core *unused, struct owner *owner)
{
}

static void check_work(void)
{
	ASSERT_LE(core.steps, STEPS_MAX, "in one call");
	core.steps = 0;
}

static void leave(int owner)
{
	struct lock *lock;

	core_owner_leave(&core, &owners[owner]);
	while ((lock = list_last(&owners[owner].locks, struct lock, in_owner))) {
		core_detach(&core, lock);
		free(lock);
	}
	check_work();
}

static void finish(void *unused)
{
	if (test_failed())
		return;
	for (int owner = 0; owner < OWNERS; owner++)
		leave(owner);
	EXPECT_EQ(ledger.bytes, 0);
}

static void start(enum deadlock_policy deadlock)
{
	static const struct core_ops ops = { decided, verdict, reordered, refresh };

	core_init(&core, &ops, &ledger.allocator, test_seed(),
		  &(struct policy){ .deadlock = deadlock });
	for (int owner = 0; owner < OWNERS; owner++)
		core_owner_init(&owners[owner], owner + 1);
	test_defer(finish, NULL);
}

/* A '?' in the name begins a predicate. */
static printf_like(3, 4) int ask(int owner, enum mode mode, const char *format, ...)
{
	struct predicate_error error;
	char name[64], *mark;
	struct key key = { name, 0 };
	struct lock *lock;
	va_list arguments;

	va_start(arguments, format);
	key.length = vsnprintf(name, sizeof(name), format, arguments);
	va_end(arguments);
	mark = strchr(name, '?');
	if (mark)
		*mark = '\0';
	lock = core_find(&core, &owners[owner], key);
	if (!lock) {
		lock = malloc(sizeof(*lock));
		ASSERT_EQ(core_attach(&core, lock, &owners[owner], key, &error), 0);
	}
	results[owner] = WAITS;
	core_request(&core, lock, &(struct request){ .mode = mode, .deadline = NEVER });
	check_work();
	return results[owner];
}

static void ask_each(int first, int count, enum mode mode, const char *name, int expected)
{
	for (int owner = first; owner < first + count; owner++)
		ASSERT_EQ(ask(owner, mode, "%s", name), expected, "owner %d", owner);
}

TEST(the_youngest_is_spared_when_it_only_stands_by)
{
	start(DEADLOCK_DETECT);
	ASSERT_EQ(ask(1, MODE_S, "A"), 0);
	ASSERT_EQ(ask(2, MODE_X, "B"), 0);
	ASSERT_EQ(ask(3, MODE_S, "C"), 0);
	ASSERT_EQ(ask(1, MODE_S, "B"), WAITS);
	ASSERT_EQ(ask(2, MODE_X, "C"), WAITS);
	ASSERT_EQ(ask(4, MODE_X, "B"), WAITS);
	ASSERT_EQ(ask(3, MODE_X, "A"), -EDEADLK);
	ASSERT_EQ(results[2], WAITS, "the victim keeps its locks");
	leave(3);
	ASSERT_EQ(results[2], 0);
	leave(2);
	ASSERT_EQ(results[1], 0);
	leave(1);
	ASSERT_EQ(results[4], 0);
	ASSERT_EQ(victims, 1);
}

TEST(readers_do_not_starve_a_writer)
{
	start(DEADLOCK_DETECT);
	ask_each(1, 2, MODE_S, "A", 0);
	ASSERT_EQ(ask(0, MODE_X, "A"), WAITS);
	ask_each(3, CROWD, MODE_S, "A", WAITS);
	leave(1);
	leave(2);
	ASSERT_EQ(results[0], 0);
	ASSERT_EQ(results[3], WAITS);
	leave(0);
	for (int owner = 3; owner < 3 + CROWD; owner++)
		ASSERT_EQ(results[owner], 0);
}

/* From the far end, so that each request has the whole chain before it. */
static void form_chain(void)
{
	start(DEADLOCK_DETECT);
	for (int owner = 0; owner < CROWD; owner++) {
		ASSERT_EQ(ask(owner, MODE_X, "%d", owner), 0);
		ASSERT_EQ(ask(CROWD + owner, MODE_S, "%d", owner), WAITS);
	}
	for (int owner = 1; owner < CROWD; owner++)
		ASSERT_EQ(ask(owner, MODE_X, "%d", owner - 1), WAITS);
}

TEST(a_chain_costs_no_victim)
{
	form_chain();
	ASSERT_EQ(victims + reorders, 0);
}

TEST(a_ring_costs_one_victim)
{
	form_chain();
	ASSERT_EQ(ask(0, MODE_X, "%d", CROWD - 1), WAITS);
	ASSERT_EQ(victims, 1);
	ASSERT_EQ(last_victim, CROWD - 1);
	ASSERT_EQ(results[CROWD - 1], -EDEADLK);
}

static void queue_and_drain(const char *name)
{
	start(DEADLOCK_DETECT);
	ASSERT_EQ(ask(0, MODE_X, "%s", name), 0);
	ask_each(1, CROWD - 1, MODE_X, name, WAITS);

	/* One that is waited for, so that its request starts a search. */
	ASSERT_EQ(ask(CROWD, MODE_X, "own"), 0);
	ASSERT_EQ(ask(CROWD + 1, MODE_X, "own"), WAITS);
	ASSERT_EQ(ask(CROWD, MODE_X, "%s", name), WAITS);
	for (int owner = 0; owner < CROWD; owner++) {
		ASSERT_EQ(results[owner + 1], WAITS);
		leave(owner);
		ASSERT_EQ(results[owner + 1], 0);
	}
	ASSERT_EQ(victims, 0);
}

TEST(a_crowd_on_one_name_is_served_in_order)
{
	queue_and_drain("A");
}

TEST(a_crowd_on_one_predicate_is_served_in_order)
{
	queue_and_drain("A?k = 1");
}

TEST(reordering_passes_a_crowd_of_writers_behind_a_crowd_of_readers)
{
	const int last = 2 * CROWD;

	start(DEADLOCK_DETECT);
	ASSERT_EQ(ask(0, MODE_X, "elsewhere"), 0);
	ask_each(1, CROWD - 1, MODE_S, "A", 0);
	ask_each(1, CROWD - 1, MODE_S, "elsewhere", WAITS);
	ask_each(CROWD, CROWD, MODE_IX, "A", WAITS);
	ASSERT_EQ(ask(last, MODE_IS, "A"), 0);
	ASSERT_EQ(ask(last + 1, MODE_X, "A"), WAITS);
	ASSERT_EQ(ask(last + 2, MODE_X, "B"), 0);
	ASSERT_EQ(ask(last, MODE_X, "B"), WAITS);
	ASSERT_EQ(ask(last + 2, MODE_S, "A"), WAITS);
	ASSERT_EQ(victims, 0);
	ASSERT_EQ(reorders, 1);
}

TEST(one_request_wounds_a_crowd)
{
	start(DEADLOCK_WOUND_WAIT);
	ask_each(0, CROWD, MODE_S, "A", 0);
	ask_each(CROWD + 1, CROWD, MODE_IX, "A", WAITS);
	ASSERT_EQ(ask(CROWD, MODE_X, "A"), WAITS);
	ASSERT_EQ(victims, CROWD);
}

TEST(a_waiter_that_is_to_be_wounded_is_not_granted_first)
{
	start(DEADLOCK_WOUND_WAIT);
	ASSERT_EQ(ask(0, MODE_S, "A"), 0);
	ASSERT_EQ(ask(2, MODE_X, "A"), WAITS);
	ASSERT_EQ(ask(3, MODE_S, "A"), WAITS);
	ASSERT_EQ(ask(1, MODE_X, "A"), WAITS);
	ASSERT_EQ(results[3], -EDEADLK);
	leave(0);
	ASSERT_EQ(results[1], 0);
}

TEST(one_conversion_makes_a_crowd_die)
{
	start(DEADLOCK_WAIT_DIE);
	ASSERT_EQ(ask(2 * CROWD + 1, MODE_IX, "A"), 0);
	ASSERT_EQ(ask(CROWD, MODE_IS, "A"), 0);
	ask_each(0, CROWD, MODE_S, "A", WAITS);
	ask_each(CROWD + 1, CROWD, MODE_S, "A", WAITS);
	ASSERT_EQ(ask(CROWD, MODE_IX, "A"), 0);
	ASSERT_EQ(victims, CROWD);
}

/* The bounds above mean something only while a walk past holders and waiters is counted. */
TEST(steps_count_each_holder_and_waiter_looked_at)
{
	struct edge edge;

	start(DEADLOCK_DETECT);
	ask_each(0, CROWD, MODE_S, "A", 0);
	ask_each(CROWD, CROWD, MODE_X, "A", WAITS);
	for_each_blocker(edge, &owners[2 * CROWD - 1])
		;
	ASSERT_GE(core.steps, 2 * CROWD - 1);
}
