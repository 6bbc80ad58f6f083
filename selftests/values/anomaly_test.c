// SPDX-License-Identifier: MIT
/* Each isolation level against each anomaly, as the table in docs/values.md has them. */
/* Passes: plain guest asan */
#include <stdlib.h>
#include <unistd.h>

#include "selftests/values/support.h"

#define ACTORS	  3
#define STEPS_MAX 16
#define POLL_US	  100

/* "w1x=11" writes t/x, "r1x" reads it, "l1" lists t and adds it up, "c1" commits, "a1" aborts. */
struct step {
	char verb, name[4];
	long value;
};

/* A transaction in a thread of its own. While it waits for a lock, its next steps pile up. */
struct actor {
	struct hlock *h;
	struct test_call *call;
	struct step steps[STEPS_MAX];
	atomic_int given, taken;
	atomic_bool dismissed;
	long seen[STEPS_MAX];
	int reads, error;
	bool committed;
};

struct play {
	struct actor t[ACTORS + 1];
	long x, y; /* at the end */
};

static int add_up(const char *name, const void *value, size_t size, void *sum)
{
	*(long *)sum += number_in(value, size);
	return 0;
}

static int take_step(struct actor *actor, const struct step *step)
{
	switch (step->verb) {
	case 'w':
		return put_number(actor->h, step->name, step->value);
	case 'r':
		return get_number(actor->h, step->name, &actor->seen[actor->reads++]);
	case 'l':
		return hlock_list(actor->h, "t", add_up, &actor->seen[actor->reads++]);
	case 'c':
		return hlock_commit(actor->h);
	default:
		return hlock_abort(actor->h);
	}
}

static int act(struct hlock *h, void *data)
{
	struct actor *actor = data;

	while (!actor->dismissed) {
		const struct step *step = &actor->steps[actor->taken];

		if (actor->taken == actor->given) {
			usleep(POLL_US);
			continue;
		}
		if (!actor->error) {
			actor->error = take_step(actor, step);
			actor->committed = !actor->error && step->verb == 'c';
			if (actor->error)
				ASSERT_OK(h, hlock_abort(h));
		}
		actor->taken++;
	}
	return 0;
}

static int steps_taken(const struct play *play)
{
	return play->t[1].taken + play->t[2].taken + play->t[3].taken;
}

static bool at_rest(const struct play *play)
{
	int before = steps_taken(play);

	for (int i = 1; i <= ACTORS; i++)
		if (play->t[i].taken != play->t[i].given && !test_is_queued(play->t[i].h))
			return false;
	return steps_taken(play) == before;
}

static void give_step(struct play *play, const char *word)
{
	struct actor *actor = &play->t[word[1] - '0'];
	struct step *step = &actor->steps[actor->given];

	*step = (struct step){ word[0],
			       { 't', '/', word[2] },
			       word[0] == 'w' ? strtol(word + 4, NULL, 10) : 0 };
	actor->given++;
	while (!at_rest(play))
		usleep(POLL_US);
}

struct scene {
	const char *name;
	long x, y; /* at the start */
	const char *script;
	bool (*shows)(const struct play *play);
	int reader; /* the one transaction that suffers it, if that only reads */
};

struct level {
	const char *name;
	enum hlock_isolation isolation;
	u32 flags;
};

FIXTURE(stage)
{
	struct hlock *clients[ACTORS + 1];
};

FIXTURE_SETUP(stage)
{
	rig_start(NULL);
	for (int i = 0; i <= ACTORS; i++)
		self->clients[i] = test_open(test_format("T%d", i));
}

FIXTURE_TEARDOWN(stage)
{
}

static void set_scene(struct hlock *h, const struct scene *scene)
{
	ASSERT_OK(h, hlock_begin(h, NULL));
	ASSERT_OK(h, put_number(h, "t/x", scene->x));
	ASSERT_OK(h, put_number(h, "t/y", scene->y));
	for (const char *const *name = TEST_ARGV("t/p", "t/q", "t/s"); *name; name++)
		ASSERT_OK(h, put_number(h, *name, 0) ?: hlock_delete(h, *name));
	ASSERT_OK(h, hlock_commit(h));
}

/* A transaction begins at its first step. Those that write for a dirty reader read committed. */
static struct play *perform(struct hlock **clients, const struct scene *scene,
			    const struct level *level)
{
	struct play *play = test_alloc(sizeof(*play));
	char *words = test_format("%s", scene->script);

	set_scene(clients[0], scene);
	for (const char *word; (word = strsep(&words, " "));) {
		int i = word[1] - '0';
		bool helper = level->isolation == HLOCK_READ_UNCOMMITTED && scene->reader &&
			      scene->reader != i;

		if (!play->t[i].h) {
			play->t[i].h = clients[i];
			ASSERT_OK(clients[i],
				  begin_with(clients[i],
					     helper ? HLOCK_READ_COMMITTED : level->isolation,
					     level->flags));
			play->t[i].call = test_call_start(clients[i], act, &play->t[i]);
		}
		give_step(play, word);
	}
	for (struct actor *actor = &play->t[1]; actor <= &play->t[ACTORS]; actor++) {
		ASSERT_EQ(actor->taken, actor->given, "%s is stuck at %s", scene->name,
			  level->name);
		ASSERT_TRUE(!actor->error || actor->error == -EDEADLK || actor->error == -ESTALE ||
			    actor->error == -EROFS);
		actor->dismissed = true;
		if (actor->call)
			test_call_finish(actor->call);
	}
	ASSERT_OK(clients[0], get_number(clients[0], "t/x", &play->x));
	ASSERT_OK(clients[0], get_number(clients[0], "t/y", &play->y));
	return play;
}

static bool writes_mixed(const struct play *play)
{
	return play->x % 10 != play->y % 10;
}

static bool saw_101(const struct play *play)
{
	return play->t[2].seen[0] == 101;
}

static bool saw_each_other(const struct play *play)
{
	return play->t[1].seen[0] == 22 && play->t[2].seen[0] == 11;
}

static bool writer_vanished(const struct play *play)
{
	return play->t[3].seen[0] % 10 > play->t[3].seen[1] % 10;
}

static bool reads_differ(const struct play *play)
{
	return play->t[1].committed && play->t[1].seen[0] % 10 != play->t[1].seen[1] % 10;
}

static bool both_commit_unaware(const struct play *play)
{
	return play->t[1].committed && play->t[2].committed &&
	       play->t[1].seen[0] == play->t[2].seen[0];
}

static const struct scene anomalies[] = {
	{ "G0", 10, 20, "w1x=11 w2x=12 w2y=22 c2 w1y=21 c1", writes_mixed, 0 },
	{ "G1a", 10, 20, "w1x=101 r2x a1 c2", saw_101, 2 },
	{ "G1b", 10, 20, "w1x=101 r2x w1x=11 c1 c2", saw_101, 2 },
	{ "G1c", 10, 20, "w1x=11 w2y=22 r1y r2x c1 c2", saw_each_other, 0 },
	{ "OTV", 10, 20, "w1x=11 w1y=21 w2x=12 c1 r3x r3y w2y=22 c2 c3", writer_vanished, 3 },
	{ "PMP", 10, 20, "l1 w2p=3 c2 l1 c1", reads_differ, 1 },
	{ "P4", 10, 20, "r1x r2x w1x=11 w2x=12 c1 c2", both_commit_unaware, 0 },
	{ "G-single", 10, 20, "r1x w2x=12 w2y=22 c2 r1y c1", reads_differ, 1 },
	{ "G2-item", 10, 20, "r1x r1y r2x r2y w1x=11 w2y=22 c1 c2", both_commit_unaware, 0 },
	{ "G2", 10, 20, "l1 l2 w1p=1 w2q=2 c1 c2", both_commit_unaware, 0 },
};

static const struct level levels[] = {
	{ "read uncommitted", HLOCK_READ_UNCOMMITTED, 0 },
	{ "read committed", HLOCK_READ_COMMITTED, 0 },
	{ "read committed snapshot", HLOCK_READ_COMMITTED_SNAPSHOT, 0 },
	{ "repeatable read", HLOCK_REPEATABLE_READ, 0 },
	{ "snapshot", HLOCK_SNAPSHOT, 0 },
	{ "snapshot", HLOCK_SNAPSHOT, HLOCK_TXN_FIRST_COMMITTER_WINS },
	{ "serializable", HLOCK_SERIALIZABLE, 0 },
	{ "serializable snapshot", HLOCK_SERIALIZABLE_SNAPSHOT, 0 },
	{ "serializable snapshot", HLOCK_SERIALIZABLE_SNAPSHOT, HLOCK_TXN_FIRST_COMMITTER_WINS },
};

/* Preventing an anomaly by letting nobody commit would not count. */
static const char *verdict(const struct scene *scene, const struct play *play)
{
	if (play->t[1].error == -EROFS && play->t[2].error == -EROFS)
		return "read-only";
	if (!play->t[1].committed && !play->t[2].committed)
		return "nobody committed";
	return scene->shows(play) ? "yes" : "no";
}

TEST_F(stage, the_table_in_the_manual_is_true)
{
	const char *manual = test_read_file(test_source_path("docs/values.md"), NULL);
	char *heading = "\n| level |";

	for (size_t i = 0; i < ARRAY_SIZE(anomalies); i++)
		heading = test_format("%s %s |", heading, anomalies[i].name);
	manual = strstr(manual, heading);
	ASSERT_NOT_NULL(manual, "no heading %s", heading);
	for (const struct level *level = levels; level < levels + ARRAY_SIZE(levels); level++) {
		char *row = test_format("\n| %s |", level->name);
		const char *written = strstr(manual, row);

		ASSERT_NOT_NULL(written, "no row %s", row);
		for (size_t i = 0; i < ARRAY_SIZE(anomalies); i++)
			row = test_format("%s %s |", row,
					  verdict(&anomalies[i],
						  perform(self->clients, &anomalies[i], level)));
		EXPECT_STREQ(row + 1,
			     test_format("%.*s", (int)strcspn(written + 1, "\n"), written + 1),
			     "with flags %u", level->flags);
	}
}

/* Both transactions have seen that there is room for one of them. */
static void expect_commits(struct hlock **clients, const struct scene *scene, long room,
			   int under_snapshot)
{
	for (const struct level *level = levels; level < levels + ARRAY_SIZE(levels); level++) {
		const struct play *play;

		if (level->isolation != HLOCK_SERIALIZABLE && level->isolation < HLOCK_SNAPSHOT)
			continue;
		play = perform(clients, scene, level);
		for (int i = 1; i <= 2; i++)
			EXPECT_EQ(play->t[i].seen[0] + play->t[i].seen[1], room);
		EXPECT_EQ(play->t[1].committed + play->t[2].committed,
			  level->isolation == HLOCK_SNAPSHOT ? under_snapshot : 1, "%s at %s",
			  scene->name, level->name);
	}
}

TEST_F(stage, two_withdrawals_of_150_from_two_balances_of_100)
{
	struct scene skew = { "withdrawals", 100, 100,
			      .script = "r1x r1y r2x r2y w1x=-50 w2y=-50 c1 c2" };
	struct scene summed = { "withdrawals with a sum", 100, 100,
				.script = "r1x r1y r2x r2y w1x=-50 w1s=50 w2y=-50 w2s=50 c1 c2" };

	expect_commits(self->clients, &skew, 200, 2);
	expect_commits(self->clients, &summed, 200, 1);
}

TEST_F(stage, two_bookings_of_an_hour_for_a_worker_who_has_seven_of_eight)
{
	struct scene skew = { "bookings", 3, 4, .script = "l1 l2 w1p=1 w2q=1 c1 c2" };
	struct scene summed = { "bookings with a total", 3, 4,
				.script = "l1 l2 w1p=1 w1s=8 w2q=1 w2s=8 c1 c2" };

	expect_commits(self->clients, &skew, 7, 2);
	expect_commits(self->clients, &summed, 7, 1);
}

/* T3 sees T2 and not T1, which must come before T2: no order, whichever of the two ends last. */
TEST_F(stage, a_reader_cannot_close_a_cycle_at_serializable_snapshot)
{
	static const char *const scripts[] = { "r1x r1y w2y=22 c2 r3x r3y c3 w1x=11 c1",
					       "r1x r1y w2y=22 c2 r3y w1x=11 c1 r3x c3" };

	for (size_t i = 0; i < ARRAY_SIZE(scripts); i++) {
		for (int level = HLOCK_SNAPSHOT; level <= HLOCK_SERIALIZABLE_SNAPSHOT; level++) {
			struct scene scene = { "reader", 10, 20, .script = scripts[i] };
			const struct play *play =
				perform(self->clients, &scene, &(struct level){ "", level, 0 });

			EXPECT_EQ(play->t[1].committed + play->t[3].committed,
				  level == HLOCK_SNAPSHOT ? 2 : 1, "%s", scripts[i]);
		}
	}
}
